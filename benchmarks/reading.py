"""How reading grows with the cells, and how soon damaged or oversized inputs are refused."""

import gzip
import subprocess
import sys
import tarfile
import tempfile
import time
import tracemalloc
import warnings
import zipfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.io import mmwrite

from benchmarks.measure import measure
from hgnb.steps.read.loading import load_counts

CELLS, GENES, DENSITY = 3000, 1000, 0.1
CAP = 3 * 10**9
BANNER = "%%MatrixMarket matrix coordinate integer general\n"


def _cells(n_cells: int) -> AnnData:
    dice = np.random.default_rng(0)
    counts = sparse.csr_matrix(dice.poisson(DENSITY, (n_cells, GENES)).astype(np.int32))
    barcodes = ["".join(row) + "-1" for row in dice.choice(list("ACGT"), (n_cells, 20))]
    genes = [f"ENSG{number:011}" for number in range(GENES)]
    return AnnData(counts, obs=pd.DataFrame(index=barcodes), var=pd.DataFrame(index=genes))


def _write_tenx(adata: AnnData, path: Path, **changes: object) -> None:
    parts = {name: getattr(adata.X, name) for name in ("data", "indices", "indptr")}
    parts |= {"shape": adata.shape[::-1], "barcodes": list(adata.obs_names)}
    with h5py.File(path, "w") as file:
        for name, values in (parts | {"features/name": list(adata.var_names)} | changes).items():
            file[f"matrix/{name}"] = values


def _write_formats(adata: AnnData, folder: Path) -> dict[str, list[Path]]:
    (tenx := folder / "matrix").mkdir(parents=True)
    frame, entries = adata.to_df(), adata.X.tocoo()
    frame.T.to_csv(folder / "genes.csv")
    frame.to_csv(folder / "cells.csv")
    long = {"gene": adata.var_names[entries.col], "cell": adata.obs_names[entries.row]}
    pd.DataFrame(long | {"count": entries.data}).to_csv(folder / "long.csv", index=False)
    mmwrite(tenx / "matrix.mtx", entries.T)
    (tenx / "barcodes.tsv").write_text("\n".join(adata.obs_names))
    (tenx / "features.tsv").write_text("\n".join(adata.var_names))
    with tarfile.open(folder / "matrix.tar.gz", "w:gz", compresslevel=1) as archive:
        archive.add(tenx, "matrix")
    _write_tenx(adata, folder / "cells.h5")
    with h5py.File(folder / "cells.loom", "w") as file:
        file.create_dataset("matrix", data=frame.T, chunks=(64, 64), compression="lzf")
        file["col_attrs/CellID"], file["row_attrs/Gene"] = list(frame.index), list(frame)
    adata.write_h5ad(folder / "cells.h5ad")
    with warnings.catch_warnings(action="ignore"):
        adata.write_zarr(folder / "cells.zarr")
    pd.DataFrame({"depth": frame.sum(axis=1)})[::-1].to_csv(folder / "metadata.csv")
    names = {
        "table, genes in rows": "genes.csv",
        "table, cells in rows": "cells.csv",
        "long table": "long.csv",
        "Matrix Market": "matrix",
        "Matrix Market in .tar.gz": "matrix.tar.gz",
        "10x HDF5": "cells.h5",
        "loom": "cells.loom",
        "h5ad": "cells.h5ad",
        "Zarr": "cells.zarr",
        "two samples": "cells.h5 matrix",
    }
    return {form: [folder / name for name in files.split()] for form, files in names.items()}


def _read(paths: list[Path]) -> None:
    if len(paths) > 1:
        load_counts(paths)
    else:
        load_counts(paths[0], cell_metadata=paths[0].parent / "metadata.csv")


def _seconds(paths: list[Path], times: int) -> float:
    began = time.process_time()
    for _ in range(times):
        _read(paths)
    return (time.process_time() - began) / times


