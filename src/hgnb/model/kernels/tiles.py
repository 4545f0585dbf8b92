"""One side of the model as the kernels see it, and the loading of a tile from sparse storage.

Given the genes, the cells are independent regressions, and the reverse. The kernels serve both:
a *unit* is a cell or gene being updated, and the *others* are the genes or cells it is seen in.
"""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import allocator, inline, kernel, routine
from hgnb.compiled.functions import log_double
from hgnb.compiled.panels import clear, gather_rows, new_panel
from hgnb.compiled.simd import LANES, Vector, doubles, load

HELD_OUT = -1.0  # a stored count that the likelihood leaves out
_EXACT_READS = 8  # Stirling's series is good to 1e-9 from here on


class Rows(NamedTuple):
    """Compressed sparse rows."""

    starts: np.ndarray
    keys: np.ndarray
    values: np.ndarray


class Side(NamedTuple):
    counts: Rows  # units x others
    histogram: Rows  # for each cell, its distinct counts and how many genes have each
    lead: int  # 1 if the first coordinate is the log of the unit's own dispersion, else 0
    size: int  # how many of the coordinates are free; the rest are covariates
    coordinates: np.ndarray  # units x width, updated in place
    features: np.ndarray  # others x width: what multiplies each coordinate in the log-mean
    dispersions: np.ndarray  # of the others; ones if they are genes
    prior_mean: np.ndarray
    prior_precision: np.ndarray
    dispersion_shape: float  # the gamma prior on the dispersion
    dispersion_rate: float


class Tile(NamedTuple):
    counts: np.ndarray
    position: np.ndarray
    survivors: np.ndarray  # row t: how many genes have more than t reads
    large_values: np.ndarray
    large_genes: np.ndarray
    large_rows: np.ndarray  # how many rows of the two panels above are in use


@inline
def tile_count(units: int) -> int:
    return (units + LANES - 1) // LANES


@allocator
def new_tile(side: Side) -> Tile:
    starts, longest = side.histogram.starts, 0
    for unit in range(len(starts) - 1):
        longest = max(longest, starts[unit + 1] - starts[unit])
    return Tile(
        new_panel(tile_count(len(side.features)) * LANES),
        new_panel(side.coordinates.shape[1]),
        new_panel(_EXACT_READS),
        new_panel(longest + 1),
        new_panel(longest + 1),
        np.zeros(1, np.int64),
    )


@routine
def _load_histogram(histogram: Rows, first: int, lanes: int, tile: Tile) -> None:
    clear(tile.survivors)
    clear(tile.large_genes)
    clear(tile.large_values)
    tile.large_rows[0] = 1
    for lane in range(lanes):
        row, large = 1, 0.0
        for i in range(histogram.starts[first + lane], histogram.starts[first + lane + 1]):
            value, genes = histogram.keys[i], histogram.values[i]
            if value <= _EXACT_READS:
                tile.survivors[int(value) - 1, lane] = genes
            else:
                tile.large_values[row, lane] = value - _EXACT_READS
                tile.large_genes[row, lane] = genes
                large += genes
                row += 1
        tile.large_genes[0, lane] = -large
        tile.large_rows[0] = max(tile.large_rows[0], row)
        for t in range(_EXACT_READS - 1, -1, -1):
            large += tile.survivors[t, lane]
            tile.survivors[t, lane] = large


@routine
def load_tile(side: Side, first: int, tile: Tile) -> None:
    lanes = min(LANES, len(side.coordinates) - first)
    starts, keys, values = side.counts
    clear(tile.counts)
    for lane in range(lanes):
        for i in range(np.uint64(starts[first + lane]), np.uint64(starts[first + lane + 1])):
            tile.counts[np.uint32(keys[i]), np.uint64(lane)] = values[i]
    gather_rows(side.coordinates, first, tile.position)
    if side.lead:
        _load_histogram(side.histogram, first, lanes, tile)


@routine
def log_rising_factorial(tile: Tile, dispersion: Vector) -> tuple[Vector, Vector]:
    """The sum over genes of lgamma(n + r) - lgamma(r), and its derivative in log r."""
    r = doubles(dispersion)
    value, slope = doubles(0.0), doubles(0.0)
    for t in range(_EXACT_READS):
        genes = doubles(load(tile.survivors, t))
        value += genes * log_double(r + t)
        slope += genes / (r + t)
    for row in range(tile.large_rows[0]):
        genes = doubles(load(tile.large_genes, row))
        z = doubles(load(tile.large_values, row)) + (r + _EXACT_READS)
        log_z, w = log_double(z), 1 / z
        correction = w * (1 / 12 - w * w * (1 / 360 - w * w * (1 / 1260)))
        value += genes * ((z - 0.5) * log_z - z + correction)
        slope += genes * (log_z - w * (0.5 + w * (1 / 12 - w * w * (1 / 120))))
    return value, slope * r


@kernel
def run_lengths(starts: np.ndarray, ordered: np.ndarray) -> tuple[np.ndarray, ...]:
    """Compress rows of ascending counts to their positive values and each one's frequency."""
    ends = np.zeros(len(starts), np.int64)
    values, genes = np.empty_like(ordered), np.empty_like(ordered)
    count = 0
    for row in range(len(starts) - 1):
        previous = 0.0
        for value in ordered[starts[row] : starts[row + 1]]:
            if value > previous:
                values[count], genes[count], previous = value, 0, value
                count += 1
            if value > 0:
                genes[count - 1] += 1
        ends[row + 1] = count
    return ends, values[:count].copy(), genes[:count].copy()
