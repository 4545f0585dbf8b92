"""Gamma and Polya-Gamma draws for panels of up to MOST_ROWS.

Each step is its own loop: the CPU overlaps the turns of a short loop, and stalls in a long one.
"""

import math
from typing import NamedTuple

import numpy as np

from hgnb.compiled import allocator, inline, routine
from hgnb.compiled.functions import decay, maximum, minimum, quick_log, sine
from hgnb.compiled.panels import new_panel
from hgnb.compiled.simd import (
    LANES,
    Vector,
    inverse_root,
    lane_bits,
    load,
    lowest_bit,
    reciprocal,
    reinterpret,
    singles,
    sqrt,
    store,
    where,
)
from hgnb.model.fitting.random import NEXT_PURPOSE, POLYA_GAMMA, Clock, random_words

MOST_ROWS = 128


class Place(NamedTuple):
    """Where a panel lies in the stream of random numbers."""

    clock: Clock
    unit: int  # of its first lane
    row: int


class Scratch(NamedTuple):
    normals: np.ndarray
    uniforms: np.ndarray
    squares: np.ndarray  # of other normals
    chances: np.ndarray  # other uniforms
    draws: np.ndarray
    retry_shapes: np.ndarray
    retry_draws: np.ndarray
    pending: np.ndarray
    rejected: np.ndarray


@allocator
def new_scratch() -> Scratch:
    panels = new_panel(7 * MOST_ROWS).reshape(7, MOST_ROWS, LANES)
    a, b, c, d = panels[0], panels[1], panels[2], panels[3]
    e, f, g = panels[4], panels[5], panels[6]
    places = np.empty((2, MOST_ROWS * LANES), np.int64)
    return Scratch(a, b, c, d, e, f, g, places[0], places[1])


@inline
def _fraction(bits: Vector, width: int) -> Vector:
    """A uniform from `width` random bits, at the middle of its step."""
    return singles(bits) * (1 / (1 << width)) + 0.5 / (1 << width)


@routine
def _fill_noise(rows: int, place: Place, purpose: int, work: Scratch) -> None:
    """Each entry's four variates, from 64 bits. The normals are Box and Muller's pair."""
    normals, uniforms = work.normals, work.uniforms
    for row in range(0, rows, 2):
        a, b, c, d = random_words(place.clock, purpose, place.unit, place.row + row)
        store(normals, row, reinterpret(a))
        store(normals, row + 1, reinterpret(b))
        store(uniforms, row, reinterpret(c))
        store(uniforms, row + 1, reinterpret(d))
    for row in range(rows):
        bits = reinterpret(load(normals, row))
        square = -2 * quick_log(_fraction(bits >> 11, 21))
        share = sine((_fraction(bits & 0x7FF, 11) - 0.5) * math.pi)
        store(normals, row, sqrt(square) * share)
        store(work.squares, row, square * abs(1 - share * share))
        bits = reinterpret(load(uniforms, row))
        store(uniforms, row, _fraction(bits >> 16, 16))
        store(work.chances, row, _fraction(bits & 0xFFFF, 16))


@inline
def _offset(shape: Vector) -> Vector:
    """Marsaglia and Tsang's d. A shape under 1 is raised by 1, and the draw scaled down after."""
    return shape + where(shape < 1, 2 / 3, -1 / 3)


@routine
def _attempt(shapes: np.ndarray, out: np.ndarray, work: Scratch) -> int:
    """One try of Marsaglia and Tsang's (2000) method for each draw, with -1 for a rejection.

    Returns how many there were; `work.rejected` holds their flat places.
    """
    rows, roots, slacks, smallest = len(shapes), work.normals, work.uniforms, singles(1.0)
    for row in range(rows):
        shape = load(shapes, row)
        smallest = minimum(shape, smallest)
        root = 1 + load(roots, row) * inverse_root(9 * _offset(shape))
        store(roots, row, maximum(root, 1e-12))  # so small a root is always rejected
        store(slacks, row, quick_log(load(slacks, row)))
    for row in range(rows):
        root, d = load(roots, row), _offset(load(shapes, row))
        y = root - 1  # exactly, so that its log and its Taylor polynomial cancel well
        slack = load(slacks, row) - 3 * d * (quick_log(root) - y * (1 - y * (1 / 2 - y * (1 / 3))))
        store(slacks, row, slack)
        store(out, row, where(slack > 0, -1.0, d * root * root * root))
    for row in range(rows if lane_bits(smallest < 1) else 0):
        # Given acceptance, exp(slack) is a fresh uniform: the one that lowers the shape again.
        shape, draw = load(shapes, row), load(out, row)
        lowered = draw * decay(load(slacks, row) / shape)
        store(out, row, where((shape < 1) & (draw > 0), lowered, draw))
    count = 0
    for start in range(0, rows, 4):
        bits = 0
        for row in range(start, min(start + 4, rows)):
            bits |= lane_bits(load(out, row) < 0) << (LANES * (row - start))
        while bits:
            work.rejected[count] = start * LANES + lowest_bit(bits)
            count += 1
            bits &= bits - 1
    return count


