import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core import compiler
from numba.core.caching import NullCache

from hgnb.compiled import cache, kernel
from hgnb.model.fitting.moments import add_outer_products

# Two signatures, compiled in either order: what crosses the files of an indexed cache.
PROGRAM = """
import sys, numpy as np
from hgnb.model.fitting.moments import add_outer_products as kernel
for kind in sys.argv[1:]:
    sums = np.zeros((1, 3), kind)
    kernel(sums, np.array([[2, 3]], kind))
    assert sums.tolist() == [[4, 6, 9]]
print(sum(kernel.stats.cache_hits.values()))
"""


def start(folder, kinds="fd", **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | variables
    command = [sys.executable, "-c", PROGRAM, *kinds]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def hits(process):
    output = process.communicate()[0]
    assert process.returncode == 0
    return int(output)


@pytest.mark.slow
def test_jobs_on_different_cpus_share_a_cache_safely(tmp_path):
    other_cpu = {"NUMBA_CPU_NAME": "generic"}
    jobs = [start(tmp_path, kinds, **cpu) for kinds in ("fd", "df") for cpu in ({}, other_cpu)]
    for job in jobs:
        hits(job)
    entries = list((tmp_path / "hgnb").iterdir())
    assert len(entries) == 4
    assert hits(start(tmp_path)) == hits(start(tmp_path, **other_cpu)) == 2

    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-10])
    assert hits(start(tmp_path)) == 0


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache._warn_once.cache_clear()
    return tmp_path / "hgnb"


def hits_of_a_new_kernel():
    fresh, sums = kernel(add_outer_products.py_func), np.zeros((1, 3))
    fresh(sums, np.array([[2.0, 3.0]]))
    assert sums.tolist() == [[4, 6, 9]]
    return sum(fresh.stats.cache_hits.values())


def test_this_numba_still_lets_kernels_be_cached(folder):
    assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 1]


def test_kernels_run_with_nowhere_to_cache(folder):
    folder.touch()
    assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 0]


CHANGES_TO_NUMBA = {
    "loading": lambda patch: patch.delattr(compiler.CompileResult, "_rebuild"),
    "saving": lambda patch: patch.setattr(compiler.CompileResult, "_reduce", lambda _, new: None),
    "import": lambda patch: patch.setitem(sys.modules, "numba.core.serialize", sys),
    "hook": lambda patch: patch.setattr(NullCache, "load_overload", lambda _, a, b, new=0: None),
}


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_kernels_run_uncached_if_numba_changes_its_private_api(folder, monkeypatch, change):
    CHANGES_TO_NUMBA[change](monkeypatch)
    with pytest.warns(RuntimeWarning, match="cannot cache its kernels") as caught:
        assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 0]
    assert len(caught) == 1
