"""Resampling-based sequential ensemble clustering (Risso et al. 2018, clusterExperiment)."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage, to_tree
from scipy.spatial.distance import squareform

from hgnb.threads import Workers
from hgnb.trajectory.kmeans import disagreements, subsampled_kmeans

UNASSIGNED = -1
FEWEST_CELLS = 30  # a sequence stops under this many
_SAMPLED_SHARE = 0.7
_STARTS = 10
_LOWEST_K = 3
_K_RANGE = 10


@dataclass(frozen=True)
class RsecSettings:
    """The defaults are those of Perraudeau et al. 2017."""

    k0s: tuple[int, ...] = tuple(range(4, 16))
    subsamples: int = 100
    alpha: float = 0.1
    beta: float = 0.8
    consensus: float = 0.7
    min_size: int = 10
    seed: int = 0


def _tight_clusters(
    points: np.ndarray, k: int, settings: RsecSettings, rng: np.random.Generator
) -> np.ndarray:
    """Masks of the groups that k-means nearly always keeps together, largest first."""
    size = round(_SAMPLED_SHARE * len(points))
    labels = subsampled_kmeans(points, min(k, size), settings.subsamples, size, _STARTS, rng)
    # Cells with the same labels throughout are joined first in any case.
    rows = labels.view(f"V{labels.shape[1]}").ravel()
    _, distinct, groups = np.unique(rows, return_index=True, return_inverse=True)
    if len(distinct) > 1:
        tree = linkage(disagreements(labels[distinct]), "complete")
        groups = fcluster(tree, settings.alpha * settings.subsamples + 1e-9, "distance")[groups]
    names, sizes = np.unique(groups, return_counts=True)
    large = np.count_nonzero(sizes >= max(5, len(points) / 100))
    return groups == names[np.argsort(-sizes, kind="stable")[: large or 10], None]


def _sequence(points: np.ndarray, k0: int, settings: RsecSettings) -> np.ndarray:
    """Peel off, one at a time, a cluster that stays the same from k to k + 1."""
    rng = np.random.default_rng([settings.seed, k0])
    labels, left = np.full(len(points), UNASSIGNED), np.arange(len(points))
    first_k = k = k0
    coarse = None
    while len(left) >= FEWEST_CELLS and k <= k0 + _K_RANGE:
        if coarse is None:
            coarse = _tight_clusters(points[left], k, settings, rng)
        fine = _tight_clusters(points[left], k + 1, settings, rng)
        shared = fine.astype(float) @ coarse.T
        jaccard = (shared / (fine.sum(axis=1)[:, None] + coarse.sum(axis=1) - shared)).max(axis=1)
        if jaccard.max() >= settings.beta:
            found = fine[jaccard.argmax()]
            labels[left[found]], left = max(labels.max(), 0) + 1, left[~found]
            first_k = k = max(first_k - 1, min(_LOWEST_K, k0))
            coarse = None
        else:
            coarse, k = fine, k + 1
    return labels


def co_clustering(sequences: np.ndarray) -> np.ndarray:
    """For each pair of cells, the share of sequences that join them, of those that assign both."""
    assigned = (sequences != UNASSIGNED).astype(np.float32)
    joined = np.zeros((len(sequences), len(sequences)), np.float32)
    for labels in sequences.T:
        joined += (labels[:, None] == labels) & (labels != UNASSIGNED)
    joined /= np.maximum(assigned @ assigned.T, 1)
    return joined


def numbered_by_size(labels: np.ndarray) -> np.ndarray:
    """Renumber clusters from 1, largest first."""
    names, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    ranked = [name for name in names[np.lexsort((first, -sizes))] if name != UNASSIGNED]
    numbered = np.full(len(labels), UNASSIGNED)
    for number, name in enumerate(ranked, start=1):
        numbered[labels == name] = number
    return numbered


def consensus(sequences: np.ndarray, settings: RsecSettings) -> np.ndarray:
    """The tree is by average linkage: with complete linkage, ties make the cells' order matter."""
    labels = np.full(len(sequences), UNASSIGNED)
    cells = np.flatnonzero((sequences == UNASSIGNED).mean(axis=1) < 0.5)
    if len(cells) < max(2, settings.min_size):
        return labels
    cells = cells[np.lexsort(sequences[cells].T)]
    similarity = co_clustering(sequences[cells])
    nodes = [to_tree(linkage(squareform(1 - similarity, checks=False), "average"))]
    while nodes:
        node = nodes.pop()
        if node.count < settings.min_size:
            continue
        members = node.pre_order()
        if similarity[np.ix_(members, members)].mean(axis=1).min() >= settings.consensus - 1e-6:
            labels[cells[members]] = node.id
        else:
            nodes += [node.left, node.right]
    return numbered_by_size(labels)


def rsec(
    points: np.ndarray, settings: RsecSettings, threads: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The consensus labels, and the labels of each sequence (cells x k0s)."""
    with Workers(threads) as workers:
        longest_first = workers.map(lambda k0: _sequence(points, k0, settings), settings.k0s[::-1])
        sequences = np.column_stack(longest_first[::-1])
        return consensus(sequences, settings), sequences
