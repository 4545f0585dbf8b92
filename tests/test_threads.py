import os
import shutil
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hgnb.threads import _LIMITS, Workers, thread_count


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK", "NSLOTS"])
def test_a_jobs_share_of_the_cores_is_respected(monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert thread_count() == 1
    assert thread_count(3) == 3


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_containers_cpu_quota_is_respected(monkeypatch, tmp_path, files, threads):
    """In control groups of versions 2 and 1, on a machine of 16 cores."""
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")

    def redirected(call):
        def on_our_files(path, *arguments, **options):
            if isinstance(path, str):
                path = path.replace("/sys/fs/cgroup", str(tmp_path))
            return call(path, *arguments, **options)

        return on_our_files

    for name in _LIMITS:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os.path, "exists", redirected(os.path.exists))
    monkeypatch.setattr("builtins.open", redirected(open))
    assert thread_count() == threads
    assert thread_count(20) == 20


def test_blas_has_one_thread_while_workers_run():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with Workers(1):
        pass  # which loads SciPy's BLAS
    with threadpool_limits(2):
        with Workers(2) as workers:
            assert workers.map(lambda _: blas_threads(), range(2)) == [{1}, {1}]
        assert blas_threads() == {2}


# In a process of its own, since a library cannot be unloaded.
LATE_BLAS = """
import ctypes, sys
from threadpoolctl import threadpool_info, threadpool_limits
from hgnb.threads import Workers
with Workers(1):
    known = len(threadpool_info())
ctypes.CDLL(sys.argv[1])
with threadpool_limits(2), Workers(1):
    threads = [pool["num_threads"] for pool in threadpool_info()]
assert threads == [1] * (known + 1), threads
"""


def test_a_blas_that_loads_after_the_first_fit_is_limited_too(tmp_path):
    """As R's does. A copy of a loaded library counts as a new one."""
    found = [
        pool["filepath"] for pool in threadpool_info() if "scipy_openblas64" in pool["filepath"]
    ]
    if not found:
        pytest.skip("NumPy does not bring its own OpenBLAS")
    subprocess.run([sys.executable, "-c", LATE_BLAS, shutil.copy(found[0], tmp_path)], check=True)
