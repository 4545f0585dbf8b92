"""The support that a tree gets by chance, from cells of the same spread with no branches.

Any cloud has ends that come back in most resamples, and a stretched one has such edges too.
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

_CLOUDS, _RESAMPLES = 12, 25  # of each cloud
_QUANTILE = 0.95
_MAJORITY = 0.5


class Firm(NamedTuple):
    edges: dict[Edge, bool]
    ends: dict[int, bool]


def normal_cloud(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Normal draws with exactly the mean and covariance of `points`."""
    size, centre = min(len(points), MOST_DRAWN), points.mean(axis=0)
    variances, axes = np.linalg.eigh((points - centre).T @ (points - centre) / len(points))
    rank = min(size - 1, len(variances))
    draws = rng.standard_normal((size, rank))
    white = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(size)
    return centre + white @ (axes * np.sqrt(variances.clip(0))).T[len(variances) - rank :]


def _clustered_like(
    cloud: np.ndarray, labels: np.ndarray, dimensions: int, rng: np.random.Generator
) -> np.ndarray:
    """As many clusters, and the same share of unassigned cells: those nearest to a border."""
    distances = cdist(cloud, kmeans_centres(cloud, labels.max() + 1, dimensions + 1, rng))
    found = distances.argmin(axis=1)
    if distances.shape[1] > 1:
        nearest, second = np.partition(distances, 1, axis=1)[:, :2].T
        unassigned = int(np.mean(labels == UNASSIGNED) * len(cloud))
        found[np.argsort(second - nearest, kind="stable")[:unassigned]] = UNASSIGNED
    kept = found != UNASSIGNED
    found[kept] = np.unique(found[kept], return_inverse=True)[1]
    return found


def _cloud_support(
    points: np.ndarray,
    labels: np.ndarray,
    anchors: np.ndarray,
    dimensions: int,
    n_replicates: int,
    rng: np.random.Generator,
) -> tuple[Support, set[int]]:
    """Also its given ends. `anchors` are the places of the real start, and of the given ends."""
    cloud = normal_cloud(points, rng)
    found = _clustered_like(cloud, labels, dimensions, rng)
    kept = found != UNASSIGNED
    start, *ends = cdist(anchors, cluster_centres(cloud, found)).argmin(axis=1).tolist()
    given, axes = set(ends) - {start}, mds_axes(cloud, kept, dimensions)
    paths = lineage_paths(cluster_distances(axes[kept], found[kept]), start, given)
    return tree_support(cloud, found, paths, given, dimensions, range(n_replicates), rng), given


def above_chance(
    support: Support,
    points: np.ndarray,
    labels: np.ndarray,
    start: int,
    ends: Collection[int],
    dimensions: int,
    n_replicates: int,
    rng: np.random.Generator,
) -> Firm:
    """A part is firm if most resamples have it, and its support beats 95% of the clouds' own."""
    anchors, resamples = (
        cluster_centres(points, labels)[[start, *ends]],
        min(n_replicates, _RESAMPLES),
    )
    of_edges: list[float] = []
    of_ends: dict[bool, list[float]] = {False: [], True: []}  # free, and given
    for _ in tracked("Resampling clouds with no branches", range(_CLOUDS), _CLOUDS):
        shares, given = _cloud_support(points, labels, anchors, dimensions, resamples, rng)
        of_edges += shares.edges.values()
        for end, share in shares.ends.items():
            of_ends[end in given].append(share)

    def is_firm(share: float, by_chance: list[float]) -> bool:
        return bool(share > max(_MAJORITY, np.quantile(by_chance or [1], _QUANTILE)))

    return Firm(
        {edge: is_firm(share, of_edges) for edge, share in support.edges.items()},
        {end: is_firm(share, of_ends[end in ends]) for end, share in support.ends.items()},
    )
