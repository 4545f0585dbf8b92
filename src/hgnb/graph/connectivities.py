"""The kNN graph's distances, and UMAP's connectivities (McInnes et al. 2018, section 3.1)."""

import numpy as np
from scipy import sparse

from hgnb.threads import Workers, blocks

_LEAST_SIGMA = 1e-3  # of the mean distance
_BISECTIONS = 24


def memberships(distances: np.ndarray) -> np.ndarray:
    """exp(-(d - rho) / sigma): rho is the nearest distance, and sigma makes a row sum to log2(k).

    `distances` is cells x neighbours, and k counts the cell too.
    """
    k = distances.shape[1] + 1
    beyond = distances - np.where(distances > 0, distances, np.inf).min(axis=1, keepdims=True)
    scale = np.maximum(distances.sum(axis=1, keepdims=True) / k, np.finfo(float).tiny)
    beyond = np.maximum(beyond, 0) / scale
    low, high = np.log(_LEAST_SIGMA), np.log(10.0 * k)
    log_sigma, step = np.full((len(distances), 1), (low + high) / 2), (high - low) / 4
    for _ in range(_BISECTIONS):
        totals = np.exp(beyond * -np.exp(-log_sigma)).sum(axis=1, keepdims=True)
        log_sigma += np.where(totals > np.log2(k), -step, step)
        step /= 2
    return np.exp(beyond * -np.exp(-log_sigma))


def fuzzy_knn_graph(
    points: np.ndarray, nearest: np.ndarray, workers: Workers
) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """The distances to the neighbours, and the fuzzy union of the memberships, A + A' - A * A'."""
    points = np.ascontiguousarray(points)  # or each `take` would copy them all
    lengths, strengths = np.empty(nearest.shape), np.empty(nearest.shape, np.float32)

    def measure(rows: slice) -> None:
        offsets = points.take(nearest[rows], axis=0)
        offsets -= points[rows, None]
        lengths[rows] = np.sqrt(np.einsum("cnk,cnk->cn", offsets, offsets))
        strengths[rows] = memberships(lengths[rows])

    workers.map(measure, blocks(len(points), 1024), "Building the kNN graph")
    starts, shape = np.arange(0, nearest.size + 1, nearest.shape[1]), (len(points), len(points))
    distances, directed = (
        sparse.csr_matrix((values.ravel(), nearest.flatten(), starts), shape)
        for values in (lengths, strengths)
    )
    directed.sort_indices()
    reverse = directed.T.tocsr()
    return distances, directed + reverse - directed.multiply(reverse)
