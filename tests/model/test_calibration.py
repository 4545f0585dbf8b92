"""The means of log-normal noise. Genes' totals are calibrated, so the rest is what can fail."""

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, sparse, stats
from support.data import log_means_of, short_fit

import hgnb
from hgnb.model.calibration import calibrate, rate_moment
from hgnb.steps.fit.moments import gene_moments
from hgnb.threads import Workers

pytestmark = short_fit


@given(st.floats(-10, 15), st.floats(0.01, 30), st.floats(-12, 0), st.sampled_from([1, 2]))
def test_the_moments_are_those_of_quadrature(eta, s, ceiling, k):
    total, rate = 1e4, stats.norm(eta, np.sqrt(s))
    top = ceiling + np.log(total)
    start, stop = min(top, eta) - 10 * rate.std(), min(top, eta + k * s + 10 * rate.std())
    z = np.linspace(start, stop, 20_001)
    wanted = integrate.simpson(np.exp(k * z) * rate.pdf(z), x=z) + np.exp(k * top) * rate.sf(top)
    found = rate_moment(k, eta, s, total, np.array([[ceiling, np.log(3)]]))
    assert found.item() == pytest.approx(3**k * wanted, rel=1e-4)


def test_a_known_ceiling_is_found():
    rng, ceilings, s = np.random.default_rng(0), np.array([-8.0, -6, -5]), np.array([4.0, 9, 16])
    totals = rng.lognormal(12, 0.5, (50_000, 1))
    eta = np.log(totals) + rng.normal(-9, 2, (50_000, 3))
    rates = np.minimum(rng.lognormal(eta, np.sqrt(s)), totals * np.exp(ceilings))
    with Workers(2) as workers:
        found = calibrate((eta, np.eye(3)), s, totals, rng.poisson(rates).sum(axis=0), workers)
    np.testing.assert_allclose(found, np.column_stack([ceilings, np.zeros(3)]), atol=0.05)


def reads(seed):
    """Three types, in two batches. Genes drop out, the more often where they are low."""
    rng, genes = np.random.default_rng(seed), np.random.default_rng(99)
    label, batch = np.arange(600) % 3, np.arange(600) % 2
    levels = genes.normal(4, 1, 150) + genes.normal(0, 1, (3, 150))[label]
    levels += genes.normal(0, 0.5, (2, 150))[batch]
    kept = 1 / (1 + np.exp(3 - levels))
    means = np.exp(levels + rng.normal(0, 0.4, (600, 1)))
    counts = rng.poisson(means * rng.gamma(3, 1 / 3, means.shape) * rng.binomial(1, kept))
    cells = pd.DataFrame({"label": label, "batch": batch}).rename(str)
    return anndata.AnnData(sparse.csr_matrix(counts), cells)


@pytest.fixture(scope="module")
def fitted():
    cells = reads(0)
    hgnb.fit(cells, 2, noise="lognormal", cell_covariates="~ batch")
    return cells


def check_moments(cells):
    """On reads, the whole tail gives ratios of 2 or more, and mostly variances under 0.2."""
    seen, expected = cells.X.toarray(), hgnb.expected_counts(cells)
    by_type = (
        pd.DataFrame(x).groupby(cells.obs["label"].to_numpy()).sum() for x in (seen, expected)
    )
    for observed, totals in *((seen.sum(axis), expected.sum(axis)) for axis in (0, 1)), by_type:
        ratios = np.ravel(totals) / np.maximum(np.ravel(observed), 1)
        assert np.median(ratios[np.ravel(observed) >= 20]) == pytest.approx(1, abs=0.2)
    residuals = hgnb.residuals(cells)[:, cells.var["hgnb_fitted"]]
    assert abs(np.median(residuals.mean(axis=0))) < 0.15
    assert 0.33 < np.median(residuals.var(axis=0)) < 4


def test_the_means_of_reads_are_right_where_those_of_the_whole_tail_are_not(fitted):
    whole_tail = np.exp(log_means_of(fitted) + fitted.var["hgnb_variance"].to_numpy() / 2)
    observed = np.ravel(fitted.X.sum(axis=0))
    assert np.median(whole_tail.sum(axis=0) / observed) > 2
    np.testing.assert_allclose(hgnb.expected_counts(fitted).sum(axis=0), observed, rtol=2e-3)
    check_moments(fitted)
    genes = gene_moments(fitted)
    np.testing.assert_allclose(genes["expected_mean"], genes["observed_mean"], atol=2e-3)


def test_and_so_are_those_of_new_cells(fitted):
    new = reads(1)[:, ::-1].copy()
    hgnb.transform(new, fitted)
    check_moments(new)


def test_without_covariates_the_batches_agree_and_the_totals_stay(fitted):
    def gap(means):
        first, second = (means[fitted.obs["batch"] == n].mean(axis=0) for n in (0, 1))
        return np.log(first / second).std()

    adjusted = hgnb.expected_counts(fitted, remove_covariates=True)
    assert gap(adjusted) < 0.1 < 0.4 < gap(hgnb.expected_counts(fitted))
    assert np.median(adjusted.sum(axis=0) / np.ravel(fitted.X.sum(axis=0))) == pytest.approx(1, 0.1)


def test_a_slice_needs_no_counts_and_has_the_means_of_the_whole(fitted):
    part = fitted[[7, 3], 5:9].copy()
    part.X = None
    np.testing.assert_allclose(
        hgnb.expected_counts(part), hgnb.expected_counts(fitted)[[7, 3], 5:9]
    )


def test_an_earlier_result_gets_the_same_means_from_its_counts(fitted):
    earlier, means = fitted.copy(), hgnb.expected_counts(fitted)
    del earlier.obsm["hgnb_totals"], earlier.varm["hgnb_calibration"]
    np.testing.assert_allclose(hgnb.expected_counts(earlier), means)
    np.testing.assert_allclose(hgnb.expected_counts(earlier[[7, 3], 5:9]), means[[7, 3], 5:9])
    np.testing.assert_allclose(hgnb.residuals(earlier[3]), hgnb.residuals(fitted[3]))
    with pytest.warns(hgnb.DataWarning, match="on these 5 cells alone"):
        hgnb.expected_counts(earlier[:5].copy())

    new = [reads(1)[:2].copy() for _ in range(2)]
    hgnb.transform(new[0], earlier)
    hgnb.transform(new[1], fitted)
    np.testing.assert_allclose(*map(hgnb.expected_counts, new))

    earlier.X = earlier.X.log1p()
    hgnb.transform(new[0], earlier)
    with pytest.raises(hgnb.InputError, match="earlier version, need its counts"):
        hgnb.expected_counts(earlier)


@pytest.mark.parametrize("name", ["pollen", "buettner", "segerstolpe", "mesc", "oe", "baron"])
def test_real_counts(shared, name):
    cells = anndata.read_h5ad(shared / f"panel/small/{name}.h5ad")
    hgnb.fit(cells, 10, noise="lognormal")
    totals = hgnb.expected_counts(cells).sum(axis=0)
    np.testing.assert_allclose(totals, np.ravel(cells.X.sum(axis=0)), rtol=0.01)
    check_moments(cells)
