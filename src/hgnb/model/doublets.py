"""Score each cell by how many of its neighbours are simulated doublets (McGinnis et al. 2019)."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors

from hgnb.model.estimate import Cells
from hgnb.threads import blocks

Projector = Callable[[sparse.csr_array, np.ndarray], Cells]  # of counts and their cell design

NEIGHBOURS = 60
_FEWEST_PAIRS, _MOST_PAIRS = 3000, 100_000
_SMALLEST_YIELD = 0.5  # a real doublet often has fewer counts than its two cells would apart
_DEPTH_WEIGHT = 3  # a unit of log size counts as this many of a typical factor's SDs
_BLOCK = 5000


def pairs_to_simulate(n_cells: int) -> int:
    return int(np.clip(2 * n_cells, _FEWEST_PAIRS, max(_MOST_PAIRS, n_cells // 2)))


def draw_pairs(samples: np.ndarray, n_pairs: int, rng: np.random.Generator) -> np.ndarray:
    """2 x pairs. Only cells of one sample can share a droplet; `samples` numbers them from 0."""
    order, sizes = np.argsort(samples, kind="stable"), np.bincount(samples)
    first = rng.integers(len(samples), size=n_pairs)
    start = (np.cumsum(sizes) - sizes)[samples[first]]
    return np.array([first, order[start + rng.integers(sizes[samples[first]])]])


def _thinned(counts: sparse.csr_array, rng: np.random.Generator) -> sparse.csr_array:
    yields = np.repeat(rng.uniform(_SMALLEST_YIELD, 1, counts.shape[0]), np.diff(counts.indptr))
    counts.data[:] = rng.binomial(counts.data.astype(np.int64), yields)
    counts.eliminate_zeros()
    return counts


def doublet_scores(
    counts: sparse.csr_array,
    design: np.ndarray,
    samples: np.ndarray,
    project: Projector,
    n_factors: int,
    seed: int,
) -> np.ndarray:
    """The share of simulated doublets near each cell, had there been as many of them as cells."""
    n_cells, rng = counts.shape[0], np.random.default_rng(seed)
    n_pairs = pairs_to_simulate(n_cells)
    # Real cells are projected too, so that the two differ only by their counts.
    found = [project(counts[rows], design[rows]) for rows in blocks(n_cells, _BLOCK)]
    pairs = draw_pairs(samples, n_pairs, rng)
    for first, second in (pairs[:, rows] for rows in blocks(n_pairs, _BLOCK)):
        summed = _thinned(counts[first] + counts[second], rng)
        found.append(project(summed, (design[first] + design[second]) / 2))
    scores = np.vstack([cells.scores[:, :n_factors] for cells in found])
    log_sizes = np.concatenate([cells.effects[:, 0] for cells in found])
    typical_sd = scores[:n_cells].std(axis=0).mean() if n_factors else 1.0
    points = np.column_stack([scores, _DEPTH_WEIGHT * typical_sd * log_sizes])

    search = NearestNeighbors(n_neighbors=NEIGHBOURS + 1, algorithm="brute").fit(points)
    simulated = np.concatenate(
        [
            (search.kneighbors(points[rows], return_distance=False)[:, 1:] >= n_cells).sum(axis=1)
            for rows in blocks(n_cells, 4 * _BLOCK)
        ]
    )
    return simulated / (simulated + (NEIGHBOURS - simulated) * n_pairs / n_cells)
