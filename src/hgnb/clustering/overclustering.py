"""Clusters with no resolution to choose.

Over-cluster with Leiden, then merge pairs that have no density valley between them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from hgnb.clustering.agglomeration import (
    LARGEST_SMALL_GROUP,
    ScaledScores,
    members_of,
    merge_subclusters,
)
from hgnb.clustering.leiden import snn_leiden
from hgnb.threads import Workers, blocks

NEIGHBOURS, RESOLUTION = 20, 0.5  # a cell is one of its own neighbours
# Modularity cannot see a group that is small beside the whole. CPM has no resolution limit.
_FEW_NEIGHBOURS, _CPM_RESOLUTION = 10, 0.1
_FEWEST_CELLS, _BLOCK = 5, 4096
_LEAST_CLOSED = 0.7  # of its cells' 5 nearest neighbours are in a tight group


class Clusters(NamedTuple):
    labels: np.ndarray
    subclusters: np.ndarray  # each lies within one cluster
    separations: dict[tuple[int, int], float]  # of each pair of labels


def _small_groups(scaled: ScaledScores, nearest: np.ndarray, seed: int) -> list[np.ndarray]:
    fine = snn_leiden(nearest[:, :_FEW_NEIGHBOURS], "CPM", _CPM_RESOLUTION, seed)
    sizes, inside = np.bincount(fine), fine[nearest[:, :_FEWEST_CELLS]] == fine[:, None]
    is_tight = np.bincount(fine, inside.mean(axis=1)) >= _LEAST_CLOSED * sizes
    tight = (rows for name, rows in members_of(fine, _FEWEST_CELLS).items() if is_tight[name])
    return [group for group in tight if scaled.is_outlying(group)]


def _subclusters(
    scaled: ScaledScores, nearest: np.ndarray, seed: int, workers: Workers
) -> np.ndarray:
    runs: list[Callable[[int], Any]] = [
        partial(_small_groups, scaled, nearest),
        partial(snn_leiden, nearest, "modularity", RESOLUTION),
    ]
    small, coarse = workers.map(lambda run: run(seed), runs, "Running Leiden")
    subclusters, sizes = coarse.copy(), np.bincount(coarse)
    for number, group in enumerate(small, len(sizes)):
        parent = np.bincount(coarse[group]).argmax()
        subclusters[group] = parent if 2 * len(group) >= sizes[parent] else number
    return subclusters


def discriminant(points: np.ndarray, labels: np.ndarray) -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis("lsqr", shrinkage=1e-6).fit(points, labels)


def _border_guides(
    scaled: ScaledScores, labels: np.ndarray, nearest: np.ndarray, workers: Workers
) -> np.ndarray:
    """For each cell, itself or the neighbour in whose cluster it is likeliest to belong.

    Leiden's borders are ragged, and linear discriminant analysis of the clusters draws them better.
    """
    cells = np.arange(len(labels))
    _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if len(sizes) == 1 or sizes.max() <= LARGEST_SMALL_GROUP:
        return cells
    model = discriminant(scaled.directions, codes)

    def likeliest(rows: slice) -> np.ndarray:
        choices = np.column_stack([cells[rows], nearest[rows]])
        posteriors = model.predict_proba(scaled.directions[rows])
        best = np.take_along_axis(posteriors, codes[choices], axis=1).argmax(axis=1)
        return choices[np.arange(len(best)), best]

    guides = np.hstack(workers.map(likeliest, blocks(len(cells), _BLOCK)))
    return np.where(sizes[codes] > LARGEST_SMALL_GROUP, guides, cells)


def overcluster_and_merge(
    scores: np.ndarray, nearest: np.ndarray, seed: int, threads: int | None = 1
) -> Clusters:
    """`nearest` is cells x neighbours, the closest first, without the cell itself."""
    with Workers(threads) as workers:
        scaled = ScaledScores(scores)
        subclusters = _subclusters(scaled, nearest, seed, workers)
        labels, separations = merge_subclusters(scaled, subclusters, workers=workers)
        guides = _border_guides(scaled, labels, nearest, workers)
    return Clusters(labels[guides], subclusters[guides], separations)
