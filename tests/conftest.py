import gc
import os
import pickle

import pytest
from hypothesis import settings
from support.data import SHARED, need_r, reference_input

import hgnb
from benchmarks.synthetic import synthetic_cells
from hgnb.cli import main
from hgnb.io.files.atomic import atomic_path
from hgnb.plots import drawing

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # The libraries' objects last to the end, and numba makes millions more as it compiles.
    gc.set_threshold(100_000)
    drawing._MOST_PROCESSES = 1  # on so few plots, starting others costs more than it saves
    if config.getoption("numprocesses", None):
        # The workers fill the cores, so a native pool would only spin. hgnb's own threads stay.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("OMP_WAIT_POLICY", "passive")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no worker is left alone with one at the end."""
    long_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in long_files)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data and reference outputs in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def s1ca1_fit(shared, tmp_path_factory):
    """The default fit at K = 3. The first worker that needs it leaves it for the others."""
    own = tmp_path_factory.getbasetemp()
    file = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "s1ca1.pickle"
    if not file.exists():
        with atomic_path(file) as scratch:
            scratch.write_bytes(pickle.dumps(hgnb.HGNB(3).fit(reference_input(shared, "s1ca1"))))
    return pickle.loads(file.read_bytes())


@pytest.fixture
def cells():
    """80 cells and 40 genes, in three batches."""
    adata = synthetic_cells(80, 40, 2, level=1.0)
    adata.obs["batch"] = ["abc"[n % 3] for n in range(80)]
    return adata


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder. Returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code or 0, *capsys.readouterr()

    return command


@pytest.fixture(scope="session")
def upstream(tmp_path_factory):
    """A folder of all the downloads, tiny and simulated, and each data set's counts."""
    # Not at the top, since the library's tests also run without Snakemake.
    from support.upstream import write_mesc, write_r_files, write_s1ca1

    need_r("Biobase")
    folder = tmp_path_factory.mktemp("upstream")
    v1, oe = write_r_files(folder)
    return folder, {"s1ca1": write_s1ca1(folder), "mesc": write_mesc(folder), "v1": v1, "oe": oe}


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time, so as ids they would differ from worker to worker."""
    return argname if isinstance(val, bytes) else None
