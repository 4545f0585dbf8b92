"""Clusters with no resolution to choose.

Over-cluster with Leiden, then merge pairs that have no density valley between them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from threadpoolctl import threadpool_limits

from hgnb.clustering.agglomeration import LARGEST_SMALL_GROUP, ScaledScores, merge_subclusters
from hgnb.clustering.leiden import snn_leiden
from hgnb.progress import tracked

NEIGHBOURS, RESOLUTION = 20, 0.5  # a cell is one of its own neighbours
# Modularity cannot see a group that is small beside the whole. CPM has no resolution limit.
_FEW_NEIGHBOURS, _CPM_RESOLUTION = 10, 0.1
_FEWEST_CELLS = 5
_LEAST_CLOSED = 0.7  # of its cells' 5 nearest neighbours are in a tight group


class Clusters(NamedTuple):
    labels: np.ndarray
    subclusters: np.ndarray  # each lies within one cluster
    separations: dict[tuple[int, int], float]  # of each pair of labels


def _small_groups(scaled: ScaledScores, nearest: np.ndarray, fine: np.ndarray) -> list[np.ndarray]:
    sizes, inside = np.bincount(fine), fine[nearest[:, :_FEWEST_CELLS]] == fine[:, None]
    is_tight = np.bincount(fine, inside.mean(axis=1)) >= _LEAST_CLOSED * sizes
    tight = np.flatnonzero(is_tight & (sizes >= _FEWEST_CELLS))
    groups = (np.flatnonzero(fine == label) for label in tight)
    return [group for group in groups if scaled.is_outlying(group)]


def _subclusters(scaled: ScaledScores, nearest: np.ndarray, seed: int) -> np.ndarray:
    runs = (
        partial(snn_leiden, nearest[:, :_FEW_NEIGHBOURS], "CPM", _CPM_RESOLUTION),
        partial(snn_leiden, nearest, "modularity", RESOLUTION),
    )
    fine, coarse = (run(seed) for run in tracked("Running Leiden", runs, len(runs)))
    subclusters, sizes = coarse.copy(), np.bincount(coarse)
    for number, group in enumerate(_small_groups(scaled, nearest, fine), len(sizes)):
        parent = np.bincount(coarse[group]).argmax()
        subclusters[group] = parent if 2 * len(group) >= sizes[parent] else number
    return subclusters


def discriminant(points: np.ndarray, labels: np.ndarray) -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis("lsqr", shrinkage=1e-6).fit(points, labels)


def _border_guides(scaled: ScaledScores, labels: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """For each cell, itself or the neighbour in whose cluster it is likeliest to belong.

    Leiden's borders are ragged, and linear discriminant analysis of the clusters draws them better.
    """
    cells = np.arange(len(labels))
    _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if len(sizes) == 1 or sizes.max() <= LARGEST_SMALL_GROUP:
        return cells
    model = discriminant(scaled.directions, codes)
    choices = np.column_stack([cells, nearest])
    posteriors = np.take_along_axis(model.predict_proba(scaled.directions), codes[choices], axis=1)
    return np.where(sizes[codes] > LARGEST_SMALL_GROUP, choices[cells, posteriors.argmax(1)], cells)


def overcluster_and_merge(scores: np.ndarray, nearest: np.ndarray, seed: int) -> Clusters:
    """`nearest` is cells x neighbours, the closest first, without the cell itself."""
    with threadpool_limits(1):  # so that no sum depends on the number of threads
        scaled = ScaledScores(scores)
        subclusters = _subclusters(scaled, nearest, seed)
        labels, separations = merge_subclusters(scaled, subclusters)
        guides = _border_guides(scaled, labels, nearest)
    return Clusters(labels[guides], subclusters[guides], separations)
