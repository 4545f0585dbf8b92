"""The inputs, and the cost of one call in a process of its own."""

import multiprocessing
import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from anndata import AnnData
from scipy import sparse
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import hgnb
from hgnb.io.metadata.attaching import attach_metadata
from hgnb.io.results import read_result
from hgnb.prepare.genes import library_sizes, most_variable
from hgnb.prepare.layers import counts_of

TOP_GENES = 2000


def load(shared: Path, name: str) -> AnnData:
    stem = f"{shared}/data/oe/" if name == "oe" else f"{shared}/reference/inputs/{name}."
    adata = hgnb.read_counts(f"{stem}counts.tsv.gz")
    attach_metadata(adata, f"{stem}cells.tsv")
    return adata


def labelled_set(path: Path) -> AnnData:
    """Its most variable genes, with the library sizes from before that cut."""
    adata = read_result(path)
    counts = counts_of(adata)
    if "library_size" not in adata.obs:
        adata.obs["library_size"] = library_sizes(counts)
    if "batch" in adata.obs:
        adata.obs["batch"] = adata.obs["batch"].astype(str)
    adata.X = sparse.csr_matrix(counts)
    return adata[:, most_variable(counts, TOP_GENES)].copy()


@contextmanager
def one_thread() -> Iterator[None]:
    """For this process and those that it starts. Warnings are silenced."""
    with (
        threadpool_limits(1),
        patch.dict(os.environ, OMP_NUM_THREADS="1"),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def distance_correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(pdist(a), pdist(b))[0, 1])


def _peak_gigabytes() -> float:
    # getrusage would report the parent's peak, which a new process inherits.
    status = Path("/proc/self/status")
    if not status.exists():
        import resource  # not at the top, since the tests import this module on Windows too

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def _measured(function: Callable[..., Any], arguments: tuple, threads: int) -> tuple[Any, dict]:
    os.environ["OMP_NUM_THREADS"] = str(threads)
    warnings.simplefilter("ignore")
    cpu, wall = sum(os.times()[:4]), time.perf_counter()
    with threadpool_limits(threads):
        result = function(*arguments)
    cost = {"cpu_s": sum(os.times()[:4]) - cpu, "wall_s": time.perf_counter() - wall}
    return result, cost | {"peak_gb": _peak_gigabytes()}


def measure(function: Callable[..., Any], *arguments: Any, threads: int = 1) -> tuple[Any, dict]:
    """The result, with the call's CPU and wall seconds and the process's peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments, threads).result()
