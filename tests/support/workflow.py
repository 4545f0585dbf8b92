import os
import re
import subprocess

import yaml

from hgnb.study.synthetic import synthetic_cells
from support.data import ROOT

LIGHT = {
    "seeds": 1,
    "hgnb": {"n_iterations": 100},
    "hgnb_paper": {"n_iterations": 100},
    "rsec": {"k0s": [3, 4, 5], "subsamples": 20},
    "figures": {"formats": ["png"], "dpi": 60},
}


def command(folder, config, *arguments):
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return [
        ROOT / "scripts/run",
        *arguments,
        "--configfile",
        folder / "config.yaml",
        "--directory",
        folder,
    ]


def run_workflow(folder, config, *arguments, succeeds=True, **variables):
    """All that it printed."""
    result = subprocess.run(
        command(folder, config, *arguments),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | variables,
        timeout=900,
    )
    assert (result.returncode == 0) == succeeds, result.stdout[-6000:]
    return result.stdout


def planned_jobs(folder, config, *arguments):
    """The logs' names of the jobs that a run would start."""
    return set(
        re.findall(r"log: \S+/logs/(\S+)\.log", run_workflow(folder, config, *arguments, "-n"))
    )


def small_config(folder):
    synthetic_cells(120, 50, 2, level=1.5).write_h5ad(folder / "cells.h5ad")
    cells = {"counts": str(folder / "cells.h5ad"), "labels": ["label"], "k": 2, "note": "simulated"}
    return LIGHT | {
        "name": "small",
        "datasets": ["toy"],
        "methods": ["hgnb"],
        "settings": {"toy": cells},
    }
