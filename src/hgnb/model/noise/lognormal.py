"""Our extension, not the paper's model: a Poisson with a log-normal rate, and s for each gene.

    n ~ Poisson(exp z)        z ~ N(eta, s)

Fitting replaces each count's likelihood by its Gaussian variational bound. With q(z) = N(m, u) and
a = exp(m + u / 2), the best q has m = eta + s (n - a) and 1 / u = a + 1 / s. The kernel solves for
it in place, so nothing dense is stored. Likelihoods that are reported come from quadrature.
"""

from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.special import gammaln, wrightomega

from hgnb.compiled import implements, inline
from hgnb.compiled.functions import exp, log, log_ratio, maximum, minimum, rough_decay, rough_log
from hgnb.compiled.simd import Vector, doubles, singles, sqrt, where
from hgnb.model.noise.interface import Terms, entry_terms, unit_terms
from hgnb.model.priors import DispersionPrior, Hyperprior
from hgnb.model.rows import Rows

_NODES = 48
_DEPTH = 16.0  # the integrand is cut where its log has fallen by this much
_LEAST_SPREAD = 0.05  # the variance of log s among genes


class InPlace(NamedTuple):
    """The kernels need nothing but this type."""

    unused: int = 0


@inline
def _first_guess(target: Vector, half: Vector) -> Vector:
    """Within 0.35 of the root below, by Wright's omega function and then a quadratic."""
    y = target + half + rough_log(1 + half)
    small = rough_decay(minimum(y, 0.0))
    large = y + 0.567 - rough_log(1 + 0.85 * maximum(y, 0.0))
    omega = where(y > 0, large, small / (1 + 0.76 * small))  # about b + half b / (1 + b)
    middle = 1 + half - omega
    root = 0.5 * (abs(middle) + sqrt(middle * middle + 4 * omega))
    return where(middle > 0, rough_log(omega) - rough_log(root), rough_log(root))


@inline
def _solve(target: Vector, half: Vector) -> tuple[Vector, Vector, Vector]:
    """x, b = exp(x) and q = 1 / (1 + b), with x + b - half q = target.

    It takes a step of Halley's and one of Newton's, and divides as seldom as it can.
    """
    x = _first_guess(target, half)
    b = exp(x)
    q = 1 / (1 + b)
    gap, bend = (b - target) + x - half * q, half * b * q * q
    first = 1 + b + bend
    x -= gap * first / (first * first - 0.5 * gap * (b + bend * (2 * q - 1)))
    b = exp(x)
    q = 1 / (1 + b)
    step = -((b - target) + x - half * q) / (1 + b + half * b * q * q)
    growth = b * step * (1 + 0.5 * step)
    fall = growth * q
    return x + step, b + growth, q - q * fall * (1 - fall)


@implements(entry_terms, InPlace)
def _entry_terms(noise: InPlace, n: Vector, eta: Vector, s: Vector, rho: Vector) -> Terms:
    half, inverse = 0.5 * s, 1 / s
    x, b, q = _solve(maximum(eta + rho + s * n, -55.0), half)  # b is s a
    a = b * inverse
    # n - a loses its digits at high counts, and (m - eta) / s at low ones.
    slope = where(b > 1, (x - rho - eta - half * q) * inverse, n - a)
    curvature = a / (1 + b + half * b * q * q)
    per_read = 1 / maximum(n, 1.0)
    poisson = where(n > 0, n * log_ratio(a * per_read, -slope * per_read), 0.0) + slope
    value = poisson - half * (n * q + slope * slope) + 0.5 * (b * q - log(1 + b))
    own_slope = half * slope * slope - 0.5 * b * q
    shift = s * slope + half * q * q  # of eta, that acts as a unit step of rho does
    own_curvature = curvature * shift * shift - 0.5 * (b * q) * (b * q) - own_slope
    return Terms(value, slope, curvature, own_slope, own_curvature, curvature * shift, -b * q)


