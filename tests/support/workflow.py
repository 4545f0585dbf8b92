import os
import re
import shutil
import subprocess

import yaml

from benchmarks.synthetic import synthetic_cells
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


def output_of(words, succeeds=True, cwd=None, seconds=900, **variables):
    """All that a command printed."""
    result = subprocess.run(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        cwd=cwd,
        env=os.environ | variables,
        timeout=seconds,
    )
    assert (result.returncode == 0) == succeeds, result.stdout[-6000:]
    return result.stdout


def run_workflow(folder, config, *arguments, succeeds=True, **variables):
    return output_of(command(folder, config, *arguments), succeeds, **variables)


def jobs_in(printed):
    """The logs' names of the jobs that Snakemake listed."""
    return set(re.findall(r"log: \S+/logs/(\S+)\.log", printed))


def planned_jobs(folder, config, *arguments):
    return jobs_in(run_workflow(folder, config, *arguments, "-n"))


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def copy_checkout(folder):
    copy = folder / "checkout"
    for part in "src/hgnb", "workflow", "config", "envs":
        shutil.copytree(ROOT / part, copy / part)
    shutil.copy(ROOT / "Snakefile", copy)
    return copy


def paste(checkout, word):
    """Put each of the developers' examples that has the word where its first line says."""
    for block in code_blocks("docs/development.md", "(?:python|yaml|jinja)"):
        name, table, code = re.match(
            r"\{?# ([\w/.]+)(?:, in (\w+))?(?: #\})?\n(.*)", block, re.DOTALL
        ).groups()
        if word in code:
            file = checkout / name
            if table:
                text = file.read_text()
                end = re.search(rf"^{table} = .*?^(?=[]}}])", text, re.DOTALL | re.MULTILINE).end()
                code = text[:end] + code + text[end:]
            elif file.suffix == ".yaml":
                code = file.read_text() + code
            file.write_text(code)


def apply_diff(checkout, block):
    """Each file's name is followed by hunks of context and added lines, parted by `@@`."""
    for part in re.split(r"^\+\+\+ ", block, flags=re.MULTILINE)[1:]:
        name, _, hunks = part.partition("\n")
        text = (checkout / name).read_text()
        for hunk in hunks.split("@@\n"):
            lines = hunk.splitlines(keepends=True)
            before = "".join(line[1:] for line in lines if line[0] == " ")
            assert text.count(before) == 1, before
            text = text.replace(before, "".join(line[1:] for line in lines))
        (checkout / name).write_text(text)


def small_config(folder):
    synthetic_cells(120, 50, 2, level=1.5).write_h5ad(folder / "cells.h5ad")
    cells = {"counts": str(folder / "cells.h5ad"), "labels": ["label"], "k": 2, "note": "simulated"}
    return LIGHT | {
        "name": "small",
        "datasets": ["toy"],
        "methods": ["hgnb"],
        "settings": {"toy": cells},
    }
