"""The bootstrap support that a tree gets under a Gaussian null, which has no branches.

Even a Gaussian has ends that come back in most resamples, and an elongated one has such edges too.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from hgnb.clustering.consensus import UNASSIGNED
from hgnb.linalg import mds_axes
from hgnb.progress import tracked
from hgnb.trajectory.support import MOST_DRAWN, Edge, Support, kmeans_centres, tree_support
from hgnb.trajectory.tree import cluster_centres, cluster_distances, lineage_paths

_NULLS, _RESAMPLES = 12, 25  # of each null
_QUANTILE = 0.95
_MAJORITY = 0.5


class Firm(NamedTuple):
    edges: dict[Edge, bool]
    ends: dict[int, bool]


def gaussian_null(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Normal draws with exactly the mean and covariance of `points`."""
    size, centre = min(len(points), MOST_DRAWN), points.mean(axis=0)
    variances, axes = np.linalg.eigh((points - centre).T @ (points - centre) / len(points))
    rank = min(size - 1, len(variances))
    draws = rng.standard_normal((size, rank))
    white = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(size)
    return centre + white @ (axes * np.sqrt(variances.clip(0))).T[len(variances) - rank :]


def _clustered_like(
    null: np.ndarray, labels: np.ndarray, dimensions: int, rng: np.random.Generator
) -> np.ndarray:
    """As many clusters, and the same share of unassigned cells: those nearest to a border."""
    distances = cdist(null, kmeans_centres(null, labels.max() + 1, dimensions + 1, rng))
    found = distances.argmin(axis=1)
    if distances.shape[1] > 1:
        nearest, second = np.partition(distances, 1, axis=1)[:, :2].T
        unassigned = int(np.mean(labels == UNASSIGNED) * len(null))
        found[np.argsort(second - nearest, kind="stable")[:unassigned]] = UNASSIGNED
    kept = found != UNASSIGNED
    found[kept] = np.unique(found[kept], return_inverse=True)[1]
    return found


def compare_with_null(
    support: Support,
    points: np.ndarray,
    labels: np.ndarray,
    start: int,
    ends: Collection[int],
    dimensions: int,
    n_replicates: int,
    rng: np.random.Generator,
) -> Firm:
    """A part is firm if most resamples have it, and its support beats 95% of the nulls' own."""
    anchors = cluster_centres(points, labels)[[start, *ends]]
    turns = range(min(n_replicates, _RESAMPLES))

    def null_support() -> tuple[Support, set[int]]:
        """Also its given ends. They and its start are the clusters nearest to the real ones."""
        null = gaussian_null(points, rng)
        found = _clustered_like(null, labels, dimensions, rng)
        kept = found != UNASSIGNED
        root, *leaves = cdist(anchors, cluster_centres(null, found)).argmin(axis=1).tolist()
        given, axes = set(leaves) - {root}, mds_axes(null, kept, dimensions)
        paths = lineage_paths(cluster_distances(axes[kept], found[kept]), root, given)
        return tree_support(null, found, paths, given, dimensions, turns, rng), given

    of_edges: list[float] = []
    of_ends: dict[bool, list[float]] = {False: [], True: []}  # free, and given
    for _ in tracked("Resampling Gaussian nulls", range(_NULLS), _NULLS):
        shares, given = null_support()
        of_edges += shares.edges.values()
        for end, share in shares.ends.items():
            of_ends[end in given].append(share)

    def is_firm(share: float, under_null: list[float]) -> bool:
        return bool(share > max(_MAJORITY, np.quantile(under_null or [1], _QUANTILE)))

    return Firm(
        {edge: is_firm(share, of_edges) for edge, share in support.edges.items()},
        {end: is_firm(share, of_ends[end in ends]) for end, share in support.ends.items()},
    )
