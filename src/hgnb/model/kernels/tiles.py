"""One side of the model as the kernels see it, and the loading of a tile from sparse storage.

The kernels serve cells and genes alike: a *unit* is a cell or gene being updated, and the *others*
are the genes or cells that it is seen in.
"""

from typing import Any, NamedTuple

import numpy as np

from hgnb.compiled import allocator, inline, routine
from hgnb.compiled.panels import clear, gather_rows, new_panel
from hgnb.compiled.simd import LANES
from hgnb.model.rows import Rows


class Side(NamedTuple):
    counts: Rows  # units x others
    noise: Any  # from `Noise.for_kernels`
    lead: int  # 1 if the first coordinate is the log of the unit's own dispersion, else 0
    size: int  # how many of the coordinates are free; the rest are covariates
    coordinates: np.ndarray  # units x (lead + width), updated in place; the intercept follows lead
    features: np.ndarray  # others x width: what multiplies each coordinate in the log-mean
    dispersions: np.ndarray  # others x 2: their dispersions and the logs; (1, 0) if they have none
    prior_mean: np.ndarray
    prior_precision: np.ndarray
    dispersion_shape: float  # a gamma prior on the unit's own dispersion, besides
    dispersion_rate: float


class Tile(NamedTuple):
    counts: np.ndarray
    position: np.ndarray


@inline
def tile_count(units: int) -> int:
    return (units + LANES - 1) // LANES


@allocator
def new_tile(side: Side) -> Tile:
    counts = new_panel(tile_count(len(side.features)) * LANES)
    return Tile(counts, new_panel(side.coordinates.shape[1]))


@routine
def load_counts(counts: Rows, first: int, panel: np.ndarray) -> None:
    """Put the rows from `first` in the lanes of a dense panel."""
    starts, keys, values = counts
    clear(panel)
    for lane in range(min(LANES, len(starts) - 1 - first)):
        for i in range(np.uint64(starts[first + lane]), np.uint64(starts[first + lane + 1])):
            panel[np.uint32(keys[i]), np.uint64(lane)] = values[i]


@inline
def load_tile(side: Side, first: int, tile: Tile) -> None:
    load_counts(side.counts, first, tile.counts)
    gather_rows(side.coordinates, first, tile.position)
