"""The cost of `hgnb analyze` beside scranpy's and scanpy's, and that of its largest parts."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

import hgnb
from benchmarks.measure import distance_correlation, measure
from benchmarks.quality import best_f_scores
from benchmarks.resampled import RARE_TYPES, write_resampled
from hgnb.cli import main
from hgnb.io.results import read_result
from hgnb.model.fitting.variational import growth
from hgnb.prepare.genes import library_sizes, log_counts, select_highly_variable, total_count_scale

THREADS, PIPELINES, REAL_CELLS = 2, ("hgnb", "scranpy", "scanpy"), 2700
PBMC = "droplets/types/pbmc3k.h5ad"


def command(*arguments: object) -> None:
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stopped:
        if stopped.code:
            raise


def _resampled(options: Namespace, n_cells: int) -> Path:
    """Made once, and kept with the downloads."""
    path = options.sets / f"resampled_{n_cells}.h5ad"
    if not path.exists():
        options.sets.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        measure(write_resampled, options.shared / PBMC, n_cells, partial, threads=THREADS)
        partial.replace(path)
    return path


def cost_of(arguments: list, **variables: str) -> dict[str, float]:
    """From the start of Python to its end. The peak is that of the largest process."""
    words, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    variables |= {"OMP_NUM_THREADS": str(THREADS)}
    with subprocess.Popen(words, env=os.environ | variables) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(words)}")
    gigabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    seconds = {"wall_s": time.perf_counter() - began, "cpu_s": used.ru_utime + used.ru_stime}
    return seconds | {"peak_gb": gigabytes}


def _run(pipeline: str, path: Path, folder: Path) -> dict[str, float]:
    """Compiled code is cached in `folder`."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    arguments = ["-m", "benchmarks.whole_pipelines", pipeline, path, THREADS]
    if pipeline == "hgnb":
        arguments = ["-m", "hgnb", "analyze", path, "-o", folder / "out"]
    return cost_of(arguments, NUMBA_CACHE_DIR=str(folder / pipeline))


def pipeline_and_limit(text: str) -> tuple[str, float]:
    """As in `scanpy`, or `scanpy:2700` to run it on that many cells at most."""
    name, _, most = text.partition(":")
    if name not in PIPELINES:
        raise ValueError(name)
    return name, float(most or "inf")


def _rare_scores(folder: Path) -> dict[str, float]:
    cells = read_result(folder / "out/cells.h5ad", with_counts=False).obs
    scores = best_f_scores(cells["leiden"].to_numpy(), cells["label"].to_numpy(str))
    return {f"F of {label}": scores.get(label, 0) for label in RARE_TYPES}


def cost(options: Namespace) -> pd.DataFrame:
    """Each pipeline's first run is on pbmc3k, with no compiled code, as after installing."""
    limits, rows = dict(options.pipelines), []
    for name in [name for name in limits if not find_spec(name)]:
        print(f"{name} is left out, since it is not installed")
        del limits[name]
    runs = [("pbmc3k, first run", REAL_CELLS)]
    runs += [("pbmc3k" if n == REAL_CELLS else f"{n:,} cells", n) for n in options.cells]
    with tempfile.TemporaryDirectory() as scratch:
        for data, n_cells in runs:
            path = options.shared / PBMC if n_cells == REAL_CELLS else _resampled(options, n_cells)
            for name in (name for name, most in limits.items() if n_cells <= most):
                row = {"data": data, "pipeline": name} | _run(name, path, Path(scratch))
                rows.append(row | (_rare_scores(Path(scratch)) if name == "hgnb" else {}))
                print(rows[-1], flush=True)
    return pd.DataFrame(rows)


def _embed(method: str, path: Path) -> tuple[np.ndarray, float]:
    """Some cells' scores, and the seconds that the method took on the genes that we choose."""
    counts = sparse.csr_array(read_result(path).X)
    genes = select_highly_variable(
        counts, 2000, "residuals", np.ones((counts.shape[0], 1)), THREADS
    )
    scale, counts = total_count_scale(library_sizes(counts)), counts[:, genes]
    if method == "scanpy's PCA":
        import scanpy

        logs = sparse.csr_matrix(log_counts(counts, scale), dtype=np.float32)
        began, scores = time.perf_counter(), scanpy.pp.pca(logs, 30)
    else:
        hgnb.HGNB(2, noise="lognormal").fit(counts[:200])  # so that compiling is not timed
        with patch.object(
            growth, "FIRST_SAMPLE", growth.FIRST_SAMPLE if method == "hgnb" else 2**40
        ):
            began, scores = (
                time.perf_counter(),
                hgnb.HGNB(30, noise="lognormal").fit_transform(counts),
            )
    return scores[:2500], time.perf_counter() - began


def head_start(options: Namespace) -> pd.DataFrame:
    """The fit that grows from a sample, beside one that uses every cell throughout, and PCA."""
    path, methods = _resampled(options, 100_000), ("hgnb", "every cell throughout", "scanpy's PCA")
    found = {method: measure(_embed, method, path, threads=THREADS)[0] for method in methods}
    rows = [
        (method, seconds, distance_correlation(scores, found[methods[1]][0]))
        for method, (scores, seconds) in found.items()
    ]
    return pd.DataFrame(rows, columns=["method", "wall_s", "distances"])


def _trace(n_cells: int) -> float:
    """A simulated stem with three branches, in 30 dimensions and 12 clusters."""
    rng = np.random.default_rng(0)
    arm, along = rng.integers(4, size=n_cells), rng.uniform(0, 3, n_cells)
    points = rng.normal(0, 0.2, (n_cells, 30))
    points[np.arange(n_cells), arm] += along
    cells = AnnData(obs={"cluster": 3 * arm + along.astype(int)}, obsm={"X_hgnb": points})
    began = time.perf_counter()
    hgnb.lineage(cells, "2", clusters="cluster")
    assert len(cells.uns["slingshot"]["paths"]) == 3
    return time.perf_counter() - began


def lineages(_: Namespace) -> pd.DataFrame:
    seconds, used = measure(_trace, 2_000_000, threads=THREADS)
    return pd.DataFrame([{"cells": 2_000_000, "wall_s": seconds, "peak_gb": used["peak_gb"]}])
