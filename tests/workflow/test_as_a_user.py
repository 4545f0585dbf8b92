"""The tutorial."""

import re
import subprocess

import pytest
from support.data import ROOT

from hgnb.io.results import read_result

pytestmark = pytest.mark.slow


def call(*command, **options):
    subprocess.run(command, check=True, **options)


def test_the_tutorial_runs(tmp_path):
    """It takes its cells from the package index, as the quick run does."""
    (tmp_path / ".venv").symlink_to(ROOT / ".venv")
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/run").write_text(
        f'#!/bin/sh\nexec "{ROOT}/scripts/run" "$@" -d "{tmp_path}"\n'
    )
    (tmp_path / "scripts/run").chmod(0o755)
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    steps = [code if kind == "sh" else f"python - <<'END'\n{code}END\n" for kind, code in blocks]
    call("bash", "-euo", "pipefail", "-c", "".join(steps), cwd=tmp_path)
    assert read_result(tmp_path / "results/tutorial/lineages.h5ad").obsm["pseudotime"].shape[1] >= 1
