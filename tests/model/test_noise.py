"""Each noise model's kernel and likelihood, against scipy, quadrature and numerical derivatives."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, sparse, stats
from scipy.special import gammaln, xlogy
from support.kernels import cached_kernel

from hgnb.compiled.functions import log
from hgnb.compiled.simd import LANES, load, singles, store
from hgnb.model.noise import NOISES
from hgnb.model.noise.interface import Terms, entry_terms, unit_terms
from hgnb.model.rows import Rows

COUNTS = [0, 1, 2, 7, 9, 100, 10**4, 10**6]
RANGES = {"gamma": [0.02, 1, 30, 1e4, 1e6], "lognormal": [1e-3, 0.05, 1, 8, 30]}
OFFSETS = [-12, -3, -0.2, 0.001, 1, 5]  # of the log-mean from the log count
LOGNORMAL = NOISES["lognormal"]


@cached_kernel
def in_kernel(noise, inputs):
    """The terms of the count in each lane, with its cell's or gene's own."""
    n, eta, dispersion = load(inputs, 0), load(inputs, 1), load(inputs, 2)
    out, terms = (
        np.zeros((7, LANES), np.float32),
        entry_terms(noise, n, eta, dispersion, log(dispersion)),
    )
    value, slope, curvature = unit_terms(noise, 0, dispersion)
    store(out, 0, terms.value + singles(value))
    store(out, 1, terms.slope)
    store(out, 2, terms.curvature)
    store(out, 3, terms.dispersion_slope + slope)
    store(out, 4, terms.dispersion_curvature + curvature)
    store(out, 5, terms.cross_curvature)
    return out


def kernel_terms(name, n, eta, dispersion):
    noise = NOISES[name].for_kernels(Rows.of(sparse.csr_array(np.full((LANES, 1), float(n)))))
    inputs = np.repeat(np.float32([[n], [eta], [dispersion]]), LANES, axis=1)
    terms = Terms(*in_kernel(noise, inputs)[:, 0].astype(float))
    return terms._replace(value=terms.value + xlogy(n, n) - n - gammaln(n + 1))


def negative_binomial(n, eta, rho):
    r, mean = mpmath.exp(rho), mpmath.exp(eta)
    ways = mpmath.loggamma(n + r) - mpmath.loggamma(r) - mpmath.loggamma(n + 1)
    return ways + n * mpmath.log(mean / (mean + r)) + r * mpmath.log(r / (mean + r))


def gaussian_bound(n, eta, rho):
    """From its definition, at the q = N(m, u) where its gradient vanishes."""
    s = mpmath.exp(rho)

    def best(log_rate):
        return eta + s * (n - mpmath.exp(log_rate)), 1 / (mpmath.exp(log_rate) + 1 / s)

    def gap(log_rate):
        m, u = best(log_rate)
        return m + u / 2 - log_rate

    near = optimize.brentq(lambda y: float(gap(y)), -60, 30)
    m, u = best(mpmath.findroot(gap, (near, near + 1e-9), verify=False))
    divergence = ((m - eta) ** 2 + u) / (2 * s) - mpmath.log(u / s) / 2 - 0.5
    return n * m - mpmath.exp(m + u / 2) - mpmath.loggamma(n + 1) - divergence


@pytest.mark.parametrize("n", COUNTS)
@pytest.mark.parametrize(
    ("name", "exact"), [("gamma", negative_binomial), ("lognormal", gaussian_bound)]
)
def test_the_kernels_terms_are_the_numerical_derivatives(name, exact, n):
    for dispersion in np.float32(RANGES[name]).tolist():
        for eta in np.float32(np.log(n + 0.5) + np.array(OFFSETS)).tolist():
            with mpmath.workdps(50):
                h, rho = mpmath.mpf(10) ** -8, mpmath.log(dispersion)
                f = {
                    (i, j): exact(n, eta + i * h, rho + j * h)
                    for i, j in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))
                }
                in_eta, in_rho, both = (
                    (2 * f[0, 0] - f[i, j] - f[-i, -j]) / h**2 for i, j in ((1, 0), (0, 1), (1, 1))
                )
                slopes = (f[1, 0] - f[-1, 0]) / (2 * h), (f[0, 1] - f[0, -1]) / (2 * h)
                wanted = f[0, 0], slopes[0], in_eta, slopes[1], in_rho, (both - in_eta - in_rho) / 2
            found, wanted = kernel_terms(name, n, eta, dispersion), np.array(wanted, float)
            # A float32 log-mean is itself uncertain by 1e-6, which moves the slope this much.
            rounding = 3e-6 * found.curvature
            assert found.slope == pytest.approx(wanted[1], rel=2e-5, abs=rounding)
            assert found.curvature == pytest.approx(wanted[2], rel=2e-5)
            slack = 2e-5 + 3e-6 * abs(found.slope) + rounding / 10
            assert found[:6] == pytest.approx(wanted, rel=2e-4, abs=max(slack, rounding))


def by_quadrature(n, eta, s):
    def log_integrand(z):
        return n * z - np.exp(z) - gammaln(n + 1) + stats.norm.logpdf(z, eta, np.sqrt(s))

    mode = optimize.brentq(lambda z: n - np.exp(z) - (z - eta) / s, -200, 40)
    width = (np.exp(mode) + 1 / s) ** -0.5
    edges = mode + width * np.array([-40, -8, -2, 0, 1, 2, 8])
    area = sum(
        integrate.fixed_quad(lambda z: np.exp(log_integrand(z) - log_integrand(mode)), a, b, n=200)[
            0
        ]
        for a, b in itertools.pairwise(edges)
    )
    return log_integrand(mode) + np.log(area)


@pytest.mark.parametrize("n", COUNTS)
def test_the_lognormal_likelihood_is_the_integral(n):
    for s in RANGES["lognormal"]:
        etas = np.log(n + 0.5) + np.array(OFFSETS)
        exact = np.array([by_quadrature(n, eta, s) for eta in etas])
        found = LOGNORMAL.log_probability(np.array([float(n)]), etas, np.array([s]))
        np.testing.assert_allclose(found, exact, atol=1e-4, rtol=1e-9)
        bounds = np.array([kernel_terms("lognormal", n, eta, s).value for eta in etas])
        assert (bounds < exact + 1e-3 + 1e-4 * abs(exact)).all()


def test_the_gamma_likelihood_is_scipys():
    n, mean, r = np.meshgrid(COUNTS, [0.01, 3, 1e5], RANGES["gamma"])
    found = NOISES["gamma"].log_probability(n, np.log(mean), r)
    np.testing.assert_allclose(found, stats.nbinom.logpmf(n, r, r / (r + mean)), rtol=1e-6)


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize(("eta", "dispersion"), [(-2.0, 0.7), (2.0, 0.3)])
def test_the_moments_are_those_of_the_likelihood(name, eta, dispersion):
    noise, n, given = NOISES[name], np.arange(3000.0), (np.array([eta]), np.array([dispersion]))
    mass = np.exp(noise.log_probability(n, *given))
    mean = mass @ n
    wanted = 1, noise.mean(*given)[0], noise.variance(*given)[0]
    assert (mass.sum(), mean, mass @ (n - mean) ** 2) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("n", [0, 1, 3, 500])
def test_deviance_residuals_compare_with_the_best_log_mean(name, n):
    noise, etas = NOISES[name], np.linspace(-60, 12, 20_001)
    for dispersion in 0.02, 1.0, 12.0:
        given = np.array([float(n)]), etas, np.array([dispersion])
        values = noise.log_probability(*given)
        wanted = np.sign(etas[values.argmax()] - etas) * np.sqrt(2 * (values.max() - values))
        counts = np.full(len(etas), float(n))
        found = noise.deviance_residual(counts, *given[1:])
        np.testing.assert_allclose(found, wanted, atol=0.05, rtol=1e-4)
