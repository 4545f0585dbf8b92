"""The kernels' random draws, against exact moments and other people's samplers."""

import mpmath
import numpy as np
import pytest
from numba import njit
from scipy import stats
from scipy.special import digamma, polygamma
from support.prior import exact_polya_gamma

from hgnb.compiled.panels import new_panel
from hgnb.compiled.simd import LANES, store, words
from hgnb.model.fitting.gibbs.polya_gamma import draw_gamma, draw_polya_gamma, gamma_scratch
from hgnb.model.fitting.gibbs.tables import draw_tables, new_stream
from hgnb.model.fitting.random import Clock, fill_normal, philox
from hgnb.model.settings import POLYA_GAMMA_TERMS

CLOCK = Clock(12345, 678, 9)
SHAPES = [1e-3, 0.03, 0.5, 1, 2.7, 10, 1e3, 1e6]


@njit
def block(counter, key):
    a, b, c, d = words(counter[0]), words(counter[1]), words(counter[2]), words(counter[3])
    out, found = np.empty((4, LANES), np.uint32), philox(a, b, c, d, key[0], key[1])
    for row in range(4):
        store(out, row, found[row])
    return out


@njit(error_model="numpy")
def draws(shape, tilt, terms, tiles):
    """Polya-Gamma; gamma if `terms` is -1, and normal if it is -2."""
    shapes, tilts, work = new_panel(999), new_panel(999), gamma_scratch(999)
    shapes[:], tilts[:] = shape, tilt
    out = np.empty((tiles, 999, LANES), np.float32)
    for tile in range(tiles):
        if terms == -2:
            fill_normal(out[tile], CLOCK, 0, tile * LANES)
        elif terms == -1:
            draw_gamma(shapes, out[tile], CLOCK, 0, tile * LANES, work)
        else:
            draw_polya_gamma(shapes, tilts, out[tile], terms, CLOCK, tile * LANES, work)
    return out.ravel().astype(np.float64)


@njit(error_model="numpy")
def tables(values, genes, dispersion, count):
    stream = new_stream(CLOCK)
    return np.array([draw_tables(stream, n, values, genes, dispersion) for n in range(count)])


def assert_moments(sample, mean, variance, fourth_cumulant):
    """Within 4.5 exact standard errors, plus float32's rounding."""
    count = len(sample)
    assert abs(sample.mean() - mean) <= 4.5 * np.sqrt(variance / count) + 3e-7 * mean
    error = np.sqrt((fourth_cumulant + 2 * variance**2) / count)
    assert abs(np.mean((sample - mean) ** 2) - variance) <= 4.5 * error + 1e-12


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, [0] * 2, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ([2**32 - 1] * 4, [2**32 - 1] * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_gives_its_published_answers(counter, key, expected):
    assert " ".join(f"{w:08x}" for w in block(np.array(counter), np.array(key))[:, 5]) == expected


def test_normals():
    sample = draws(1.0, 0.0, -2, 60)
    assert stats.kstest(sample, "norm").pvalue > 1e-3
    assert abs(np.corrcoef(sample[LANES:] ** 2, sample[:-LANES] ** 2)[0, 1]) < 0.005


@pytest.mark.parametrize("shape", [0.2, 0.99, 1.0, 3.3, 400.0, 1e6])
def test_gammas(shape):
    assert stats.kstest(draws(shape, 0.0, -1, 30), stats.gamma(shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize("tilt", [0, 1e-3, 0.7, 1.99, 2.01, -6, 50])
@pytest.mark.parametrize("shape", SHAPES)
def test_polya_gamma_moments(shape, tilt):
    with mpmath.workdps(60):
        c = mpmath.mpf(tilt or "1e-12")
        mean = float(shape * mpmath.tanh(c / 2) / (2 * c))
        variance = float(shape * (mpmath.sinh(c) - c) / (4 * c**3 * mpmath.cosh(c / 2) ** 2))
    weights = 1 / (2 * np.pi**2 * (np.arange(200) + 0.5) ** 2 + tilt**2 / 2)
    sample = draws(float(shape), float(tilt), POLYA_GAMMA_TERMS, 250 if shape < 0.1 else 60)
    assert_moments(sample, mean, variance, 6 * shape * (weights**4).sum())


@pytest.mark.parametrize(("shape", "tilt", "terms"), [(1, 0, 6), (1, 4, 6), (3, 1, 1), (8, 5, 1)])
def test_polya_gamma_against_devroye(shape, tilt, terms):
    exact = exact_polya_gamma(shape, tilt, 50_000)
    assert stats.ks_2samp(draws(float(shape), float(tilt), terms, 4), exact).pvalue > 1e-3


@pytest.mark.parametrize("dispersion", SHAPES)
@pytest.mark.parametrize(
    ("values", "genes"),
    [
        ([1], [3]),
        ([2, 3, 17], [400, 90, 2]),
        ([5, 60, 900, 50_000], [200, 80, 30, 2]),
        ([1e7], [1]),
    ],
)
def test_table_count_moments(values, genes, dispersion):
    n, r = np.array(values, float), dispersion
    mean = r * (digamma(r + n) - digamma(r)) @ genes
    variance = max(mean + r**2 * (polygamma(1, r + n) - polygamma(1, r)) @ genes, 0)
    count = 2000 if r > 100 else 20_000
    sample = tables(np.float32(values), np.float32(genes), float(r), count)
    # A sum of Bernoulli draws has a fourth cumulant no larger than its variance.
    assert_moments(sample, mean, variance, variance)


@pytest.mark.parametrize("dispersion", [0.4, 6.0])
def test_table_counts_have_the_exact_distribution(dispersion):
    values, genes, exact = [3, 40, 300], [9, 4, 2], np.ones(1)
    for t in np.concatenate([np.arange(n) for n in np.repeat(values, genes)]):
        exact = np.convolve(exact, [t / (dispersion + t), dispersion / (dispersion + t)])
    sample = tables(np.float32(values), np.float32(genes), dispersion, 200_000).astype(int)
    seen, common = np.bincount(sample, minlength=len(exact)), exact > 1e-4
    expected = exact[common] * seen[common].sum() / exact[common].sum()
    assert stats.chisquare(seen[common], expected).pvalue > 1e-3
