"""The paper's noise: a Poisson whose rate is gamma, so a negative binomial, with r for each cell.

    n ~ Poisson(g exp(eta) / r)        g ~ Gamma(r, 1)

The kernels split the log-likelihood into minus half the deviance and the saturated model's. Both
stay small at any count and any r, so float32 holds them even for deep, nearly Poisson counts.
"""

from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.special import gammaln

from hgnb.compiled import implements, inline, kernel
from hgnb.compiled.functions import exp, log_double, log_ratio, maximum
from hgnb.compiled.simd import LANES, Vector, doubles, load, singles, where
from hgnb.model.noise.interface import Terms, entry_terms, unit_terms
from hgnb.model.priors import DispersionPrior, Hyperprior
from hgnb.model.rows import Rows

EXACT_READS = 8  # Stirling's series is good to 1e-9 from here on


class CountSummary(NamedTuple):
    """Each cell's counts without their genes, a tile of cells at a time."""

    small: np.ndarray  # tiles x EXACT_READS x LANES: the genes with t + 1 reads; last, or more
    starts: np.ndarray  # each tile's first row of `large`
    large: np.ndarray  # rows x LANES: the reads past EXACT_READS of each gene that has any


@kernel
def _count_large(counts: Rows, out: np.ndarray) -> None:
    for cell in range(len(counts.starts) - 1):
        row, large = counts.values[counts.starts[cell] : counts.starts[cell + 1]], 0
        for i in range(len(row)):
            large += row[i] > EXACT_READS
        out[cell] = large


@kernel
def _summarise(counts: Rows, summary: CountSummary) -> None:
    for cell in range(len(counts.starts) - 1):
        tile, lane = divmod(cell, LANES)
        small, row = summary.small[tile], np.uint64(summary.starts[tile])
        for i in range(np.uint64(counts.starts[cell]), np.uint64(counts.starts[cell + 1])):
            n = counts.values[i]
            small[np.uint32(min(abs(n), EXACT_READS) - 1), lane] += np.float32(n > 0)
            if n > EXACT_READS:
                summary.large[row, lane] = n - EXACT_READS
                row += np.uint64(1)


@implements(entry_terms, CountSummary)
def _entry_terms(noise: CountSummary, n: Vector, eta: Vector, r: Vector, rho: Vector) -> Terms:
    mean = exp(eta)
    inverse = 1 / (mean + r)
    p, gap, ratio = mean * inverse, (n - mean) * inverse, (n + r) * inverse
    slope, tail = r * gap, r * log_ratio(ratio, gap)
    per_read = 1 / maximum(n, 1.0)
    head = where(n > 0, n * log_ratio(p * (n + r) * per_read, -slope * per_read), 0.0)
    bend = slope * (r / (n + r) + p) - tail
    return Terms(head + tail, slope, r * p * ratio, tail - slope, bend, -slope * p, p)


@inline
def stirling_remainder(w: Vector) -> tuple[Vector, Vector, Vector]:
    """lgamma(z) minus Stirling's formula, and its first two derivatives in z, at w = 1 / z."""
    square = w * w
    return (
        w * (1 / 12 - square * (1 / 360 - square * (1 / 1260))),
        square * (square * (1 / 120 - square * (1 / 252)) - 1 / 12),
        square * w * (1 / 6 - square * (1 / 30 - square * (1 / 42))),
    )


@implements(unit_terms, CountSummary)
def _saturated(noise: CountSummary, tile: int, dispersion: Vector) -> tuple[Vector, Vector, Vector]:
    """The sum over genes of lgamma(n + r) - lgamma(r) + r log r - (n + r) log(n + r) + n."""
    r = doubles(dispersion)
    value = first = second = logs = inverses = squares = doubles(0.0)
    log_r, inverse_r = log_double(r), 1 / r
    log_z, w = log_r, inverse_r
    for n in range(1, EXACT_READS + 1):
        logs, inverses, squares = logs + log_z, inverses + w, squares + w * w
        log_z, w = log_double(r + n), 1 / (r + n)
        genes = doubles(load(noise.small[tile], n - 1))
        value += genes * (logs + r * (log_r - log_z) + n * (1 - log_z))
        first += genes * (inverses + log_r - log_z)
        second += genes * (inverse_r - w - squares)

    base = singles(w)
    base_value, base_first, base_second = stirling_remainder(base)
    more_first = more_second = singles(0.0)
    for row in range(noise.starts[tile], noise.starts[tile + 1]):
        reads = load(noise.large, row)
        growth = reads * base
        inverse = base / (1 + growth)
        remainder, remainder_first, remainder_second = stirling_remainder(inverse)
        value += doubles(remainder - base_value - 0.5 * log_ratio(1 + growth, growth))
        half_gap = 0.5 * growth * inverse
        more_first += half_gap + (remainder_first - base_first)
        more_second += (remainder_second - base_second) - half_gap * (base + inverse)
    slope = r * (first + doubles(more_first))
    return value, singles(slope), -singles(slope + r * r * (second + doubles(more_second)))


class Gamma:
    """The variance of a count is mean + mean^2 / r."""

    name: ClassVar[str] = "gamma"
    title: ClassVar[str] = "hGNB"
    parameter: ClassVar[str] = "dispersion"
    per: ClassVar[Literal["cell", "gene"]] = "cell"
    in_size_factor: ClassVar[bool] = True
    samplers: ClassVar[tuple[str, ...]] = "auto", "paper", "variational"

    def for_kernels(self, counts: Rows) -> CountSummary:
        tiles = -(-(len(counts.starts) - 1) // LANES)
        large = np.zeros(tiles * LANES, np.int64)
        _count_large(counts, large)
        starts = np.append(0, large.reshape(tiles, LANES).max(axis=1).cumsum())
        small = np.zeros((tiles, EXACT_READS, LANES), np.float32)
        summary = CountSummary(small, starts, np.zeros((starts[-1], LANES), np.float32))
        _summarise(counts, summary)
        return summary

    def prior(self, parameters: np.ndarray, hyperprior: Hyperprior) -> DispersionPrior:
        """The one shared parameter is the rate, h."""
        rate = float(parameters[0]) + 1 / hyperprior.dispersion_limit
        return DispersionPrior(shape=float(hyperprior.shape), rate=rate)

    def fit_prior(
        self, rho: np.ndarray, variance: np.ndarray, hyperprior: Hyperprior
    ) -> np.ndarray:
        return np.array([hyperprior.shape * (1 + len(rho)) / (hyperprior.rate + np.exp(rho).sum())])

    def log_probability(self, n: np.ndarray, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        psi = eta - np.log(dispersion)
        ways = gammaln(n + dispersion) - gammaln(dispersion) - gammaln(n + 1)
        return ways - n * np.logaddexp(0, -psi) - dispersion * np.logaddexp(0, psi)

    def mean(self, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def variance(self, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        mean = np.exp(eta)
        return mean + mean**2 / dispersion

    def deviance_residual(
        self, n: np.ndarray, eta: np.ndarray, dispersion: np.ndarray
    ) -> np.ndarray:
        mean, r = np.exp(eta), dispersion
        gain = n * (np.log(np.maximum(n, 1)) - eta) - (n + r) * np.log((n + r) / (mean + r))
        return np.sign(n - mean) * np.sqrt(2 * np.maximum(gain, 0))
