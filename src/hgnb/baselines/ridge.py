"""Many small regressions on the same features, each with its own weights."""

import numpy as np
from scipy import sparse


def outer_rows(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def weighted_grams(
    weights: np.ndarray | sparse.sparray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """For each row w of `weights`, left.T @ diag(w) @ right."""
    return (weights @ outer_rows(left, right)).reshape(-1, left.shape[1], right.shape[1])


def solve_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def pattern(values: sparse.csr_array) -> sparse.csr_array:
    """1 wherever `values` is not 0."""
    ones = np.ones(values.nnz)
    return sparse.csr_array((ones, values.indices, values.indptr), shape=values.shape)
