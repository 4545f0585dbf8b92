"""Large simulated data: joint fits of up to a million cells, and the input of a sharded run."""

import tempfile
import time
from argparse import Namespace
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd

import hgnb
from benchmarks.embedders import METHODS
from benchmarks.measure import distance_correlation, measure
from benchmarks.synthetic import synthetic_blocks
from hgnb.io.files.atomic import atomic_path
from hgnb.io.results import read_result

GENES, K, THREADS = 2000, 10, 2


_FITS = {
    10_000: ["auto", "variational", "lognormal"],
    100_000: ["variational", "lognormal"],
    1_000_000: ["variational"],
}


def _fit(path: Path, method: str) -> dict:
    """The peak memory covers the counts too."""
    adata = read_result(path)
    began = time.perf_counter()
    hgnb.fit(adata, K, n_threads=THREADS, **METHODS[method].model)
    seconds, record, scores = time.perf_counter() - began, adata.uns["hgnb"], adata.obsm
    return {
        "cells": adata.n_obs,
        "method": METHODS[method].label,
        "non_zero": adata.X.nnz / adata.n_obs / GENES,
        "fit_s": seconds,
        "iterations": record["sweeps"],
        "converged": record["converged"],
        "distances_vs_truth": distance_correlation(
            scores["X_hgnb"][:3000], scores["true_scores"][:3000]
        ),
    }


def joint_fits(options: Namespace) -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cells.h5ad")
        _write(path, 100)
        for method in _FITS[10_000]:  # compile the kernels first
            measure(_fit, path, method)
        for n_cells, methods in _FITS.items():
            _write(path, n_cells)
            for method in methods:
                row, cost = measure(_fit, path, method, threads=THREADS)
                rows.append(row | {"peak_gb": cost["peak_gb"]})
                print(*rows[-1].values(), flush=True)
    return pd.DataFrame(rows)


def _write(path: Path, n_cells: int) -> None:
    """A block at a time."""
    cells, scores = [], []
    with atomic_path(path) as scratch, h5py.File(scratch, "w") as file:
        for block in synthetic_blocks(n_cells, GENES, K):
            if "X" in file:
                anndata.io.sparse_dataset(file["X"]).append(block.X)
            else:
                anndata.io.write_elem(file, "X", block.X, dataset_kwargs={"indptr_dtype": "int64"})
            cells.append(block.obs)
            scores.append(block.obsm["true_scores"])
        anndata.io.write_elem(file, "obs", pd.concat(cells).astype({"label": "category"}))
        anndata.io.write_elem(file, "var", block.var)
        anndata.io.write_elem(file, "obsm", {"true_scores": np.vstack(scores)})
        file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})


def write_million(options: Namespace) -> pd.DataFrame:
    """The input of config/million.yaml."""
    path = options.folder / "million.h5ad"
    _write(path, 1_000_000)
    return pd.DataFrame({"file": [path], "gb": [path.stat().st_size / 1e9]})
