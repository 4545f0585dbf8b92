"""The developers' example of a new step, pasted in and run."""

import os
import subprocess
import sys

import pytest
from support.tissue import tissue
from support.workflow import apply_diff, code_blocks, copy_checkout, paste, small_config

from hgnb.io.results import read_result

pytestmark = pytest.mark.slow


def test_the_docs_new_step_reaches_the_command_python_the_config_and_the_report(tmp_path):
    checkout = copy_checkout(tmp_path)
    paste(checkout, "top_fraction")
    for block in code_blocks("docs/development.md", "diff"):
        apply_diff(checkout, block)
    tissue().write_h5ad(tmp_path / "cells.h5ad")
    paths = os.pathsep.join([str(checkout / "src"), os.environ.get("PYTHONPATH", "")])

    def python(*arguments):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": paths}, "text": True}
        return subprocess.run([sys.executable, *arguments], capture_output=True, **options)

    command = "-m", "hgnb", "analyze", "cells.h5ad", "-o", "out", "--n-top"
    assert "n_top must be a whole number from 1" in python(*command, "0").stderr
    done = python(*command, "5")
    assert done.returncode == 0, done.stderr
    cells = read_result(tmp_path / "out/cells.h5ad")
    counts = cells.to_df()
    expected = counts[counts.sum().nlargest(5).index].sum(axis=1) / counts.sum(axis=1)
    assert cells.obs["top_fraction"].tolist() == pytest.approx(expected.tolist())
    assert "top fraction" in set(cells.uns["analysis"]["messages"]["kind"])
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Abundant genes</h2>" in page
    assert f"The highest fraction in a cell is {expected.max():.0%}." in page

    code = "import hgnb, inspect; print(inspect.signature(hgnb.analyze).parameters['n_top'])"
    assert python("-c", code).stdout == "n_top: int = 20\n"
    config = small_config(tmp_path)
    config["settings"]["toy"]["analyze"] = {"n_top": 7}
    code = (
        "from hgnb.study.plan.config import load_config\n"
        f"config = load_config({config!r}, {str(checkout / 'workflow/schemas/config.yaml')!r})\n"
        "print(config['settings']['toy']['analyze']['n_top'])"
    )
    assert python("-c", code).stdout == "7\n"
