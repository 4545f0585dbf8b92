"""The total of a cell's Chinese restaurant table (CRT) counts, without visiting each read.

Read t of a gene (from 0) opens a table with probability r / (r + t). For each of the first t, one
binomial draw covers all genes, in sixteen cells at once. Later t are taken in stretches. Over one,
the chance is a constant, which one binomial draw covers, or else a small excess, whose rare
successes are found by geometric skips. The draw is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from hgnb.compiled import allocator, inline, routine
from hgnb.compiled.functions import decay, log1p_unit, maximum, minimum
from hgnb.compiled.simd import (
    LANES,
    Vector,
    doubles,
    lane_bits,
    lane_numbers,
    load,
    singles,
    store,
    where,
    words,
)
from hgnb.model.fitting.random import FIRST_TABLES, TABLES, Clock, philox, random_words, uniform
from hgnb.model.rows import Rows

_FIRST_READS = 48
_LARGEST_MEAN = 32  # of one search, so that float32 holds the chance of no success
_INVERSES = (1 / np.arange(3 * _LARGEST_MEAN).clip(1)).astype(np.float32)
_BUFFERED = 4 * LANES
_SKIPS_PER_STRETCH = 4.0  # about what one binomial draw costs


class Reads(NamedTuple):
    first: np.ndarray  # tiles x _FIRST_READS x LANES: how many of a cell's genes have a read t
    later: Rows  # each cell's distinct larger counts, ascending, and how many genes have each


def tally_reads(counts: Rows) -> Reads:
    n_cells, is_large = len(counts.starts) - 1, counts.values > _FIRST_READS
    cells = np.repeat(np.arange(n_cells), np.diff(counts.starts))
    places = cells * (_FIRST_READS + 1) + counts.values.clip(0, _FIRST_READS).astype(int)
    shape = -(-n_cells // LANES), LANES, _FIRST_READS + 1
    genes = np.bincount(places, minlength=np.prod(shape)).reshape(shape)
    first = genes[..., :0:-1].cumsum(axis=2)[..., ::-1].transpose(0, 2, 1)
    # Complex numbers sort by their real parts first.
    pairs, repeats = np.unique(cells[is_large] + 1j * counts.values[is_large], return_counts=True)
    starts = pairs.real.searchsorted(np.arange(n_cells + 1))
    later = Rows(starts, pairs.imag.copy(), repeats)
    return Reads(np.ascontiguousarray(first, np.float32), later)


class Stream(NamedTuple):
    """One cell's uniforms, made a buffer at a time."""

    buffer: np.ndarray
    lanes: np.ndarray  # scratch
    place: np.ndarray  # the cell, and how many it has used
    clock: Clock


@allocator
def new_stream(clock: Clock) -> Stream:
    buffer, lanes = np.empty((4, LANES)), np.empty((4, LANES), np.float32)
    return Stream(buffer, lanes, np.zeros(2, np.int64), clock)


@routine
def _refill(stream: Stream) -> None:
    clock = stream.clock
    position = lane_numbers() + stream.place[1] // 4
    cell, sweep = words(stream.place[0]), words(clock.sweep)
    fresh = philox(position, cell, sweep, words(TABLES), clock.key_low, clock.key_high)
    for row in range(4):
        store(stream.buffer, row, (doubles(fresh[row] >> 1) + 0.5) * 2.0**-31)


@inline
def _uniform(stream: Stream) -> float:
    slot = stream.place[1] % _BUFFERED
    if slot == 0:
        _refill(stream)
    stream.place[1] += 1
    return stream.buffer.flat[slot]


@inline
def _binomial_by_search(stream: Stream, trials: float, chance: float) -> float:
    odds = chance / (1 - chance)
    mass = math.exp(trials * math.log1p(-chance))
    left, successes = _uniform(stream) - mass, 0.0
    while left > 0 and mass > 0:
        mass *= odds * (trials - successes) / (successes + 1)
        left -= mass
        successes += 1
    return min(successes, trials)


@inline
def _log_factorial(n: float) -> float:
    if n < 8:
        return math.lgamma(n + 1)
    return (n + 0.5) * math.log(n) - n + 0.9189385332046727 + (1 / 12 - 1 / (360 * n * n)) / n


@inline
def _binomial_by_rejection(stream: Stream, trials: float, chance: float) -> float:
    """Hormann's (1993) transformed rejection, for a mean of 10 or more."""
    spread = math.sqrt(trials * chance * (1 - chance))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = _uniform(stream) - 0.5, _uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + trials * chance + 0.5)
        if k < 0 or k > trials:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        mode = np.floor((trials + 1) * chance)
        ratio = _log_factorial(mode) + _log_factorial(trials - mode)
        ratio -= _log_factorial(k) + _log_factorial(trials - k)
        ratio += (k - mode) * math.log(chance / (1 - chance))
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)) <= ratio:
            return k