def _peak_megabytes(paths: list[Path]) -> float:
    tracemalloc.start()
    _read(paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _growth(small: list[Path], large: list[Path]) -> dict[str, float]:
    """Ten small reads take turns with one large one, so that both meet the same other load."""
    _read(small)
    seconds = np.array([(_seconds(small, 10), _seconds(large, 1)) for _ in range(3)])
    peak = _peak_megabytes(large)
    return {
        "cpu_s": np.median(seconds[:, 1]),
        "peak_mb": peak,
        "time_ratio": np.median(seconds[:, 1] / seconds[:, 0]),
        "memory_ratio": peak / _peak_megabytes(small),
    }


def scaling(options: Namespace) -> pd.DataFrame:
    """Reading, checking and matching metadata, for CELLS and for ten times as many."""
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (
            _write_formats(_cells(size), Path(scratch, str(size))) for size in (CELLS, 10 * CELLS)
        )
        return pd.DataFrame(
            {"format": form} | measure(_growth, small[form], large[form])[0] for form in small
        )


def _repeated(path: Path, start: bytes, block: bytes, gigabytes: float) -> Path:
    """A gzip file may be many members in a row, so a huge one is quick to write."""
    member = gzip.compress(block)
    path.write_bytes(gzip.compress(start) + member * int(gigabytes * 1e9 / len(block)))
    return path


def _faulty_counts(folder: Path) -> Iterator[tuple[str, Path]]:
    adata = _cells(200)
    for name, indices in ("negative", adata.X.indices - 5), ("one-based", adata.X.indices + 1):
        _write_tenx(adata, folder / "bad.h5", indices=indices)
        yield f"{name} indices", folder / "bad.h5"
    for name, sizes in {
        "10^12 entries": "10 10 1000000000000",
        "entries past the memory": "30000 100000 400000000",
        "200 million rows": "200000000 10 1",
        "rows past the memory": "10 40000000 1",
    }.items():
        (folder / "bad.mtx").write_text(f"{BANNER}{sizes}\n1 1 1\n")
        yield f".mtx, {name}", folder / "bad.mtx"
    adata.write_h5ad(folder / "bad.h5ad")
    with h5py.File(folder / "bad.h5ad", "a") as file:
        del file["X"]
        file.create_dataset("X", (1_000_000, 30_000), "f4", chunks=True)
    yield ".h5ad that declares 120 GB", folder / "bad.h5ad"
    packed, header = folder / "bad.gz", ",".join(["gene", *adata.obs_names]).encode() + b"\n"
    yield "one line of 10 GB", _repeated(packed, b"", b"0," * 5_000_000, 10)
    yield "10 GB of blank lines", _repeated(packed, header, b"\n" * 10_000_000, 10)
    rows = adata.to_df().T.to_csv(header=False).encode()
    yield "a table of 10 GB", _repeated(packed, header, rows, 10)
    with zipfile.ZipFile(folder / "bad.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("counts.csv", bytes(400_000_000))
    yield "a zip that packs 1,000 to 1", folder / "bad.zip"


def _refusal(*arguments: object) -> tuple[float, bool]:
    """Seconds for the whole command, and whether it ended in one line and exit code 1."""
    import resource  # not at the top, since the tests import this module on Windows too

    began = time.perf_counter()
    result = subprocess.run(
        [sys.executable, "-m", "hgnb", "fit", "-k", "2", *map(str, arguments)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        capture_output=True,
        text=True,
        timeout=120,
    )
    is_one_line = result.stderr.startswith("error: ") and result.stderr.count("\n") == 1
    is_foreseen = "out of memory" not in result.stderr and "does not fit" not in result.stderr
    return time.perf_counter() - began, result.returncode == 1 and is_one_line and is_foreseen


def refusals(options: Namespace) -> pd.DataFrame:
    """`hgnb fit` on each, with its address space capped at 3 GB."""
    names = [f"x{number}" for number in range(20)]
    formulas = {
        "20 columns joined by *": "*".join(names),
        "1,000 terms in I()": f"I({'+'.join(['x0'] * 1000)})",
        "an id of 100,000 levels": "id",
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        output = "-o", folder / "out.h5ad"
        rows = [(name, *_refusal(path, *output)) for name, path in _faulty_counts(folder)]
        ids = np.arange(100_000).astype(str)
        cells = pd.DataFrame(dict.fromkeys(names, 1.5) | {"id": "c" + ids}, ids)
        AnnData(np.ones((len(ids), 5), np.float32), obs=cells).write_h5ad(folder / "in.h5ad")
        for name, formula in formulas.items():
            covariates = "--cell-covariates", f"~ {formula}"
            rows.append((name, *_refusal(folder / "in.h5ad", *covariates, *output)))
    return pd.DataFrame(rows, columns=["input", "wall_s", "refused"])
