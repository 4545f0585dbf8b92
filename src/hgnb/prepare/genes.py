"""Gene filters, library sizes and the choice of variable genes, all on sparse counts."""

import numpy as np
from scipy import sparse

from hgnb.errors import InputError
from hgnb.threads import blocks


def library_sizes(counts: sparse.csr_array) -> np.ndarray:
    return np.concatenate(
        [counts[rows].astype(float).sum(axis=1) for rows in blocks(counts.shape[0], 4096)]
    )


def expressed(counts: sparse.csr_array, least_count: int, least_cells: int) -> np.ndarray:
    """The genes with at least `least_count` in at least `least_cells`."""
    genes = counts.indices[counts.data >= least_count]
    return np.bincount(genes, minlength=counts.shape[1]) >= least_cells


def total_count_scale(sizes: np.ndarray) -> np.ndarray:
    """What brings each cell to the mean library size."""
    return sizes.mean() / np.maximum(sizes, 1)


def log_counts(counts: sparse.csr_array, scale: np.ndarray | None = None) -> sparse.csr_array:
    values = counts.data.astype(float)
    if scale is not None:
        values *= np.repeat(scale, np.diff(counts.indptr))
    return sparse.csr_array((np.log1p(values), counts.indices, counts.indptr), shape=counts.shape)


def most_variable(counts: sparse.csr_array, number: int, *, scaled: bool = True) -> np.ndarray:
    """A mask of the genes whose `log1p` varies most, after total-count scaling if `scaled`."""
    if number < 2:
        raise InputError(f"The number of top genes must be at least 2, not {number}.")
    n_cells, n_genes = counts.shape
    scale = total_count_scale(library_sizes(counts)) if scaled else np.ones(n_cells)
    total, squares = np.zeros(n_genes), np.zeros(n_genes)
    for rows in blocks(n_cells, 4096):
        logs = log_counts(counts[rows], scale[rows])
        total += np.bincount(logs.indices, logs.data, n_genes)
        squares += np.bincount(logs.indices, logs.data**2, n_genes)
    chosen = np.zeros(n_genes, bool)
    chosen[np.argsort(total**2 / n_cells - squares, kind="stable")[:number]] = True
    return chosen
