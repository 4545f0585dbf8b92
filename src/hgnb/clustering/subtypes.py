"""The subclusters of one cluster: Leiden cuts it, and parts without markers are merged again."""

from itertools import combinations

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.leiden import snn_leiden
from hgnb.clustering.overclustering import NEIGHBOURS
from hgnb.graph.neighbours import nearest_neighbours
from hgnb.threads import Workers

RESOLUTION, FEWEST_CELLS = 0.8, 10
# Many genes may tell two parts apart, or a single one that is on or off, as CD8B is in T cells.
MANY_GENES, FOLD_OF_MANY, FOLD_OF_ONE, LEAST_T = 10, 2, 5, 8.5
_PSEUDOCOUNT, _LEAST_VARIANCE = 0.02, 1e-3


def _evidence(first: np.ndarray, second: np.ndarray) -> float:
    """The t statistic of two parts' best markers. Each part has its sums of 1, n, log and log^2."""
    parts = np.array([first, second])
    sizes = parts[:, 0]
    levels, logs, squares = (parts[:, moment] / sizes for moment in (1, 2, 3))
    variances = (squares - logs**2).clip(0) + _LEAST_VARIANCE
    # The larger of Student's and Welch's: either alone overrates some genes of a small part.
    errors = np.maximum((variances / sizes[::-1]).sum(axis=0), (variances / sizes).sum(axis=0))
    t = np.ptp(logs, axis=0) / np.sqrt(errors)
    folds = (levels.max(axis=0) + _PSEUDOCOUNT) / (levels.min(axis=0) + _PSEUDOCOUNT)
    of_many = np.sort(t * (folds >= FOLD_OF_MANY))[-MANY_GENES:].mean()
    best = max(of_many, t[folds >= FOLD_OF_ONE].max(initial=0))
    return best if sizes.min() >= FEWEST_CELLS else best / (1 + best)  # under 1, in the same order


def merge_without_markers(labels: np.ndarray, levels: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Merge parts, the most alike first, until markers tell every pair apart.

    `levels` are normalised counts (cells x genes), and `basis` spans the covariates, orthonormally.
    """
    logs, labels, sums = np.log1p(levels), labels.copy(), {}
    logs -= basis @ (basis.T @ logs)
    for name in np.unique(labels):
        own, own_logs = levels[labels == name], logs[labels == name]
        moments = np.ones_like(own), own, own_logs, own_logs**2
        sums[name] = np.array([values.sum(axis=0, dtype=float) for values in moments])
    pairs = {(a, b): _evidence(sums[a], sums[b]) for a, b in combinations(sums, 2)}
    while pairs and min(pairs.values()) < LEAST_T:
        kept, gone = min(pairs, key=pairs.__getitem__)
        sums[kept] += sums.pop(gone)
        labels[labels == gone] = kept
        pairs = {
            (a, b): _evidence(sums[a], sums[b]) if kept in (a, b) else pairs[a, b]
            for a, b in combinations(sums, 2)
        }
    return labels


def discriminant(points: np.ndarray, labels: np.ndarray) -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis("lsqr", shrinkage=1e-6).fit(points, labels)


def subtypes(
    scores: np.ndarray, levels: np.ndarray, basis: np.ndarray, seed: int, workers: Workers
) -> np.ndarray:
    """Each cell's part, from the `scores` of a fit of these cells alone."""
    points = directions(balanced(scores))
    nearest = nearest_neighbours(points, NEIGHBOURS - 1, workers)
    parts = snn_leiden(nearest, "modularity", RESOLUTION, seed)
    labels = merge_without_markers(parts, levels, basis)
    if not np.ptp(labels):
        return labels
    # Leiden's borders are ragged, but a discriminant must not wear a small part away.
    redrawn = discriminant(points, labels).predict(points)
    is_sound = np.bincount(redrawn, minlength=labels.max() + 1)[labels].min() >= FEWEST_CELLS
    return redrawn if is_sound else labels
