"""Each group's typical expression, on a scale that holds across protocols and depths."""

import numpy as np
from scipy import sparse

_OUTLIER_FOLD, _OUTLIER_COUNTS, _PASSES = 4, 2, 3
_LARGEST_SHARE = 0.02  # of a cell's size, so that insulin or haemoglobin does not dwarf the rest
_GENES_WITH_ALL_COUNTS = 10_000


def profile_of(counts: sparse.csr_array) -> np.ndarray:
    """Counts per 10,000 of one group's cells, with little say for a doublet or a stray count."""
    sizes = np.maximum(counts.sum(axis=1, dtype=float), 1)
    of_entries, n_genes = np.repeat(sizes, np.diff(counts.indptr)), counts.shape[1]
    genes, values = counts.indices.astype(np.intp), counts.data.astype(float)
    sums = np.bincount(genes, values, n_genes)
    # Lower counts are never capped.
    high = np.flatnonzero(values > _OUTLIER_COUNTS)
    genes, values, of_entries, whole = genes[high], values[high], of_entries[high], sums
    for _ in range(_PASSES):  # the outliers inflate the first expectations
        most = _OUTLIER_COUNTS + _OUTLIER_FOLD * sums[genes] * of_entries / sizes.sum()
        sums = whole - np.bincount(genes, np.maximum(values - most, 0), n_genes)
    size = np.minimum(sums, _LARGEST_SHARE * sums.sum()).sum()
    # A selection of the genes holds only part of each cell's counts.
    size /= min(1, np.sqrt(n_genes / _GENES_WITH_ALL_COUNTS))
    return 1e4 * np.maximum(sums - np.sqrt(sums), 0) / max(size, 1)
