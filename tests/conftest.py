import pytest
from hypothesis import settings
from support.data import SHARED, need_r

from hgnb.cli import main
from hgnb.study.simulation.synthetic import synthetic_cells

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data and reference outputs in ../shared are absent")
    return SHARED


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
