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
    from harmonypy import run_harmony

    options = dict(_SETTINGS)
    if "ncores" in signature(run_harmony).parameters:
        options["ncores"] = threads
    options["nclust"] = int(np.clip(round(len(points) / _CELLS_PER_CLUSTER), 2, _MAX_CLUSTERS))
    table = pd.DataFrame({"batch": pd.factorize(batches)[0].astype(str)})
    with threadpool_limits(1):
        found = run_harmony(
            points, table, "batch", verbose=False, random_state=seed % 2**31, **options
        )
    corrected = np.asarray(found.Z_corr, float)
    return corrected if corrected.shape == points.shape else corrected.T  # before version 0.1
