"""The rank-sum test of many cells, from sums that each block of cells can make by itself.

A count's rank is looked up among those of a sample of the cells, to within 9% of its size. Any
such scores give a valid permutation test, and these give Wilcoxon's z very nearly.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb.compiled import kernel
from hgnb.prepare.submatrix import Compressed
from hgnb.threads import Workers, blocks

MOST_CELLS_RANKED = 50_000  # exactly
_SAMPLED_CELLS, _CELLS_IN_A_BLOCK = 10_000, 20_000
# The leading bits of a float32 cut each doubling into 8 bins. These span 2^-8 to 2^16.
_SHIFT, _FIRST_BIN, _BINS = 20, (127 - 8) * 8, 24 * 8
_SMALL_COUNTS = 8


class GroupSums(NamedTuple):
    """Each is groups x genes."""

    detected: np.ndarray
    logs: np.ndarray  # of 1 + the scaled counts
    ranks: np.ndarray  # from that of a zero, as fractions of all cells
    squares: np.ndarray  # of those

    def scores(self, sizes: np.ndarray) -> np.ndarray:
        n, totals = float(sizes.sum()), self.ranks.sum(axis=0)
        scatter = self.squares.sum(axis=0) - totals**2 / n
        variances = np.outer(sizes * (n - sizes) / (n * (n - 1)), scatter)
        excess = self.ranks - np.outer(sizes / n, totals)
        return excess / np.sqrt(np.where((variances > 0) & (scatter > 1e-4), variances, np.inf))


def scales_of(totals: pd.Series) -> np.ndarray:
    """What brings each cell to the median total."""
    return np.median(depths := totals.clip(1).to_numpy()) / depths


def rank_table(counts: sparse.csr_array, scales: np.ndarray) -> np.ndarray:
    """Bins x genes: the midrank of a scaled count in that bin, minus that of a zero."""
    rows = np.sort(np.random.default_rng(0).permutation(len(scales))[:_SAMPLED_CELLS])
    sample, n_genes = counts[rows], counts.shape[1]
    values = sample.data.astype(np.float32) * np.repeat(
        scales[rows].astype(np.float32), np.diff(sample.indptr)
    )
    bins = ((values.view(np.int32) >> _SHIFT) - _FIRST_BIN).clip(0, _BINS - 1)
    found = np.bincount(bins.astype(np.intp) * n_genes + sample.indices, minlength=_BINS * n_genes)
    shares = found.reshape(_BINS, n_genes).astype(np.float32) / len(rows)
    return shares.cumsum(axis=0) - shares / 2 + (1 - shares.sum(axis=0)) / 2


@kernel
def _add_cells(
    counts: Compressed,
    order: np.ndarray,
    groups: np.ndarray,
    scales: np.ndarray,
    table: np.ndarray,
    logs: np.ndarray,
    sums: np.ndarray,
) -> None:
    starts, genes, values = counts
    for cell in order:
        own, scale = sums[groups[cell]], scales[cell]
        for count in range(len(logs)):
            logs[count] = np.log(1.0 + count * scale)
        for entry in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
            gene, value = np.uint32(genes[entry]), values[entry]
            place = int(np.float32(value * scale).view(np.int32) >> _SHIFT) - _FIRST_BIN
            rank = table[min(max(place, 0), _BINS - 1)][gene]
            is_small = value < _SMALL_COUNTS
            own[gene, 0] += 1
            own[gene, 1] += logs[np.uint32(value)] if is_small else np.log(1.0 + value * scale)
            own[gene, 2] += rank
            own[gene, 3] += rank * rank


def group_sums(
    counts: sparse.csr_array,
    groups: np.ndarray,
    n_groups: int,
    scales: np.ndarray,
    table: np.ndarray,
    workers: Workers,
) -> GroupSums:
    """Each cell's counts are multiplied by its scale. `table` is a `rank_table`."""
    groups, scales = groups.astype(np.int32), scales.astype(np.float32)

    def add(rows: slice) -> np.ndarray:
        sums = np.zeros((n_groups, counts.shape[1], len(GroupSums._fields)))
        own, start = (counts, rows.start) if sparse.issparse(counts) else (counts[rows], 0)
        stored = own.indptr[start:], own.indices, own.data
        order = np.lexsort((scales[rows], groups[rows]))  # so that sums and ranks stay in the cache
        _add_cells(stored, order, groups[rows], scales[rows], table, np.zeros(_SMALL_COUNTS), sums)
        return sums

    # So few at a time, and in an order that the number of threads does not change.
    parts = blocks(len(groups), _CELLS_IN_A_BLOCK)
    total = np.zeros((n_groups, counts.shape[1], len(GroupSums._fields)))
    for some in blocks(len(parts), workers.count):
        for sums in workers.map(add, parts[some]):
            total += sums
    return GroupSums(*total.transpose(2, 0, 1))
