"""Edges that cross a nearly empty density valley. Results mark each one as a `gap`.

A spanning tree must reach every cluster, so it joins separate types too. Such an edge comes back
in every resample, although no cell lies along it. Its length cannot tell it from a thinning
continuum, so the density along a leave-one-out discriminant is used.
"""

from collections.abc import Iterable

import numpy as np
from sklearn.metrics import pairwise_distances_argmin

from hgnb.clustering.consensus import UNASSIGNED
from hgnb.clustering.separation import evenly, leave_one_out_positions
from hgnb.trajectory.support import MOST_DRAWN, Edge
from hgnb.trajectory.tree import cluster_centres

_HALF_WINDOW = 0.15  # of the distance between the medians
_EMPTY = 0.1  # of the lower peak. Between Gaussian clusters, that takes about 5 SDs
_FEWEST_AT_A_PEAK = 5  # among fewer cells, an empty window is chance


def _has_gap(first: np.ndarray, second: np.ndarray) -> bool:
    if min(len(first), len(second)) < _FEWEST_AT_A_PEAK:
        return False
    low, high = leave_one_out_positions(first, second)
    start, end = np.median(low), np.median(high)
    positions, grid = np.sort(np.append(low, high)), np.linspace(start, end, 41)
    reach = _HALF_WINDOW * (end - start)
    counts = positions.searchsorted(grid + reach) - positions.searchsorted(grid - reach)
    valley = counts.argmin()
    peak = min(counts[: valley + 1].max(), counts[valley:].max())
    return bool(peak >= _FEWEST_AT_A_PEAK and counts[valley] <= _EMPTY * peak)


def gaps(points: np.ndarray, labels: np.ndarray, edges: Iterable[Edge]) -> dict[Edge, bool]:
    """Unassigned cells join their nearest cluster, or the holes that they leave would be gaps."""
    nearest = pairwise_distances_argmin(points, cluster_centres(points, labels))
    labels = np.where(labels == UNASSIGNED, nearest, labels)
    members = [evenly(np.flatnonzero(labels == c), MOST_DRAWN) for c in range(labels.max() + 1)]
    return {(a, b): _has_gap(points[members[a]], points[members[b]]) for a, b in edges}
