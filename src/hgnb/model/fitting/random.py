"""Random numbers from Philox4x32-10 (Salmon et al. 2011), a pure function of key and counter.

The key is the chain's seed. The counter's four words are the position, the cell or gene, the
sweep and the purpose, so none can run into another, and no draw depends on the threads.
"""

import math
from typing import NamedTuple

import numpy as np

from hgnb.compiled import inline, routine
from hgnb.compiled.functions import log, sine_and_cosine
from hgnb.compiled.simd import (
    Vector,
    lane_numbers,
    long_words,
    reinterpret,
    singles,
    sqrt,
    store,
    words,
)

# Purposes. The low 16 bits count a rejection sampler's attempts.
CELL_NOISE, GENE_NOISE, TABLES, FIRST_TABLES, DISPERSION, POLYA_GAMMA = (n << 16 for n in range(6))
NEXT_PURPOSE = 1 << 16


class Clock(NamedTuple):
    """Where a chain is in its stream of random numbers."""

    key_low: int
    key_high: int
    sweep: int


class Randomness:
    """A chain's random numbers for any sweep. There is no state to store."""

    def __init__(self, seed: int, chain: int = 0) -> None:
        self._words = np.random.SeedSequence([seed, chain]).generate_state(4).tolist()
        self._bits = np.random.Philox(key=self._words[2:])
        self._start = self._bits.state

    def clock(self, sweep: int) -> Clock:
        return Clock(self._words[0], self._words[1], sweep)

    def generator(self, sweep: int) -> np.random.Generator:
        self._start["state"]["counter"][-1] = sweep
        self._bits.state = self._start
        return np.random.Generator(self._bits)


@inline
def philox(
    a: Vector, b: Vector, c: Vector, d: Vector, key_low: int, key_high: int
) -> tuple[Vector, Vector, Vector, Vector]:
    # In 64-bit lanes a product needs no shuffles. The upper halves hold leftovers.
    a, b, c, d = long_words(a), long_words(b), long_words(c), long_words(d)
    for _ in range(10):
        first, second = (a & 0xFFFFFFFF) * 0xD2511F53, (c & 0xFFFFFFFF) * 0xCD9E8D57
        a, b, c, d = (second >> 32) ^ b ^ key_low, second, (first >> 32) ^ d ^ key_high, first
        key_low += 0x9E3779B9
        key_high += 0xBB67AE85
    return words(a), words(b), words(c), words(d)


@inline
def random_words(
    clock: Clock, purpose: int, first_unit: int, position: int
) -> tuple[Vector, Vector, Vector, Vector]:
    units = lane_numbers() + first_unit
    return philox(
        words(position), units, words(clock.sweep), words(purpose), clock.key_low, clock.key_high
    )


@inline
def uniform(word: Vector) -> Vector:
    """In (0, 1]."""
    return (singles(word >> 1) + 0.5) * 2.0**-31


@inline
def normal_pair(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """Box and Muller's transform on a half circle; a spare bit picks the half."""
    radius = sqrt(abs(2 * log(uniform(first))))
    sine, cosine = sine_and_cosine((uniform(second) - 0.5) * math.pi)
    return radius * sine, reinterpret(reinterpret(radius * cosine) ^ (second << 31))


@routine
def fill_normal(
    panel: np.ndarray, clock: Clock, purpose: int, first_unit: int
) -> tuple[Vector, Vector]:
    """Fill a panel with standard normals, and return two uniforms besides."""
    for row in range(0, len(panel), 2):
        a, b, _, _ = random_words(clock, purpose, first_unit, row + 1)
        x, y = normal_pair(a, b)
        store(panel, row, x)
        store(panel, min(row + 1, len(panel) - 1), y)
    a, b, _, _ = random_words(clock, purpose, first_unit, 0)
    return uniform(a), uniform(b)
