import os
import sys

import psutil
import pytest

from hgnb import memory

MB = 2**20


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Write the files by which Linux shows a process's control groups."""
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_ALL_GROUPS", tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    "files",
    [
        {"memory.max": 5 * MB},
        {"own": "0::/slurm/job/step", "slurm/job/memory.max": 5 * MB, "slurm/memory.max": 9 * MB}
        | {"slurm/job/step/memory.max": "max", "slurm/other/memory.max": MB},
        {"own": "5:cpu:/a\n4:memory:/job/step", "memory/job/memory.limit_in_bytes": 5 * MB},
        {"own": "4:memory:/docker/unmounted", "memory/memory.limit_in_bytes": 5 * MB},
    ],
)
def test_the_tightest_group_above_the_process_counts(groups, files):
    groups(files)
    assert memory.memory_limit() == 5 * MB


@pytest.mark.parametrize(
    ("variables", "megabytes"),
    [
        ({"MEM_PER_NODE": "30"}, 30),
        ({"MEM_PER_CPU": "10", "CPUS_ON_NODE": "4", "CPUS_PER_TASK": "2"}, 40),
        ({"MEM_PER_CPU": "10", "CPUS_PER_TASK": "2"}, 20),
        ({"MEM_PER_NODE": "0"}, None),
    ],
)
def test_slurms_two_ways_to_ask(groups, monkeypatch, variables, megabytes):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    whole = psutil.virtual_memory().total
    assert memory.memory_limit() == (megabytes * MB if megabytes else whole)


def test_windows_has_a_limit_too(groups, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    assert memory.memory_limit() == psutil.virtual_memory().total
