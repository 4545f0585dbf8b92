"""Sum the counts of each group of cells in each sample."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb.compiled import kernel
from hgnb.errors import InputError
from hgnb.io.on_disk import CountsOnDisk
from hgnb.memory import require_memory
from hgnb.steps.comparison.samples import FEWEST_CELLS, Samples
from hgnb.threads import Workers, blocks

_MOSTLY = 0.9
_CELLS_AT_A_TIME = 10_000


class Pseudobulks(NamedTuple):
    """The last group is that of the cells with no label."""

    counts: np.ndarray  # groups x samples x genes
    cells: np.ndarray  # groups x samples

    def summed(self, of_samples: np.ndarray) -> "Pseudobulks":
        """With the samples of each replicate as one."""
        rows = [np.flatnonzero(of_samples == unit) for unit in range(of_samples.max() + 1)]
        return Pseudobulks(*(np.stack([a[:, own].sum(axis=1) for own in rows], 1) for a in self))


class Strata(NamedTuple):
    """Sums over groups of cells that are so fine that most comparisons need only add them."""

    sums: sparse.csr_array  # strata x genes
    of_cells: np.ndarray
    hashes: np.ndarray  # the cells'

    def _units(self, units: np.ndarray) -> np.ndarray:
        own = np.full(self.sums.shape[0], -1)
        own[self.of_cells] = units
        return own

    def lie_within(self, units: np.ndarray) -> bool:
        return np.array_equal(self._units(units)[self.of_cells], units)

    def add_to(self, units: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """As `add_cells`."""
        for stratum in np.flatnonzero((own := self._units(units)) >= 0):
            entries = slice(*self.sums.indptr[stratum : stratum + 2])
            sums[own[stratum], self.sums.indices[entries]] += self.sums.data[entries]
        return self.hashes


@kernel
def _add_cells(
    worker: int,
    workers: int,
    starts: np.ndarray,
    genes: np.ndarray,
    values: np.ndarray,
    units: np.ndarray,
    sums: np.ndarray,
    keys: np.ndarray,
    hashes: np.ndarray,
) -> None:
    """Each thread has its own units. A cell's hash is the sum of its counts times their keys."""
    for cell in range(len(units)):
        if units[cell] >= 0 and units[cell] % workers == worker:
            row, total = sums[units[cell]], 0
            for entry in range(starts[cell], starts[cell + 1]):
                gene, count = np.uint32(genes[entry]), np.int64(values[entry])
                row[gene] += count
                total += count * keys[gene]
            hashes[cell] = total


def add_cells(
    counts: sparse.csr_array, units: np.ndarray, sums: np.ndarray, workers: Workers
) -> np.ndarray:
    """Add each cell's counts to its unit's row, unless that is -1. Returns the cells' hashes."""
    keys, hashes = np.random.default_rng(0).integers(1 << 40, size=counts.shape[1]), 0 * units
    workers.share(_add_cells, counts.indptr, counts.indices, counts.data, units, sums, keys, hashes)
    return hashes


def _refuse_copies(hashes: np.ndarray, samples: Samples) -> None:
    """A copy passes for a replicate that agrees perfectly, so that any difference is a finding."""
    own = pd.Series(hashes).groupby(samples.of_cells)
    distinct = {number: set(cells) for number, cells in own if number >= 0}
    # Cells of very few counts are equal by chance, also within a sample.
    sizes = own.size()
    judged = [
        n for n, cells in distinct.items() if len(cells) >= max(_MOSTLY * sizes[n], FEWEST_CELLS)
    ]
    for first, second in combinations(judged, 2):
        fewer, more = sorted((distinct[first], distinct[second]), key=len)
        if 2 * len(fewer) >= len(more) and len(fewer & more) >= _MOSTLY * len(fewer):
            names = samples.table.index[[first, second]]
            raise InputError(
                f"The samples {names[0]!r} and {names[1]!r} have the same cells, count for count, "
                "so one is listed twice. Leave it out."
            )


def pseudobulks_of(
    counts: sparse.csr_array, samples: Samples, groups: np.ndarray, n_groups: int, workers: Workers
) -> Pseudobulks:
    """`groups` has each cell's, or -1."""
    shape = n_groups + 1, len(samples.table)
    job = f"The pseudobulks of {np.prod(shape):,} groups in samples"
    require_memory(24 * np.prod(shape) * counts.shape[1], job, "Compare fewer groups.")
    units = np.where(samples.of_cells < 0, -1, groups % shape[0] * shape[1] + samples.of_cells)
    sums = np.zeros((np.prod(shape), counts.shape[1]), np.int64)
    if not isinstance(counts, CountsOnDisk):
        hashes = add_cells(counts, units, sums, workers)
    elif (strata := counts.known[Strata]).lie_within(units):
        hashes = strata.add_to(units, sums)
    else:  # a column that nobody foresaw cuts through them
        parts = blocks(len(units), _CELLS_AT_A_TIME)
        hashes = np.hstack([add_cells(counts[own], units[own], sums, workers) for own in parts])
    _refuse_copies(hashes, samples)
    cells = np.bincount(units[units >= 0], minlength=len(sums))
    return Pseudobulks(sums.reshape(*shape, -1), cells.reshape(shape))
