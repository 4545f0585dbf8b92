import pytest
from threadpoolctl import threadpool_info

from hgnb.threads import Workers, thread_count


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK", "NSLOTS"])
def test_a_jobs_share_of_the_cores_is_respected(monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert thread_count() == 1
    assert thread_count(3) == 3


def test_blas_has_one_thread_while_workers_run():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before = blas_threads()
    with Workers(2) as workers:
        assert workers.map(lambda _: blas_threads(), range(2)) == [{1}, {1}]
    assert blas_threads() == before
