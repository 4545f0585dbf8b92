import os
import sys

import pytest
from support.data import ROOT

from hgnb.study.location import SNAKEFILE

PAPER, SLURM = "config/paper.yaml", "workflow/profiles/slurm"


@pytest.fixture
def launched(run, monkeypatch):
    """The arguments that `hgnb workflow` gives to Snakemake."""
    calls = []
    monkeypatch.setattr(os, "execv", lambda _, words: calls.append(words))
    monkeypatch.setenv("PATH", os.defpath)

    def arguments(*given):
        assert run("workflow", *given)[0] == 0
        return calls.pop()[3:]

    return arguments


@pytest.mark.parametrize(
    ("given", "passed"),
    [
        (["--configfile", PAPER, "mine.yaml"], ["--configfile", f"{ROOT}/{PAPER}", "mine.yaml"]),
        (["-np", f"--profile={SLURM}", PAPER], ["-np", f"--profile={ROOT}/{SLURM}", PAPER]),
        (["--profile", "my-site"], ["--profile", "my-site"]),
        (["--report", PAPER], ["--report", PAPER]),
        (["--config", "seed=1", "--", "figures"], ["--config", "seed=1", "--", "figures"]),
    ],
)
def test_only_configs_and_profiles_come_from_the_workflows_own(launched, given, passed):
    arguments = launched(*given)
    assert arguments[-len(passed) :] == passed
    assert arguments[arguments.index("--snakefile") + 1] == SNAKEFILE == str(ROOT / "Snakefile")


def test_a_config_in_the_folder_comes_before_the_shipped_one(launched, tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / PAPER).write_text("name: mine")
    assert launched("--configfile", PAPER)[-1] == PAPER


def test_the_profiles_scripts_get_this_python(launched):
    launched()
    assert sys.executable.startswith(os.get_exec_path()[0] + os.sep + "python")
