"""Bootstrap support: how often a tree's edges and ends recur in reclustered resamples of cells.

A replicate has other clusters than the tree, so each of the tree's clusters is given a match: the
replicate's cluster that holds most of its cells.
"""

import warnings
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances_argmin

from hgnb.clustering.consensus import UNASSIGNED
from hgnb.linalg import mds_axes
from hgnb.trajectory.tree import cluster_distances, lineage_paths

Edge = tuple[int, int]

MOST_DRAWN = 10_000
# With the same number each time, k-means would cut even one Gaussian in the same places.
_MOST_CLUSTERS_FOR_ONE = 1.5
_STARTS = 3


class Support(NamedTuple):
    edges: dict[Edge, float]
    ends: dict[int, float]


class _Replicate(NamedTuple):
    matches: np.ndarray  # of the tree's clusters
    owners: np.ndarray  # for each of its own clusters, the commonest label there
    routes: dict[int, list[int]]  # from the start's match to each of its clusters

    def _span(self, clusters: Collection[int]) -> set[int]:
        """The least part of its tree that joins their matches."""
        routes = [self.routes[self.matches[cluster]] for cluster in clusters]
        stem = [step for step in routes[0] if all(step in route for route in routes)]
        return set().union(*routes) - set(stem[:-1])

    def has_edge(self, first: int, second: int, beyond: set[int]) -> bool:
        """Whether the two are neighbours, and part the clusters `beyond` from the rest."""
        matches = {self.matches[first], self.matches[second]}
        between = self.owners[list(self._span([first, second]) - matches)]
        crossings = self._span(beyond) & self._span(set(range(len(self.matches))) - beyond)
        is_split = not crossings or (len(matches) == 1 and crossings == matches)
        return is_split and bool(np.isin(between, [first, second, UNASSIGNED]).all())

    def has_end(self, end: int) -> bool:
        """Whether no other cluster lies at its match, or beyond it."""
        match = self.matches[end]
        beyond = [cluster for cluster, route in self.routes.items() if match in route]
        is_alone = np.isin(self.matches, beyond).sum() == 1
        return bool(is_alone and np.isin(self.owners[beyond], [end, UNASSIGNED]).all())


def kmeans_centres(points: np.ndarray, k: int, fewest: int, rng: np.random.Generator) -> np.ndarray:
    """Of k-means. A cluster with too few distinct cells to have a covariance is given up."""
    rows = np.add(points, 0.0, order="C")  # -0 becomes 0, so that equal rows have equal bytes
    distinct = np.unique(rows.view(f"V{rows[0].nbytes}"), return_index=True)[1]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit = KMeans(min(k, len(distinct)), n_init=_STARTS, random_state=rng.integers(2**32))
        fit.fit(points)
    sizes = np.bincount(fit.labels_[distinct], minlength=fit.n_clusters)
    return fit.cluster_centers_[sizes >= min(fewest, sizes.max())]


def _replicate(
    points: np.ndarray,
    labels: np.ndarray,
    start: int,
    ends: Collection[int],
    dimensions: int,
    rng: np.random.Generator,
) -> _Replicate:
    n_clusters = labels.max() + 1
    drawn = rng.integers(len(points), size=min(len(points), MOST_DRAWN))
    k = int(rng.integers(n_clusters, round(_MOST_CLUSTERS_FOR_ONE * n_clusters) + 1))
    centres = kmeans_centres(points[drawn], k, dimensions + 1, rng)
    found = pairwise_distances_argmin(points, centres)
    shared = np.zeros((n_clusters + 1, len(centres)))  # the unassigned, at -1, are the last row
    np.add.at(shared, (labels, found), 1)
    matches, owners = shared[:-1].argmax(axis=1), shared.argmax(axis=0)

    axes = mds_axes(points[drawn], np.ones(len(drawn), bool), dimensions)
    forced = set(matches[list(ends)]) - {matches[start]}
    paths = lineage_paths(cluster_distances(axes, found[drawn]), matches[start], forced)
    routes = {step: path[: place + 1] for path in paths for place, step in enumerate(path)}
    return _Replicate(matches, np.where(owners == n_clusters, UNASSIGNED, owners), routes)


def tree_support(
    points: np.ndarray,
    labels: np.ndarray,
    paths: list[list[int]],
    ends: Collection[int],
    dimensions: int,
    turns: Iterable[int],
    rng: np.random.Generator,
) -> Support:
    """A replicate for each of `turns`. `labels` are as for `slingshot`, with -1 for unassigned.

    Those cells take part: without them, the holes that they leave would look like structure.
    """
    with config_context(assume_finite=True, skip_parameter_validation=True):
        replicates = [_replicate(points, labels, paths[0][0], ends, dimensions, rng) for _ in turns]
    beyond: dict[Edge, set[int]] = {}
    for path in paths:
        for place, edge in enumerate(pairwise(path), start=1):
            beyond.setdefault(edge, set()).update(path[place:])
    return Support(
        {e: float(np.mean([r.has_edge(*e, beyond[e]) for r in replicates])) for e in beyond},
        {p[-1]: float(np.mean([r.has_end(p[-1]) for r in replicates])) for p in paths},
    )
