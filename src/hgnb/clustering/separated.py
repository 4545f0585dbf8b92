"""Clusters with no resolution to choose: cut the cells finely, and join what no gap parts."""

from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from threadpoolctl import threadpool_limits

from hgnb.clustering.communities import communities
from hgnb.clustering.joining import LARGEST_SMALL_GROUP, Cloud, joined
from hgnb.progress import tracked

NEIGHBOURS, RESOLUTION = 20, 0.5  # a cell is one of its own neighbours
# Modularity cannot see a group that is small beside the whole. The Potts model has no such limit.
_FEW_NEIGHBOURS, _LEAST_DENSITY = 10, 0.1
_FEWEST_CELLS = 5
_LEAST_CLOSED = 0.7  # of its cells' 5 nearest neighbours are in a tight group


class Clusters(NamedTuple):
    labels: np.ndarray
    pieces: np.ndarray  # each lies within one cluster
    separations: dict[tuple[int, int], float]  # of each pair of labels


def _small_groups(cloud: Cloud, nearest: np.ndarray, knots: np.ndarray) -> list[np.ndarray]:
    sizes, inside = np.bincount(knots), knots[nearest[:, :_FEWEST_CELLS]] == knots[:, None]
    is_tight = np.bincount(knots, inside.mean(axis=1)) >= _LEAST_CLOSED * sizes
    tight = (
        np.flatnonzero(knots == k) for k in np.flatnonzero(is_tight & (sizes >= _FEWEST_CELLS))
    )
    return [group for group in tight if cloud.stands_out(group)]


def _pieces(cloud: Cloud, nearest: np.ndarray, seed: int) -> np.ndarray:
    cuts = (
        partial(communities, nearest[:, :_FEW_NEIGHBOURS], "CPM", _LEAST_DENSITY),
        partial(communities, nearest, "modularity", RESOLUTION),
    )
    knots, coarse = (cut(seed) for cut in tracked("Cutting the graph", cuts, len(cuts)))
    pieces, sizes = coarse.copy(), np.bincount(coarse)
    for number, group in enumerate(_small_groups(cloud, nearest, knots), len(sizes)):
        home = np.bincount(coarse[group]).argmax()
        pieces[group] = home if 2 * len(group) >= sizes[home] else number
    return pieces


def _guides(cloud: Cloud, labels: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """For each cell, itself or the neighbour in whose cluster it is likeliest to belong.

    The graph's borders are ragged, and a discriminant of whole clusters draws them better.
    """
    cells = np.arange(len(labels))
    _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if len(sizes) == 1 or sizes.max() <= LARGEST_SMALL_GROUP:
        return cells
    model = LinearDiscriminantAnalysis("lsqr", shrinkage=1e-6).fit(cloud.directions, codes)
    choices = np.column_stack([cells, nearest])
    chances = np.take_along_axis(model.predict_proba(cloud.directions), codes[choices], axis=1)
    return np.where(sizes[codes] > LARGEST_SMALL_GROUP, choices[cells, chances.argmax(1)], cells)


def separated_clusters(scores: np.ndarray, nearest: np.ndarray, seed: int) -> Clusters:
    """`nearest` is cells x neighbours, the closest first, without the cell itself."""
    with threadpool_limits(1):  # so that no sum depends on the number of threads
        cloud = Cloud(scores)
        pieces = _pieces(cloud, nearest, seed)
        labels, separations = joined(cloud, pieces)
        guides = _guides(cloud, labels, nearest)
    return Clusters(labels[guides], pieces[guides], separations)
