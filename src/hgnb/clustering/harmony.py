"""Harmony (Korsunsky et al. 2019), through any version of harmonypy."""

from inspect import signature

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

_CELLS_PER_CLUSTER, _MAX_CLUSTERS = 30, 100  # its own defaults, which give a few cells no cluster
# Version 2's defaults. Those of 0.0.10, which Windows gets, are 1, 20, 1e-5 and 1e-4. The ridge
# penalty cannot be made the same: version 2 estimates it for each cluster, and 0.0.10 takes 1.
_SETTINGS = {"theta": 2.0, "max_iter_kmeans": 4, "epsilon_cluster": 1e-3, "epsilon_harmony": 1e-2}


def harmonised(points: np.ndarray, batches: np.ndarray, seed: int, threads: int = 1) -> np.ndarray:
    """`batches` has a label for each cell, or a column of them for each source of variation."""
    from harmonypy import run_harmony

    # Harmony would count a repeated column twice.
    codes = (pd.factorize(labels)[0] for labels in batches.reshape(len(points), -1).T)
    columns = {labels.tobytes(): labels.astype(str) for labels in codes if labels.any()}
    if not columns:
        return points
    table = pd.DataFrame({f"batch{n}": labels for n, labels in enumerate(columns.values())})
    options, given = dict(_SETTINGS), points
    if "ncores" in signature(run_harmony).parameters:
        options["ncores"] = threads
    else:  # 0.0.10 divides each cell by its highest score, which turns it round if that is negative
        given = np.column_stack([points, np.full(len(points), 0.01 * points.std())])
    options["nclust"] = int(np.clip(round(len(points) / _CELLS_PER_CLUSTER), 2, _MAX_CLUSTERS))
    with threadpool_limits(1):
        found = run_harmony(
            given, table, list(table), verbose=False, random_state=seed % 2**31, **options
        )
    corrected = np.asarray(found.Z_corr, float)
    corrected = corrected if corrected.shape == given.shape else corrected.T  # before version 0.1
    return corrected[:, : points.shape[1]]
