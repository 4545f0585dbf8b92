"""Wilcoxon's rank-sum test of each group of cells against the rest, on sparse counts.

A gene's zeros all share the lowest rank, so only its other counts need sorting.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hgnb.threads import Workers, blocks

_MOST_SLICES, _LEAST_IN_A_SLICE = 16, 10_000_000  # slices of genes are copied, one to a thread
_GENES_IN_A_SORT, _ENTRIES_IN_A_SORT = 128, 100_000
_GROUP_BITS = 24


class Comparison(NamedTuple):
    """Each is groups x genes."""

    scores: np.ndarray  # the normal approximation, corrected for ties
    log_sums: np.ndarray  # of log(1 + scaled counts)


def detections(counts: sparse.csr_array, groups: np.ndarray, workers: Workers) -> np.ndarray:
    """Groups x genes: how many cells have any count. `groups` number the cells' from 0."""

    def count(group: int) -> np.ndarray:
        cells, total = np.flatnonzero(groups == group), np.zeros(counts.shape[1], int)
        for rows in blocks(len(cells), 1024):
            block = counts[cells[rows]]
            total += np.bincount(block.indices[block.data > 0], minlength=len(total))
        return total

    return np.array(workers.map(count, range(groups.max() + 1)))


def _compare_columns(
    columns: sparse.csc_array, groups: np.ndarray, scales: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Scores and sums of logs, each genes x groups. `sizes` are the groups'."""
    n, seen, cells = float(len(groups)), np.diff(columns.indptr), columns.indices.astype(np.intp)
    values, genes = (columns.data * scales[cells]).astype(np.float32), np.arange(len(seen))
    # Positive floats sort as their bits do, and a plain sort is far quicker than an argsort.
    owners = np.repeat(genes, seen)
    keys = np.sort((owners << 31 | values.view(np.int32)) << _GROUP_BITS | groups[cells])
    bins, keys = owners * len(sizes) + (keys & (1 << _GROUP_BITS) - 1), keys >> _GROUP_BITS
    starts = np.flatnonzero(np.diff(keys, prepend=-1))  # of the runs of tied values
    ties, tied_genes, zeros = np.diff(starts, append=len(keys)), owners[starts], n - seen

    def summed(of_runs: np.ndarray) -> np.ndarray:
        sums = np.bincount(bins, np.repeat(of_runs, ties), len(seen) * len(sizes))
        return sums.reshape(len(seen), len(sizes))

    above_zeros = starts - columns.indptr[tied_genes] + (ties + zeros[tied_genes]) / 2
    excess = summed(above_zeros) - np.outer(seen, sizes) / 2
    cubes = zeros**3 + np.bincount(tied_genes, np.square(ties, dtype=float) * ties, len(seen))
    variances = np.outer(1 - (cubes - n) / (n**3 - n), sizes * (n - sizes) * (n + 1) / 12)
    scores = excess / np.sqrt(np.where(variances > 0, variances, np.inf))
    logs = np.log1p((keys[starts] & (1 << 31) - 1).astype(np.int32).view(np.float32))
    return np.array([scores, summed(logs)])


def _compare_slice(
    counts: sparse.csr_array, groups: np.ndarray, scales: np.ndarray, genes: np.ndarray
) -> np.ndarray:
    columns, sizes = counts[:, genes].tocsc(), np.bincount(groups)
    columns.eliminate_zeros()
    width = int(np.clip(_ENTRIES_IN_A_SORT * len(genes) // (columns.nnz + 1), 1, _GENES_IN_A_SORT))
    parts = (columns[:, part] for part in blocks(len(genes), width))
    return np.hstack([_compare_columns(part, groups, scales, sizes) for part in parts])


def compare_groups(
    counts: sparse.csr_array,
    genes: np.ndarray,
    groups: np.ndarray,
    scales: np.ndarray,
    workers: Workers,
) -> Comparison:
    """Each cell's counts are multiplied by its scale. There is at least one of the `genes`."""
    n_slices = min(_MOST_SLICES, max(counts.nnz // _LEAST_IN_A_SLICE, workers.count), len(genes))
    compare = partial(_compare_slice, counts, groups.astype(np.int32), scales)
    found = workers.map(compare, np.array_split(genes, n_slices), "Testing genes")
    return Comparison(*np.hstack(found).transpose(0, 2, 1))
