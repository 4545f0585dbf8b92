"""Wilcoxon's rank-sum test of each group of cells against the rest, on sparse counts.

A gene's zeros all share the lowest rank, so only its other counts need sorting.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hgnb.compiled import kernel
from hgnb.prepare.submatrix import Compressed
from hgnb.threads import Workers, blocks

_MOST_SLICES, _LEAST_IN_A_SLICE = 32, 10_000_000  # slices of genes are copied, one to a thread
_CELLS_IN_A_BLOCK = 20_000


class Comparison(NamedTuple):
    """Each is groups x genes."""

    scores: np.ndarray  # the normal approximation, corrected for ties
    log_sums: np.ndarray  # of log(1 + scaled counts)


@kernel
def _tally(counts: Compressed, groups: np.ndarray, out: np.ndarray) -> None:
    starts, genes, values = counts
    for cell in range(len(groups)):
        own = out[groups[cell]]
        for entry in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
            own[np.uint32(genes[entry])] += values[entry] > 0


def detections(counts: sparse.csr_array, groups: np.ndarray, workers: Workers) -> np.ndarray:
    """Groups x genes: how many cells have any count. `groups` number the cells' from 0."""
    shape, groups = (int(groups.max()) + 1, counts.shape[1]), groups.astype(np.int32)

    def count(rows: slice) -> np.ndarray:
        found = np.zeros(shape, int)
        _tally((counts.indptr[rows.start :], counts.indices, counts.data), groups[rows], found)
        return found

    size = max(_CELLS_IN_A_BLOCK, -(-len(groups) // workers.count))
    return np.sum(workers.map(count, blocks(len(groups), size)), axis=0)


@kernel
def _gather(
    counts: Compressed, groups: np.ndarray, scales: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """Write each scaled count, and its cell's group, at its gene's next place, unless that is -1.

    Positive floats sort as their bits do, and a plain sort is far quicker than an argsort.
    """
    starts, genes, values = counts
    for cell in range(len(groups)):
        for entry in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
            gene = np.uint32(genes[entry])
            if places[gene] >= 0 and values[entry] > 0:
                bits = np.float32(values[entry] * scales[cell]).view(np.int32)
                out[places[gene]] = np.int64(bits) << 32 | groups[cell]
                places[gene] += 1


@kernel
def _sum_ranks(keys: np.ndarray, n_cells: int, excess: np.ndarray, log_sums: np.ndarray) -> float:
    """Of one gene's sorted keys, by group. Ranks count from the zeros'. Gives the ties' cubes."""
    zeros, first = float(n_cells - len(keys)), 0
    cubes = zeros**3
    while first < len(keys):
        bits, stop = keys[first] >> 32, first + 1
        while stop < len(keys) and keys[stop] >> 32 == bits:
            stop += 1
        ties, logged = float(stop - first), np.log(1.0 + np.int32(bits).view(np.float32))
        for entry in range(first, stop):
            group = np.uint32(keys[entry])
            excess[group] += first + (ties + zeros) / 2
            log_sums[group] += logged
        cubes, first = cubes + ties**3, stop
    return cubes


def _compare_slice(
    counts: sparse.csr_array,
    groups: np.ndarray,
    scales: np.ndarray,
    seen: np.ndarray,
    genes: np.ndarray,
) -> np.ndarray:
    """Scores and sums of logs, each genes x groups. `seen` counts every gene's cells."""
    n, sizes, bounds = float(len(groups)), np.bincount(groups), np.append(0, seen[genes].cumsum())
    places, keys = np.full(counts.shape[1], -1), np.empty(bounds[-1], np.int64)
    places[genes] = bounds[:-1]
    _gather((counts.indptr, counts.indices, counts.data), groups, scales, places, keys)
    (excess, log_sums), cubes = np.zeros((2, len(genes), len(sizes))), np.empty(len(genes))
    for gene, (start, stop) in enumerate(pairwise(bounds)):
        keys[start:stop].sort()
        cubes[gene] = _sum_ranks(keys[start:stop], len(groups), excess[gene], log_sums[gene])
    excess -= np.outer(seen[genes], sizes) / 2
    variances = np.outer(1 - (cubes - n) / (n**3 - n), sizes * (n - sizes) * (n + 1) / 12)
    return np.array([excess / np.sqrt(np.where(variances > 0, variances, np.inf)), log_sums])


def compare_groups(
    counts: sparse.csr_array,
    genes: np.ndarray,
    groups: np.ndarray,
    scales: np.ndarray,
    detected: np.ndarray,
    workers: Workers,
) -> Comparison:
    """Each cell's counts are multiplied by its scale. The `genes` are distinct, and not none.

    `detected` is what `detections` gives for these counts.
    """
    seen = detected.sum(axis=0)
    n_slices = min(_MOST_SLICES, max(counts.nnz // _LEAST_IN_A_SLICE, workers.count), len(genes))
    compare = partial(_compare_slice, counts, groups.astype(np.int32), scales.astype(float), seen)
    found = workers.map(compare, np.array_split(genes, n_slices), "Testing genes")
    return Comparison(*np.hstack(found).transpose(0, 2, 1))
