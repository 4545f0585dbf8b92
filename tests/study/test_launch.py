import os
import re
import sys
import tomllib

import pytest
from support.data import ROOT

from hgnb.study.location import SNAKEFILE

PAPER, SLURM = "config/paper.yaml", "workflow/profiles/slurm"


@pytest.fixture
def launched(run, monkeypatch, tmp_path):
    """The arguments that `hgnb workflow` gives to Snakemake."""
    (tmp_path / "mine.yaml").write_text("name: mine")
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


@pytest.mark.parametrize(
    ("text", "given", "says"),
    [
        ("name: mine", "mine.yml", "no config file mine.yml. Did you mean mine.yaml?"),
        ("name: mine", "config/papers.yaml", "Did you mean config/paper.yaml?"),
        ("name: mine", ".", "no config file"),
        ("name: mine\n  seeds: [1", "mine.yaml", "mine.yaml, line 2 is not valid YAML"),
        ("name: mine\n\tseeds: 1", "mine.yaml", "line 2 is not valid YAML"),
        ("name\0", "mine.yaml", "it is not text"),
        ("name mine", "mine.yaml", "must hold keys"),
        ("", "mine.yaml", "must hold keys"),
    ],
)
def test_a_config_that_cannot_be_read_gets_one_line(launched, run, tmp_path, text, given, says):
    (tmp_path / "mine.yaml").write_text(text)
    code, _, printed = run("workflow", "--configfile", given)
    assert code == 1 and says in printed.splitlines()[-1] and "Traceback" not in printed


def test_a_config_that_snakemake_cannot_decode_gets_one_line(launched, run, tmp_path):
    (tmp_path / "mine.yaml").write_text("name: mine", encoding="utf-16")
    code, _, printed = run("workflow", "--configfile", "mine.yaml")
    assert code == 1 and "not text in UTF-8" in printed and printed.count("\n") == 1


def test_a_config_may_be_json_with_tabs(launched, tmp_path):
    (tmp_path / "mine.json").write_text('{\n\t"name": "mine"\n}')
    assert "mine.json" in launched("--configfile", "mine.json")


def test_windows_gets_one_line(launched, run, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("hgnb.study.launch")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(sys, "platform", "win32")
    code, _, printed = run("workflow")
    assert code == 1 and "WSL" in printed and printed.count("\n") == 1


def test_an_unwritable_home_is_worked_around_and_an_unwritable_folder_named(
    launched, run, tmp_path, monkeypatch
):
    blocked = tmp_path / "mine.yaml/below-a-file"  # which stops root too
    monkeypatch.setenv("HOME", str(blocked))
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    launched()
    assert os.environ["XDG_CACHE_HOME"] == str(tmp_path / ".snakemake/cache")
    assert "Name another with --directory" in run("workflow", "--directory", blocked)[2]


def test_the_extra_installs_what_the_workflow_calls():
    extra = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extra = extra["optional-dependencies"]["workflow"]
    (least,) = re.findall(r'min_version\("(.*)"\)', (ROOT / "Snakefile").read_text())
    assert f"snakemake>={least}" in extra
    code = "".join(file.read_text() for file in (ROOT / "src/hgnb/study").rglob("*.py"))
    called = set(re.findall(r'sys.executable,\s+"-m",\s+"(\w+)"', code))
    assert {"pip", "snakemake"} <= called <= {name.split(">")[0] for name in extra}