@routine
def _gamma_from_noise(
    shapes: np.ndarray, out: np.ndarray, place: Place, purpose: int, work: Scratch
) -> None:
    """`work` has the first try's noise. The few rejections are packed together and tried again."""
    count = _attempt(shapes, out, work)
    for i in range(count):
        work.pending[i] = work.rejected[i]
    while count:
        purpose += 1
        rows = (count + LANES - 1) // LANES
        store(work.retry_shapes, rows - 1, 1.0)
        for i in range(count):
            work.retry_shapes.flat[i] = shapes.flat[work.pending[i]]
        _fill_noise(rows, place, purpose, work)
        _attempt(work.retry_shapes[:rows], work.retry_draws, work)
        remaining = 0
        for i in range(count):
            entry, draw = work.pending[i], work.retry_draws.flat[i]
            out.flat[entry] = draw
            work.pending[remaining] = entry
            remaining += draw < 0
        count = remaining


@inline
def draw_gamma(
    shapes: np.ndarray, out: np.ndarray, place: Place, purpose: int, work: Scratch
) -> None:
    """out ~ Gamma(shapes, 1)."""
    _fill_noise(len(shapes), place, purpose, work)
    _gamma_from_noise(shapes, out, place, purpose, work)


@inline
def _unit_moments(tilt: Vector, e: Vector) -> tuple[Vector, Vector]:
    """The mean and variance of PG(1, tilt), where e is exp(-|tilt|)."""
    x, z = abs(tilt), tilt * tilt
    inverse = reciprocal((1 + e) * (1 + e))
    # (sinh x - x) / x^3, whose closed form cancels near 0.
    tail = 1 / 362880 + z * (1 / 39916800 + z * (1 / 6227020800))
    series = 1 / 6 + z * (1 / 120 + z * (1 / 5040 + z * tail))
    near, over = x < 2, 1 / x
    far_mean = (1 - e * e) * (0.5 * over)
    mean = where(near, (1 + z * series) * e, far_mean)
    variance = where(near, series * e, (far_mean - e) * over * over)
    return mean * inverse, variance * inverse


@inline
def _term_weight(term: int, tilt: Vector) -> Vector:
    return reciprocal(2 * (math.pi * (term + 0.5)) ** 2 + 0.5 * tilt * tilt)


@routine
def draw_polya_gamma(
    shapes: np.ndarray,
    tilts: np.ndarray,
    decays: np.ndarray,
    out: np.ndarray,
    terms: int,
    place: Place,
    work: Scratch,
) -> None:
    """out ~ PG(shapes, tilts), a weighted series of Gamma(shapes). `decays` is exp(-|tilts|).

    PG(b, c) is the sum over k of Gamma(b) / (2 pi^2 (k - 1/2)^2 + c^2 / 2) (Polson et al. 2013).
    The first `terms` are drawn as they are, and the rest as one inverse Gaussian of their mean and
    variance. Many small terms add up to that shape, and not to a gamma's.
    """
    rows, means, variances = len(shapes), work.retry_shapes, work.retry_draws
    for row in range(rows):
        mean, variance = _unit_moments(load(tilts, row), load(decays, row))
        store(means, row, mean)
        store(variances, row, variance)
    for term in range(terms):
        for row in range(rows):
            weight, variance = _term_weight(term, load(tilts, row)), load(variances, row)
            store(means, row, load(means, row) - weight)
            store(variances, row, maximum(variance - weight * weight, 1e-3 * variance))
    _fill_noise(rows, place, np.int64(POLYA_GAMMA), work)  # a literal would compile it anew
    for row in range(rows):  # by the method of Michael, Schucany and Haas (1976)
        mean = load(shapes, row) * load(means, row)
        spread = load(variances, row) * reciprocal(mean * load(means, row))
        y = 0.5 * spread * load(work.squares, row)
        far = 1 + y + sqrt(y * (y + 2))
        store(out, row, mean * where(load(work.chances, row) * (1 + far) < 1, far, 1 / far))
    for term in range(terms):
        purpose = POLYA_GAMMA + term * NEXT_PURPOSE
        if term:
            _fill_noise(rows, place, purpose, work)
        _gamma_from_noise(shapes, work.draws, place, purpose, work)
        for row in range(rows):
            weight = _term_weight(term, load(tilts, row))
            store(out, row, load(out, row) + weight * load(work.draws, row))
