"""How unusual each cell is within its sample, by which the sketch draws it."""

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb.clustering.separation import evenly
from hgnb.compiled import kernel
from hgnb.prepare.genes import library_sizes
from hgnb.prepare.submatrix import Compressed

RARITY = "rarity"
_INVERSE_DISPERSION = 2
_BY_CHANCE, _OF_ANY_GENE = 3, 20  # in log-likelihood
_MOST_DEPTHS, _CELLS_OF_A_DEPTH = 10, 1000


@kernel
def _measure_excesses(
    counts: Compressed, sizes: np.ndarray, shares: np.ndarray, unit: float, out: Compressed
) -> None:
    (bounds, genes, values), (starts, keys, excesses) = counts, out
    size, end, per_unit = _INVERSE_DISPERSION, 0, 1 / unit
    for cell in range(len(sizes)):
        total = sizes[cell] * per_unit
        for entry in range(np.uint64(bounds[cell]), np.uint64(bounds[cell + 1])):
            seen, mean = values[entry] * per_unit, total * shares[np.uint32(genes[entry])]
            # Half of Pearson's statistic is never less than the excess, and needs no logarithm.
            is_far = (seen - mean) ** 2 > 2 * _BY_CHANCE * mean * (1 + mean / size)
            if is_far & (values[entry] >= 2 * unit) & (seen > mean):
                excess = seen * np.log(seen / mean) - _BY_CHANCE
                excess -= (seen + size) * np.log((seen + size) / (mean + size))
                keys[end], excesses[end] = genes[entry], excess
                end += excess > 0
        starts[cell + 1] = end


def _excesses(counts: sparse.csr_array, sizes: np.ndarray) -> sparse.csr_array:
    """How unlikely each high count is, under a negative binomial with the gene's usual share."""
    shares = np.ones(len(sizes), np.float32) @ counts / max(sizes.sum(), 1)
    sample = counts[evenly(np.arange(len(sizes)), _CELLS_OF_A_DEPTH)]
    unit = np.median(sample.data) if sample.nnz else 1  # of reads, many stand for one molecule
    found = np.zeros_like(counts.indptr), np.empty_like(counts.indices), np.empty(counts.nnz)
    stored = counts.indptr, counts.indices, counts.data
    _measure_excesses(stored, sizes, shares.astype(float), float(unit), found)
    return sparse.csr_array(found[::-1], counts.shape)


def rarity(counts: sparse.csr_array) -> np.ndarray:
    """From 0 to 1: how much each cell has of genes that few others in its sample have.

    It is a rank among cells of a like size, since a large cell has more of everything.
    """
    excesses = _excesses(counts, sizes := library_sizes(counts))
    weights = (excesses.sum(axis=0) + _OF_ANY_GENE) ** -0.5  # a common type's markers count less
    scores, ranks = excesses @ weights, np.zeros(len(sizes))
    n_depths = min(_MOST_DEPTHS, 1 + len(sizes) // _CELLS_OF_A_DEPTH)
    for alike in np.array_split(np.argsort(sizes, kind="stable"), n_depths):
        ranks[alike] = (pd.Series(scores[alike]).rank() - 0.5) / len(alike)
    return ranks