@routine
def _binomial(stream: Stream, trials: float, chance: float) -> float:
    rarer = min(chance, 1 - chance)
    if trials * rarer < 20:
        count = _binomial_by_search(stream, trials, rarer)
    else:
        count = _binomial_by_rejection(stream, trials, rarer)
    return count if chance <= 0.5 else trials - count


@routine
def _later_tables(
    stream: Stream, cell: int, values: np.ndarray, genes: np.ndarray, dispersion: float
) -> float:
    """For a cell that has `genes[i]` counts of `values[i]`."""
    stream.place[0], stream.place[1] = cell, 0
    alive = 0.0  # genes with more than `start` reads
    for count in genes:
        alive += count
    tables, start, index = 0.0, float(_FIRST_READS), 0
    while index < len(values):
        reach = (dispersion + start) * math.sqrt(_SKIPS_PER_STRETCH / (alive * dispersion))
        width = max(1.0, np.floor(min(reach, start, values[-1] - start)))
        last = start + width - 1
        # The excess chance of read t, given that the constant chance fails, is
        # r (last - t) / (last (r + t)). Skip along a full rectangle of reads at its largest value.
        excess = 0.0
        if width > 1:
            bound = dispersion * (last - start) / (last * (dispersion + start))
            stride = 1 / math.log1p(-bound)
            place, ahead, still_alive = -1.0, index, alive
            while True:
                place += 1 + np.floor(math.log(_uniform(stream)) * stride)
                if not place < alive * (width - 1):
                    break
                offset = np.floor(place / alive)
                t = start + offset
                while values[ahead] <= t:
                    still_alive -= genes[ahead]
                    ahead += 1
                chance = dispersion * (last - t) / (last * (dispersion + t))
                exists = place - offset * alive < still_alive
                excess += exists & (_uniform(stream) * bound < chance)
        reads = 0.0
        while index < len(values) and values[index] <= last + 1:
            reads += genes[index] * (values[index] - start)
            alive -= genes[index]
            index += 1
        reads += alive * width
        tables += excess + _binomial(stream, reads - excess, dispersion / (dispersion + last))
        start = last + 1
    return tables


@inline
def _binomials_by_search(trials: Vector, odds: Vector, cost: Vector, left: Vector) -> Vector:
    """`cost` is minus the log of a failure's chance, and `left` is uniform."""
    mass, successes, top = decay(-trials * cost), singles(0.0), odds * (trials + 1)
    for step in range(1, 3 * _LARGEST_MEAN):
        left -= mass
        goes_on = left > 1e-6  # rounding can leave a little over
        if not lane_bits(goes_on):
            break
        successes = where(goes_on, step, successes)
        mass = maximum(mass * (top * _INVERSES[step] - odds), 1e-25)  # subnormals are slow
    return minimum(successes, trials)


@routine
def _first_tables(genes: np.ndarray, dispersion: Vector, stream: Stream, first_cell: int) -> Vector:
    tables, searches, chances = load(genes, 0), 0, stream.lanes
    for t in range(1, _FIRST_READS):
        # Count whichever is rarer: the reads that open a table, or those that do not.
        odds, trials = minimum(dispersion * _INVERSES[t], t / dispersion), load(genes, t)
        cost, rarer = log1p_unit(odds), singles(0.0)
        most = minimum(_LARGEST_MEAN / cost, 2.0**22) + 2.0**23 - 2.0**23  # a whole number
        while lane_bits(trials > 0):
            if searches % 4 == 0:
                fresh = random_words(stream.clock, FIRST_TABLES, first_cell, searches)
                for row in range(4):
                    store(chances, row, uniform(fresh[row]))
            some = minimum(trials, most)
            rarer += _binomials_by_search(some, odds, cost, load(chances, searches % 4))
            trials, searches = trials - some, searches + 1
        tables += where(dispersion < t, rarer, load(genes, t) - rarer)
    return tables


@routine
def draw_tables(reads: Reads, tile: int, dispersion: Vector, stream: Stream) -> Vector:
    """For each cell of a tile, the sum of CRT(n, dispersion) over its genes."""
    (starts, values, genes), lanes = reads.later, stream.lanes
    store(lanes, 0, dispersion)
    for cell in range(tile * LANES, min((tile + 1) * LANES, len(starts) - 1)):
        own, lane = slice(starts[cell], starts[cell + 1]), cell % LANES
        r = np.float64(lanes[0, lane])
        lanes[0, lane] = _later_tables(stream, cell, values[own], genes[own], r)
    later = load(lanes, 0)
    return later + _first_tables(reads.first[tile], dispersion, stream, tile * LANES)
