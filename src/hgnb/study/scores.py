"""How well an embedding separates known labels."""

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.metrics import silhouette_score

from hgnb.study.stored import sample_rows

SILHOUETTE_CELLS = 10_000


def silhouette(scores: np.ndarray, labels: np.ndarray) -> tuple[float, int]:
    """The mean Euclidean silhouette of the labelled cells, and how many it is taken over.

    Above SILHOUETTE_CELLS it is that of a random sample. With one label, it is NaN.
    """
    codes = pd.factorize(labels)[0]
    rows = np.flatnonzero(codes >= 0)
    rows = rows[sample_rows(len(rows), SILHOUETTE_CELLS)]
    if not 1 < len(np.unique(codes[rows])) < len(rows):
        return np.nan, len(rows)
    with config_context(working_memory=128):
        return float(silhouette_score(scores[rows], codes[rows])), len(rows)
