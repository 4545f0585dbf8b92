"""The variational fit beside the sampler: convergence, agreement and speed."""

import time
from argparse import Namespace
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA

import hgnb
from benchmarks.embedders import METHODS, log_counts
from benchmarks.measure import distance_correlation, labelled_set, one_thread
from hgnb.io.results import read_result

_SAMPLERS = "auto", "variational"


def convergence(options: Namespace) -> pd.DataFrame:
    """On all the genes of each set."""
    paths = sorted(options.shared.glob("panel/*.h5ad"))
    cases = [(path.stem, read_result(path), 10) for path in paths]
    sample = hgnb.read_counts(options.shared / "data/formats/filtered_feature_bc_matrix")
    cases.append(("10x sample", sample, 3))
    rows = []
    with one_thread():
        for name, adata, k in cases:
            row = {"data": name, "k": k}
            for sampler in _SAMPLERS:
                model = hgnb.HGNB(k, sampler=sampler, n_threads=1)
                began = time.process_time()
                model.fit(adata)
                row[f"{sampler}_converged"] = model.converged_
                row[f"{sampler}_iterations"] = model.n_iter_
                row[f"{sampler}_cpu_s"] = time.process_time() - began
                chain = model.diagnostics_["log_likelihood"]
                row |= {key: chain[key] for key in ("acceptance", "divergences") if key in chain}
            print(*row.values(), flush=True)
            rows.append(row)
    return pd.DataFrame(rows)


def agreement(options: Namespace) -> pd.DataFrame:
    """Ratios are medians, of the variational fit's values to the sampler's."""
    rows = []
    with one_thread():
        for path in sorted(options.shared.glob("panel/small/*.h5ad")):
            adata = labelled_set(path)
            auto, fast = (hgnb.HGNB(10, sampler=name, n_threads=1).fit(adata) for name in _SAMPLERS)
            row = {
                "data": path.stem,
                "auto_converged": auto.converged_,
                "distances": distance_correlation(fast.embedding_, auto.embedding_),
            }
            for name in "embedding_sd_", "gene_effects_sd_", "cell_effects_sd_", "dispersion_":
                row[name.rstrip("_")] = np.nanmedian(getattr(fast, name) / getattr(auto, name))
            rows.append(row)
    return pd.DataFrame(rows)


def _median_seconds(task: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        began = time.process_time()
        task()
        times.append(time.process_time() - began)
    return float(np.median(times))


def speed(options: Namespace) -> pd.DataFrame:
    """PCA is timed without the taking of logs, and the fits with all their checks."""
    adata = labelled_set(options.shared / "panel/kang_ifnb.h5ad")
    with one_thread():
        logs = log_counts(adata)
        seconds = {"PCA": _median_seconds(lambda: PCA(30, random_state=0).fit_transform(logs))}
        for name in "variational", "lognormal":
            seconds[name] = _median_seconds(lambda name=name: METHODS[name].embed(adata, 30))
        METHODS["auto"].embed(adata[:50], 2)  # compile the kernels first
        seconds["auto"] = METHODS["auto"].embed(adata, 30)[1]
    table = pd.DataFrame({"method": list(seconds), "cpu_s": list(seconds.values())})
    return table.assign(
        times_pca=table["cpu_s"] / seconds["PCA"], times_faster=seconds["auto"] / table["cpu_s"]
    )
