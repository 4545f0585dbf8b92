"""The kernels' random draws, against exact moments and other people's samplers."""

import mpmath
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import digamma, polygamma
from support.kernels import cached_kernel
from support.prior import exact_polya_gamma

from hgnb.compiled.panels import new_panel
from hgnb.compiled.simd import LANES, singles, store, words
from hgnb.model.fitting.gibbs.polya_gamma import (
    MOST_ROWS,
    Place,
    draw_gamma,
    new_scratch,
)
from hgnb.model.fitting.gibbs.tables import Reads, draw_tables, new_stream, tally_reads
from hgnb.model.fitting.random import Clock, fill_normal, philox
from hgnb.model.rows import Rows
from hgnb.model.settings import POLYA_GAMMA_TERMS
from hgnb.study.checks.polya_gamma import our_draws

CLOCK = Clock(12345, 678, 9)
SHAPES = [1e-3, 0.03, 0.5, 1, 2.7, 10, 1e3, 1e6]


@cached_kernel
def block(counter, key):
    a, b, c, d = words(counter[0]), words(counter[1]), words(counter[2]), words(counter[3])
    out, found = np.empty((4, LANES), np.uint32), philox(a, b, c, d, key[0], key[1])
    for row in range(4):
        store(out, row, found[row])
    return out


@cached_kernel
def gammas(shape, tiles):
    shapes, work = new_panel(MOST_ROWS - 1), new_scratch()
    shapes[:] = shape
    out = np.empty((tiles, MOST_ROWS - 1, LANES), np.float32)
    for tile in range(tiles):
        draw_gamma(shapes, out[tile], Place(CLOCK, tile * LANES, 0), 0, work)
    return out.ravel().astype(np.float64)


@cached_kernel
def normals(tiles):
    out = np.empty((tiles, 999, LANES), np.float32)
    for tile in range(tiles):
        fill_normal(out[tile], CLOCK, 0, tile * LANES)
    return out.ravel().astype(np.float64)


def draws(shape, tilt, terms, size):
    return our_draws(shape, tilt, size, terms, seed=0)


@cached_kernel
def tiles_of_tables(reads, dispersion):
    stream, out = new_stream(CLOCK), new_panel(len(reads.first))
    for tile in range(len(out)):
        store(out, tile, draw_tables(reads, tile, singles(dispersion), stream))
    return out.ravel().astype(np.float64)


def tables(values, genes, dispersion, count):
    """Of `count` cells, each with `genes[i]` counts of `values[i]`."""
    first, later = tally_reads(Rows.of(sparse.csr_array([np.repeat(values, genes)])))
    each = np.tile(first[..., :1], (count // LANES, 1, LANES))
    starts = np.arange(count + 1) * len(later.keys)
    rows = Rows(starts, np.tile(later.keys, count), np.tile(later.values, count))
    return tiles_of_tables(Reads(each, rows), float(dispersion))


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
    sample = normals(60)
    assert stats.kstest(sample, "norm").pvalue > 1e-3
    assert abs(np.corrcoef(sample[LANES:] ** 2, sample[:-LANES] ** 2)[0, 1]) < 0.005


@pytest.mark.parametrize("shape", [0.2, 0.99, 1.0, 3.3, 400.0, 1e6])
def test_gammas(shape):
    assert stats.kstest(gammas(shape, 240), stats.gamma(shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize("tilt", [0, 1e-3, 0.7, 1.99, 2.01, -6, 50])
@pytest.mark.parametrize("shape", SHAPES)
def test_polya_gamma_moments(shape, tilt):
    with mpmath.workdps(60):
        c = mpmath.mpf(tilt or "1e-12")
        mean = float(shape * mpmath.tanh(c / 2) / (2 * c))
        variance = float(shape * (mpmath.sinh(c) - c) / (4 * c**3 * mpmath.cosh(c / 2) ** 2))
    weights = 1 / (2 * np.pi**2 * (np.arange(200) + 0.5) ** 2 + tilt**2 / 2)
    sample = draws(shape, tilt, POLYA_GAMMA_TERMS, 4_000_000 if shape < 0.1 else 1_000_000)
    assert_moments(sample, mean, variance, 6 * shape * (weights**4).sum())


@pytest.mark.parametrize(
    ("shape", "tilt", "terms"), [(1, 0, 6), (1, 0, 1), (1, 4, 1), (3, 1, 1), (8, 5, 1)]
)
def test_polya_gamma_against_devroye(shape, tilt, terms):
    exact = exact_polya_gamma(shape, tilt, 50_000)
    assert stats.ks_2samp(draws(shape, tilt, terms, 64_000), exact).pvalue > 1e-3


def series(shape, tilt, terms, size):
    """As the authors draw it: some gamma terms, and a gamma with the moments of the rest."""
    rng, weights = np.random.default_rng(0), 2 * np.pi**2 * (np.arange(10**5) + 0.5) ** 2
    weights = 1 / (weights + tilt**2 / 2)
    mean, variance = shape * weights[terms:].sum(), shape * (weights[terms:] ** 2).sum()
    first = rng.standard_gamma(shape, (size, terms)) @ weights[:terms]
    return first + rng.gamma(mean**2 / variance, variance / mean, size)


@pytest.mark.parametrize("tilt", [0.3, 2, 6, 15])
@pytest.mark.parametrize("shape", [0.5, 1.5, 10])
def test_one_term_has_the_distribution_of_the_authors_nine(shape, tilt):
    ours, theirs = draws(shape, tilt, POLYA_GAMMA_TERMS, 400_000), series(shape, tilt, 9, 100_000)
    assert stats.ks_2samp(ours, theirs).statistic < 0.007


@pytest.mark.parametrize("tilt", [0.3, 6])
def test_at_a_tiny_shape_the_sums_that_an_update_takes_agree(tilt):
    """Single draws differ by 0.025 in Kolmogorov's distance, where they are next to zero."""
    ours, theirs = draws(0.1, tilt, POLYA_GAMMA_TERMS, 1_000_000), series(0.1, tilt, 9, 1_000_000)
    assert stats.ks_2samp(ours, theirs).statistic < 0.03
    assert (
        stats.ks_2samp(*(each.reshape(-1, 10).sum(axis=1) for each in (ours, theirs))).pvalue > 1e-3
    )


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
    sample = tables(values, genes, r, count)
    # A sum of Bernoulli draws has a fourth cumulant no larger than its variance.
    assert_moments(sample, mean, variance, variance)


@pytest.mark.parametrize("dispersion", [0.4, 6.0])
def test_table_counts_have_the_exact_distribution(dispersion):
    values, genes, exact = [3, 40, 300], [9, 4, 2], np.ones(1)
    for t in np.concatenate([np.arange(n) for n in np.repeat(values, genes)]):
        exact = np.convolve(exact, [t / (dispersion + t), dispersion / (dispersion + t)])
    sample = tables(values, genes, dispersion, 200_000).astype(int)
    seen, common = np.bincount(sample, minlength=len(exact)), exact > 1e-4
    expected = exact[common] * seen[common].sum() / exact[common].sum()
    assert stats.chisquare(seen[common], expected).pvalue > 1e-3
