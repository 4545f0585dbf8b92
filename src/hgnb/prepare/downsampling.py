"""Downsample counts: each molecule is kept with its cell's chance."""

import numpy as np
from scipy import sparse

from hgnb.compiled import inline, kernel
from hgnb.prepare.submatrix import Compressed

_FEW, _TABULATED = 4, 32  # nearly all UMI counts are so small that a table can draw them


@inline
def _tabulate(share: float, table: np.ndarray) -> None:
    """Row n has the binomial's distribution function for n molecules. Row 0 is all ones."""
    for n in range(1, len(table)):
        below = 0.0
        for k in range(n):
            table[n, k], below = (1 - share) * table[n - 1, k] + share * below, table[n - 1, k]


@kernel
def _thin(
    counts: Compressed,
    shares: np.ndarray,
    uniforms: np.ndarray,
    of_large: np.ndarray,
    places: np.ndarray,
    out: Compressed,
) -> None:
    """`places` has each gene's last place in `out`, whose values start as zeros."""
    (bounds, genes, values), (starts, keys, sums) = counts, out
    table, end, n_large = np.ones((_TABULATED + 1, _TABULATED), np.float32), 0, 0
    for row in range(len(shares)):
        _tabulate(shares[row], table)
        start = end
        for entry in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            gene, n, kept = np.uint32(genes[entry]), np.uint32(values[entry]), 0
            if n <= _FEW:  # a loop of a fixed length is the quickest
                for k in range(_FEW):
                    kept += uniforms[entry] >= table[n, k]
            elif n <= _TABULATED:
                for k in range(n):
                    kept += uniforms[entry] >= table[n, k]
            else:
                kept, n_large = of_large[n_large], n_large + 1
            # A branch on these would often be guessed wrong.
            is_new, is_kept = places[gene] < start, kept > 0
            place = np.uint64(places[gene] + is_new * (end - places[gene]))
            keys[place], sums[place] = gene, sums[place] + kept
            places[gene] += (is_new & is_kept) * (end - places[gene])
            end += is_new & is_kept
        starts[row + 1] = end


def downsampled(
    counts: sparse.csr_array, shares: np.ndarray, rng: np.random.Generator, pooled: int = 1
) -> sparse.csr_array:
    """The sums of each `pooled` successive rows, of which these `shares` are kept, as float32.

    The genes of a sum of several rows are not in order.
    """
    bounds, values = counts.indptr[::pooled].astype(np.int64), counts.data.astype("f4", copy=False)
    shares, large = np.minimum(shares, 1.0, dtype=float), np.flatnonzero(values > _TABULATED)
    chances = np.repeat(shares, np.diff(large.searchsorted(bounds)))
    draws = rng.random(len(values), np.float32), rng.binomial(values[large].astype("i8"), chances)
    starts, keys = np.zeros_like(bounds), np.empty(len(values), np.int32)
    stored, sums = (bounds, counts.indices.astype("i4", copy=False), values), np.zeros_like(values)
    _thin(stored, shares, *draws, np.full(counts.shape[1], -1), (starts, keys, sums))
    kept = sums[: starts[-1]], keys[: starts[-1]], starts.astype(counts.indptr.dtype)
    return sparse.csr_array(kept, (len(shares), counts.shape[1]))
