"""Resampling-based sequential ensemble clustering (Risso et al. 2018, clusterExperiment)."""

from dataclasses import dataclass

import numpy as np

from hgnb.clustering.consensus import UNASSIGNED, consensus
from hgnb.clustering.kmeans import disagreements, subsampled_kmeans
from hgnb.threads import Workers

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
        from scipy.cluster.hierarchy import fcluster, linkage  # slow to import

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


def rsec(
    points: np.ndarray, settings: RsecSettings, threads: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The consensus labels, and the labels of each sequence (cells x k0s)."""
    with Workers(threads) as workers:
        longest_first = workers.map(lambda k0: _sequence(points, k0, settings), settings.k0s[::-1])
        sequences = np.column_stack(longest_first[::-1])
        return consensus(sequences, settings.consensus, settings.min_size), sequences
