import os

import pytest


@pytest.fixture(autouse=True)
def one_thread_beside_other_workers(monkeypatch):
    """With no core free, a second only costs time. The tests of threads name their numbers."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        monkeypatch.setenv("OMP_NUM_THREADS", "1")
