import os
import subprocess
import sys
import tempfile

import pytest
from support.data import ROOT

WARM_PYTHON = ROOT / "tests/support/warm_python"


@pytest.fixture(scope="session")
def warm_server():
    # A socket's path must be short, and pytest's folders can be long.
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, WARM_PYTHON / "server.py", f"{folder}/socket"]
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen(words, stdout=subprocess.PIPE, env=one_thread) as server:
            try:
                assert server.stdout.readline() == b"ready\n"
                yield words[-1]
            finally:
                server.terminate()


@pytest.fixture(autouse=True)
def fewer_collections(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(WARM_PYTHON), prepend=os.pathsep)


@pytest.fixture
def warm_python(warm_server, monkeypatch):
    """Local jobs start with the large libraries loaded. They cannot be killed or measured."""
    monkeypatch.setenv("WARM_PYTHON", warm_server)