@implements(unit_terms, InPlace)
def _nothing(noise: InPlace, tile: int, dispersion: Vector) -> tuple[Vector, Vector, Vector]:
    return doubles(0.0), singles(0.0), singles(0.0)


def _log_integral(rate: np.ndarray, s: np.ndarray) -> np.ndarray:
    """log of the integral of exp(-rate (e^d - 1 - d) - d^2 / 2s), by the trapezoid rule.

    That is the integrand over z, taken from its mode. With wide noise it is a normal cut off by a
    cliff, which Gauss-Hermite rules fit poorly.
    """
    right = np.sqrt(2 * _DEPTH / (rate + 1 / s))
    right = np.minimum(right, np.log1p(right + _DEPTH / rate))
    left = -np.sqrt(2 * _DEPTH / (rate + 1 / s))
    for _ in range(2):  # Newton's method, which steps outside the convex fall and stays there
        growth = np.expm1(left)
        left -= (rate * (growth - left) + left**2 / (2 * s) - _DEPTH) / (rate * growth + left / s)
    step, total = (right - left) / (_NODES - 1), np.zeros_like(rate)
    for node in range(_NODES):
        d = left + node * step
        total += np.exp(rate * (d - np.expm1(d)) - d * d * (0.5 / s))
    return np.log(total * step)


class LogNormal:
    """Like a normal model of the logs at high counts, and like a Poisson at low ones."""

    name: ClassVar[str] = "lognormal"
    title: ClassVar[str] = "our log-normal extension of hGNB"
    parameter: ClassVar[str] = "variance"
    per: ClassVar[Literal["cell", "gene"]] = "gene"
    in_size_factor: ClassVar[bool] = False
    samplers: ClassVar[tuple[str, ...]] = ("variational",)

    def for_kernels(self, counts: Rows) -> InPlace:
        return InPlace()

    def prior(self, parameters: np.ndarray, hyperprior: Hyperprior) -> DispersionPrior:
        """log s is normal, which shrinks each gene's towards the others'."""
        return DispersionPrior(log_mean=parameters[0], log_precision=1 / parameters[1])

    def fit_prior(
        self, rho: np.ndarray, variance: np.ndarray, hyperprior: Hyperprior
    ) -> np.ndarray:
        return np.array([rho.mean(), max(rho.var() + variance.mean(), _LEAST_SPREAD)])

    def log_probability(self, n: np.ndarray, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        s = dispersion
        rate = np.maximum(wrightomega(eta + np.log(s) + s * n) / s, 1e-300)
        mode = np.where(s * rate > 1, np.log(rate), eta + s * (n - rate))
        peak = n * mode - rate - gammaln(n + 1) - (mode - eta) ** 2 / (2 * s)
        return peak - 0.5 * np.log(2 * np.pi * s) + _log_integral(rate, s)

    def mean(self, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return np.exp(eta + dispersion / 2)

    def variance(self, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        mean = self.mean(eta, dispersion)
        return mean + mean**2 * np.expm1(dispersion)

    def deviance_residual(
        self, n: np.ndarray, eta: np.ndarray, dispersion: np.ndarray
    ) -> np.ndarray:
        """The best eta has no closed form. It is interpolated from three near it."""
        counts, s = np.broadcast_arrays(n, dispersion)
        seen = counts > 0
        counts, s = counts[seen], s[seen]
        guess = np.log(counts) - 0.5 / (counts + 1 / s)  # the bound's best
        width = 0.1 * np.sqrt(s + 1 / counts)
        low, middle, high = (self.log_probability(counts, guess + i * width, s) for i in (-1, 0, 1))
        offset = (high - low) / (2 * (2 * middle - low - high))
        best, highest = np.full(seen.shape, -np.inf), np.zeros(seen.shape)
        best[seen], highest[seen] = guess + offset * width, middle + offset * (high - low) / 4
        gain = highest - self.log_probability(n, eta, dispersion)
        return np.sign(best - eta) * np.sqrt(2 * np.maximum(gain, 0))
