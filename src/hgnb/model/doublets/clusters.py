"""Find the cells of clusters that consist of doublets.

Scores alone cannot: a large or rare type, or a state between two others, scores high too. But only
doublets have the exclusive markers of two types, each at its share of their counts.
"""

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans

from hgnb.clustering.distance import balanced
from hgnb.graph.neighbours import nearest_neighbours, nearest_of
from hgnb.model.doublets.pairs import Droplets, Fitted
from hgnb.prepare.submatrix import submatrix
from hgnb.threads import Workers, blocks

SUSPECT = 0.3  # the more doublets there are, the lower they score
_MOST_STATES, _CELLS_IN_A_STATE, _MOST_SAMPLED = 50, 15, 10_000
_NEAREST_PAIRS, _NEIGHBOURS, _FEWEST_CELLS = 5, 8, 5
_CANDIDATES = 2000  # in an approximate search
_BLOCK = 512
_EXCLUSIVE_FOLD, _FEWEST_MARKERS, _MOST_MARKERS = 5, 3, 50
_LEADING_MARKERS = 10  # count alike, so that no one gene of the ambient RNA decides
_FEWEST_COUNTS = 3  # that a type's markers must be expected to have
# A doublet's two shares add up to 1. A state that is halfway in log expression has far less.
_LEAST_SHARE, _LEAST_SUM = 0.2, 0.75
_HIGH_SCORE, _EVEN_SHARE = 0.65, 0.35  # at a lower score, the smaller share must be this large
_SIZES, _SURE_SCORE = (1.3, 3.5), 0.85  # a mixture must have the counts of two cells, or this score


def _share(counts: np.ndarray, full: np.ndarray, background: np.ndarray) -> np.ndarray:
    """How much of each cell's RNA is of one type. All are cells x its markers, the highest first.

    `full` is what a cell of that type would have, or 0 past its last marker. `background` is what
    one of the other type would have.
    """
    divisors = np.where(full > 0, full, np.inf)
    leading = divisors[:, :_LEADING_MARKERS].min(axis=1, keepdims=True).clip(_FEWEST_COUNTS)
    seen = np.minimum(counts, np.ceil(1.5 * full))
    weights = np.minimum(leading / divisors, 1)
    found, expected = (((each - background) * weights).sum(axis=1) for each in (seen, full))
    return np.where(expected >= _FEWEST_COUNTS, np.maximum(found / expected, 0), 0)


def _exclusive_markers(sums: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """States x states x markers: the first's genes that the second lacks, highest first, or -1."""
    profiles, bars = sums / depths[:, None], _EXCLUSIVE_FOLD * (sums + 1) / depths[:, None]
    markers = np.full((len(sums), len(sums), _MOST_MARKERS), -1)
    for own, order in enumerate(np.argsort(-profiles, axis=1, kind="stable")):
        others, ranks = np.nonzero(profiles[own, order] > bars[:, order])
        places = np.arange(len(others)) - others.searchsorted(others)
        is_high = places < _MOST_MARKERS
        markers[own, others[is_high], places[is_high]] = order[ranks[is_high]]
    return markers


def _as_mixtures(
    fit: Fitted,
    droplets: Droplets,
    suspects: np.ndarray,
    sampled: np.ndarray,
    states: np.ndarray,
    parents: np.ndarray,
    workers: Workers,
) -> np.ndarray:
    """Suspects x 3: the smaller parent's share, the sum of both, and the size over a parent's.

    `states` are the `sampled` cells', and `parents` are states, as suspects x pairs x 2.
    """
    members = sparse.csr_array(np.arange(states.max() + 1)[:, None] == states, dtype=float)
    totals, sizes = droplets.totals.clip(1), droplets.sizes[:, 1]
    sums = (members @ submatrix(fit.counts, sampled, fit.is_fitted)).toarray()
    markers = _exclusive_markers(sums, depths := members @ totals[sampled])
    profiles = np.pad(sums / depths[:, None], ((0, 0), (0, 1)))  # so that gene -1 is at 0

    def shares_of(part: slice) -> np.ndarray:
        own, other, shares = parents[part], parents[part, :, ::-1], np.zeros(parents[part].shape)
        places = np.nonzero(markers[own, other, _FEWEST_MARKERS - 1] >= 0)
        own, other, cells = own[places][:, None], other[places][:, None], places[0][:, None]
        genes, total = markers[own, other][:, 0], totals[suspects[part]][cells]
        counts = submatrix(fit.counts, suspects[part], fit.is_fitted).toarray()[cells, genes]
        shares[places] = _share(counts, *(total * profiles[each, genes] for each in (own, other)))
        return shares

    shares = np.vstack(workers.map(shares_of, blocks(len(suspects), _BLOCK)))
    usual = np.exp(members @ sizes[sampled] / members.sum(axis=1))
    size = np.exp(sizes[suspects, None]) / usual[parents].mean(axis=2)
    return np.median([shares.min(axis=2), shares.sum(axis=2), size], axis=2).T


def in_doublet_clusters(
    fit: Fitted, droplets: Droplets, scores: np.ndarray, rng: np.random.Generator, workers: Workers
) -> np.ndarray:
    """A mask of the cells that are mixtures of two types, as most of their neighbours are.

    The other cells are cut into states by k-means. A suspect's parents are taken to be in the
    states of the parents of its nearest simulated pairs.
    """
    n_cells, is_suspect = droplets.n_cells, scores > SUSPECT
    found, suspects = np.zeros(n_cells, bool), np.flatnonzero(is_suspect)
    points = balanced(droplets.scores)
    sampled = rng.permutation(np.flatnonzero(~is_suspect))[:_MOST_SAMPLED]
    pairs = n_cells + np.flatnonzero(~is_suspect[droplets.parents[:, n_cells:]].any(axis=0))
    n_states = min(_MOST_STATES, len(np.unique(points[sampled], axis=0)) // _CELLS_IN_A_STATE)
    if n_states < 2 or min(len(suspects), len(pairs)) < _NEAREST_PAIRS:
        return found
    k_means = KMeans(n_states, n_init=1, random_state=rng.integers(2**31)).fit(points[sampled])
    nearest = nearest_of(points, suspects, pairs[:_MOST_SAMPLED], _NEAREST_PAIRS, workers)
    parents = k_means.predict(points[:n_cells])[droplets.parents.T[nearest]]
    evidence = np.column_stack([np.zeros((n_cells, 3)), scores])
    evidence[suspects, :3] = _as_mixtures(
        fit, droplets, suspects, sampled, k_means.labels_, parents, workers
    )
    if not len(mixed := np.flatnonzero(evidence[:, 0] >= _LEAST_SHARE / 2)):
        return found
    around = nearest_neighbours(
        points[:n_cells], _NEIGHBOURS, workers, mixed, n_candidates=_CANDIDATES
    )
    least, both, size, score = np.median(evidence[np.column_stack([mixed, around])], axis=1).T
    is_two_cells = ((size >= _SIZES[0]) | (score >= _SURE_SCORE)) & (size <= _SIZES[1])
    is_even = least >= np.where(score >= _HIGH_SCORE, _LEAST_SHARE, _EVEN_SHARE)
    found[mixed] = is_even & (both >= _LEAST_SUM) & is_two_cells
    found[mixed] &= found[around].sum(axis=1) >= _FEWEST_CELLS - 1
    return found
