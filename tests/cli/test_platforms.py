"""What goes wrong on other systems and versions, by emulation."""

import ntpath
import os
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
import typer.core
import yaml
from packaging.requirements import Requirement
from support.data import ROOT

import hgnb
from hgnb.cli import main
from hgnb.errors import quote


def test_on_windows_a_formula_stays_one_while_paths_are_expanded(tmp_path, monkeypatch):
    calls = []
    for name in "day0", "day7", "day[1]":
        (tmp_path / name).mkdir()
    words = (
        "analyze",
        "day?",
        "day[1]",
        "~/more",
        "--cell-covariates",
        "~ a*b",
        "--design",
        "~donor",
    )
    monkeypatch.setattr(hgnb, "analyze", lambda *given, **options: calls.append((given, options)))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("USERPROFILE", "C:/Users/me")
    monkeypatch.setenv("USERNAME", "me")
    with monkeypatch.context() as windows, pytest.raises(SystemExit) as stopped:
        windows.setattr(sys, "argv", ["hgnb", *words, "-o", "out"])
        windows.setattr(sys, "platform", "win32")
        windows.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        windows.setattr(os.path, "expanduser", ntpath.expanduser)
        main()
    (((counts, _), options),) = calls
    assert not stopped.value.code
    assert [path.as_posix() for path in counts] == ["day0", "day7", "day[1]", "C:/Users/me/more"]
    assert (options["cell_covariates"], options["design"]) == ("~ a*b", "~donor")


@pytest.mark.parametrize(("system", "quoted"), [("linux", "'~ donor'"), ("win32", '"~ donor"')])
def test_a_suggested_formula_is_quoted_for_the_systems_shell(monkeypatch, system, quoted):
    monkeypatch.setattr(sys, "platform", system)
    assert quote("~ donor") == quoted


@pytest.mark.parametrize(
    ("system", "machine", "package", "version"),
    [
        ("darwin", "x86_64", "numba", "0.63.0"),
        ("win32", "AMD64", "scanpy", "1.11.3"),
        ("win32", "AMD64", "harmonypy", "2.0.0"),
    ],
)
def test_releases_that_fail_on_a_system_are_not_installed_there(system, machine, package, version):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["dev"]
    there = {"sys_platform": system, "platform_machine": machine}
    rules = [rule for rule in map(Requirement, declared) if rule.name == package]
    rules = [rule for rule in rules if not rule.marker or rule.marker.evaluate(there)]
    assert not all(rule.specifier.contains(version) for rule in rules)


@pytest.mark.slow
def test_the_windows_job_can_collect_its_tests():
    workflow = yaml.safe_load((ROOT / ".github/workflows/tests.yaml").read_text())
    jobs = workflow["jobs"]["test"]["strategy"]["matrix"]["include"]
    (skip,) = (job["skip"] for job in jobs if job["os"].startswith("windows"))
    command = [sys.executable, "tests/support/windows_imports.py", "--collect-only", "-q"]
    result = subprocess.run([*command, *skip.split()], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr
