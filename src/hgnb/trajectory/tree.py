"""Slingshot's first stage: a minimum spanning tree of clusters, and its paths from the start."""

from collections.abc import Collection

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree


def cluster_centres(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.array([points[labels == c].mean(axis=0) for c in range(labels.max() + 1)])


def cluster_distances(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """sqrt(d' (S1 + S2)^-1 d), with diagonal S if any cluster is too small for a full one."""
    centres, sizes = cluster_centres(points, labels), np.bincount(labels)
    identity = np.eye(points.shape[1])
    deviations = [points[labels == c] - centre for c, centre in enumerate(centres)]
    covariances = np.array([d.T @ d / max(len(d) - 1, 1) for d in deviations])
    if sizes.min() <= points.shape[1]:
        covariances *= identity
    # Flat clusters and single cells have singular covariances.
    covariances += 1e-9 * (points.var(axis=0).mean() or 1.0) * identity
    distances = np.zeros((len(centres), len(centres)))
    for c, centre in enumerate(centres):
        offsets = centres - centre
        scaled = np.linalg.solve(covariances + covariances[c], offsets[..., None])[..., 0]
        distances[c] = np.sqrt(np.maximum((offsets * scaled).sum(axis=1), 0))
    return distances


def lineage_paths(distances: np.ndarray, start: int, ends: Collection[int] = ()) -> list[list[int]]:
    """The paths from `start` to each leaf, longest first. Each of `ends` is made a leaf."""
    inner = np.setdiff1d(np.arange(len(distances)), list(ends))
    edges = np.zeros_like(distances)
    # SciPy reads 0 as no edge; adding 1 to every edge leaves the tree the same.
    block = np.ix_(inner, inner)
    edges[block] = minimum_spanning_tree(distances[block] + 1).toarray()
    for end in ends:
        edges[end, inner[distances[end, inner].argmin()]] = 1
    parents = breadth_first_order(edges, start, directed=False)[1]
    paths = [[int(leaf)] for leaf in np.setdiff1d(np.arange(len(distances)), parents)]
    for path in paths:
        while path[0] != start:
            path.insert(0, int(parents[path[0]]))
    return sorted(paths, key=len, reverse=True)
