"""The subclusters of one cluster: Leiden cuts it, and parts without markers are merged again."""

from itertools import combinations

import numpy as np

from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.leiden import snn_leiden
from hgnb.clustering.overclustering import NEIGHBOURS, discriminant
from hgnb.graph.neighbours import nearest_neighbours
from hgnb.threads import Workers

RESOLUTION, FEWEST_CELLS = 0.8, 10
# Many genes may tell two parts apart, or a single one that is on or off, as CD8B is in T cells.
MANY_GENES, FOLD_OF_MANY, FOLD_OF_ONE, LEAST_T = 10, 2.5, 5, 9
_PSEUDOCOUNT, _LEAST_VARIANCE = 0.02, 1e-3


def _evidence(first: np.ndarray, second: np.ndarray) -> float:
    """The t statistic of two parts' best markers, among cells that have the same covariates.

    Each part is the design's transpose times [design, levels, logs, squared logs] of its cells.
    """
    width, both = len(first), first + second
    sizes = np.array([first[:1, 0], second[:1, 0]])
    # Regress on the part, net of the design. Parts in different batches cannot be compared.
    confounded = np.linalg.lstsq(both[:, :width], first[:, 0], rcond=1e-9)[0]
    products = first[0] - confounded @ both
    if sizes.min() < FEWEST_CELLS or (weight := first[0, 0] - confounded @ first[:, 0]) < 1:
        return 0.0
    rises, log_rises, _ = np.split(products[width:] / weight, 3)
    means = np.array([first[0, width:], second[0, width:]]) / sizes
    levels, logs, squares = np.split(means, 3, axis=1)
    variances, shares = (squares - logs**2).clip(0) + _LEAST_VARIANCE, sizes / sizes.sum()
    # The larger of Student's and Welch's: either alone overrates some genes of a small part.
    variance = np.maximum((shares * variances).sum(axis=0), ((1 - shares) * variances).sum(axis=0))
    t = np.abs(log_rises) * np.sqrt(weight / variance)
    adjusted = (shares * levels).sum(axis=0) + np.array([shares[1], -shares[0]]) * rises
    low, high = np.sort(adjusted.clip(0), axis=0) + _PSEUDOCOUNT
    of_many = np.sort(t * (high >= FOLD_OF_MANY * low))[-MANY_GENES:].mean()
    return max(of_many, t[high >= FOLD_OF_ONE * low].max(initial=0))


def merge_without_markers(labels: np.ndarray, levels: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Merge parts, the most alike first, until markers tell every pair apart.

    `levels` are normalised counts (cells x genes), and `basis` spans the covariates, orthonormally.
    """
    logs, labels, sums = np.log1p(levels), labels.copy(), {}
    design = np.column_stack([np.ones(len(labels)), basis * np.sqrt(len(labels))])
    residuals = logs - basis @ (basis.T @ logs)
    for name in np.unique(labels):
        own = labels == name
        columns = design[own], levels[own], residuals[own], residuals[own] ** 2
        sums[name] = design[own].T @ np.hstack(columns)
    pairs = {(a, b): _evidence(sums[a], sums[b]) for a, b in combinations(sums, 2)}
    means = {name: logs[labels == name].mean(axis=0) for name in sums}
    while alike := [pair for pair, evidence in pairs.items() if evidence < LEAST_T]:
        kept, gone = min(alike, key=lambda pair: np.square(means[pair[0]] - means[pair[1]]).sum())
        sums[kept] += sums.pop(gone)
        labels[labels == gone] = kept
        means[kept] = logs[labels == kept].mean(axis=0)
        pairs = {
            (a, b): _evidence(sums[a], sums[b]) if kept in (a, b) else pairs[a, b]
            for a, b in combinations(sums, 2)
        }
    return labels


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
    # Batches of unlike composition should not share a centre, so align them within the parts.
    terms = np.hstack([basis, labels[:, None] == np.unique(labels)])
    shifts = basis @ np.linalg.lstsq(terms, scores, rcond=None)[0][: basis.shape[1]]
    points = directions(balanced(scores - shifts))
    # Leiden's borders are ragged, but a discriminant must not wear a small part away.
    redrawn = discriminant(points, labels).predict(points)
    is_sound = np.bincount(redrawn, minlength=labels.max() + 1)[labels].min() >= FEWEST_CELLS
    return redrawn if is_sound else labels
