"""The silhouette of known labels in an embedding (Rousseeuw 1987).

A cell's width is (b - a) / max(a, b), where a is its mean distance to its own class, and b that to
the nearest other class.
"""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from hgnb.study.outputs.stored import sample_rows
from hgnb.threads import blocks

SILHOUETTE_CELLS = 10_000
DRAWS = 200
_MOST_SUMS = 1_000_000  # held at once


def _scored(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The rows to score, their classes from 0, and whether those have a silhouette."""
    rows = np.flatnonzero(pd.notna(labels))
    rows = rows[sample_rows(len(rows), SILHOUETTE_CELLS)]
    codes, names = pd.factorize(labels[rows])
    return rows, codes, 1 < len(names) < len(rows)


def silhouette(scores: np.ndarray, labels: np.ndarray) -> tuple[float, int]:
    """The mean Euclidean silhouette of the labelled cells, and how many it is taken over.

    Above SILHOUETTE_CELLS it is that of a random sample. With one label, it is NaN.
    """
    rows, codes, is_defined = _scored(labels)
    if not is_defined:
        return np.nan, len(rows)
    return float(weighted_silhouettes(scores[rows], codes, np.ones((len(rows), 1)))[0]), len(rows)


def weighted_silhouettes(points: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each column of `weights`, cells x draws. A cell is not set against its own copies."""
    order = np.argsort(codes, kind="stable")  # so that a class is a slice, and needs no copy
    points, codes, weights = points[order], codes[order], weights[order]
    classes = [slice(*codes.searchsorted([code, code + 1])) for code in range(codes.max() + 1)]
    sizes = np.array([weights[members].sum(axis=0) for members in classes])
    total = np.zeros(weights.shape[1])
    for rows in blocks(len(points), max(1, _MOST_SUMS // max(sizes.size, len(points)))):
        distances = cdist(points[rows], points)
        sums = np.array([distances[:, members] @ weights[members] for members in classes])
        own = codes[rows], np.arange(len(distances))
        others = sizes[codes[rows]] - weights[rows]
        within, means = sums[own] / np.maximum(others, 1), sums / sizes[:, None]
        means[own] = np.inf
        nearest = means.min(axis=0)
        widths = (nearest - within) / np.maximum(np.maximum(nearest, within), 1e-300)
        total += (np.where(others > 0, widths, 0) * weights[rows]).sum(axis=0)
    return total / len(points)


def silhouette_draws(scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A bootstrap of cells within classes. The same labels give the same draws, so they pair."""
    rows, codes, is_defined = _scored(labels)
    if not is_defined:
        return np.full(DRAWS, np.nan)
    rng, weights = np.random.default_rng(0), np.empty((len(rows), DRAWS))
    for code, size in enumerate(np.bincount(codes)):
        weights[codes == code] = rng.multinomial(size, np.full(size, 1 / size), DRAWS).T
    return weighted_silhouettes(scores[rows], codes, weights)
