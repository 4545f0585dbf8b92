"""Past a limit, or past the memory, the input is refused by what it says of its size."""

import gzip
import subprocess
import sys

import h5py
import pytest
from support import layouts
from support.layouts import LAYOUTS, example, written

from hgnb import InputError, limits, memory, read_counts
from hgnb.io.formats import wide_table as count_table

FRAME = example()
BANNER = "%%MatrixMarket matrix coordinate integer general\n"
pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")


@pytest.mark.parametrize(
    "layout",
    [
        "CSV",
        "long table",
        "Cell Ranger 3",
        "10x HDF5",
        "loom",
        "h5ad",
        "h5mu",
        "Zarr",
        "Seurat",
        "R's matrix",
    ],
)
def test_each_format_keeps_the_limits(tmp_path, monkeypatch, layout):
    path = LAYOUTS[layout](FRAME, tmp_path)
    for limit, most in (limits.CELLS, 11), (limits.GENES, 7), (limits.ENTRIES, 30):
        with monkeypatch.context() as patch:
            patch.setattr(limit, "most", most)
            with pytest.raises(InputError, match=f"more than {most} {limit.unit}"):
                read_counts(path)


@pytest.mark.parametrize(
    ("limit", "most", "layout"),
    [
        (limits.LINE_LENGTH, 100, "CSV"),
        (limits.UNPACKED_SIZE, 100, "table, xz"),
        (limits.UNPACKED_SIZE, 100, "table in a zip"),
        (limits.UNPACKED_SIZE, 100, "h5ad"),
        (limits.ARCHIVE_MEMBERS, 2, "Cell Ranger 3 in a tar.gz"),
        (limits.ARCHIVE_MEMBERS, 2, "Zarr in a zip"),
        (limits.COMPRESSION_DEPTH, 1, "table, gzipped twice"),
    ],
)
def test_the_limits_on_files(tmp_path, monkeypatch, limit, most, layout):
    monkeypatch.setattr(limit, "most", most)
    with pytest.raises(InputError, match=f"more than {most} {limit.unit}"):
        read_counts(LAYOUTS[layout](FRAME, tmp_path))


@pytest.mark.parametrize("start", ["", BANNER, BANNER + "2 2 1\n", "gene,a,b\nx,1,2\n"])
@pytest.mark.parametrize("line", ["\n", "  \r\n"])
def test_endless_blank_lines(tmp_path, monkeypatch, start, line):
    monkeypatch.setattr(limits.SKIPPED_LINES, "most", 100)
    with pytest.raises(InputError, match="more than 100 blank"):
        read_counts(written(tmp_path / "counts", start + line * 200))


def test_too_high_a_compression_ratio(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "RATIO_CHECKED_FROM", 2_000_000)
    with pytest.raises(InputError, match="more than 900 times its size"):
        read_counts(written(tmp_path / "counts", gzip.compress(b"0," * 2_000_000)))


@pytest.mark.parametrize("name", ["matrix", "X"])
def test_an_array_that_is_only_declared(tmp_path, name):
    path = (layouts.loom if name == "matrix" else layouts.h5ad)(FRAME, tmp_path)
    with h5py.File(path, "a") as file:
        del file[name]
        file.create_dataset(name, (30_000, 1_000_000), "f4", chunks=True)
    with pytest.raises(InputError, match="more than 900 times its size"):
        read_counts(path)


@pytest.mark.parametrize("name", ["counts.csv", "counts.csv.gz"])
def test_a_table_past_the_memory_is_refused_before_its_rows(tmp_path, monkeypatch, name):
    rows = (f"g{n}{',1,2' * 500}\n" for n in range(1500))
    path = written(tmp_path / name, ",".join(f"c{n}" for n in range(1001)) + "\n" + "".join(rows))
    monkeypatch.setattr(memory, "memory_limit", lambda: 15e6)
    monkeypatch.delattr(count_table, "stack_rows")
    with pytest.raises(InputError, match=f"{name} needs about"):
        read_counts(path)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_cap_on_the_address_space_counts_as_the_memory(tmp_path):
    resource = pytest.importorskip("resource")
    path = written(tmp_path / "counts.mtx", BANNER + "30000 100000 400000000\n1 1 1\n")
    result = subprocess.run(
        [sys.executable, "-m", "hgnb", "fit", path, "-k", "2", "-o", tmp_path / "out.h5ad"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2),
        env={"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "needs about 12.0 GB of memory, and there are 2." in result.stderr
