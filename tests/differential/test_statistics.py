"""The regressions against statsmodels and scipy, and the tests on counts whose truth is known."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hgnb.differential.abundance import abundance_t_test
from hgnb.differential.empirical_bayes import fit_variance_prior
from hgnb.differential.glm import fit_glm, residual_df
from hgnb.differential.pseudobulk import benjamini_hochberg, quasi_likelihood_test


def two_sides(n):
    return np.column_stack([np.ones(2 * n), np.repeat([0, 1], n)])


@given(st.integers(0, 10_000), st.floats(0.001, 2), st.floats(1, 9))
def test_the_regression_is_that_of_statsmodels(seed, dispersion, level):
    rng = np.random.default_rng(seed)
    design, sizes = np.column_stack([two_sides(5), rng.normal(size=10)]), rng.lognormal(0, 0.5, 10)
    counts = 1.0 + rng.poisson(sizes * np.exp(level) * rng.gamma(2, 0.5, (3, 10)))
    ours = fit_glm(counts, design, sizes, np.full(3, dispersion))
    for gene, own in enumerate(counts):
        family = sm.families.NegativeBinomial(alpha=dispersion)
        theirs = sm.GLM(own, design, family, exposure=sizes).fit(maxiter=1000, tol=1e-10)
        assert ours.deviances[gene] == pytest.approx(theirs.deviance, rel=1e-5, abs=1e-5)
        assert ours.coefficients[gene] == pytest.approx(theirs.params, abs=1e-2)


def test_a_condition_of_zeros_gives_no_freedom_and_a_finite_fold_change():
    counts = np.array([[0, 0, 0, 50, 60, 70], [40, 45, 50, 50, 60, 70.0]])
    fit = fit_glm(counts, two_sides(3), np.ones(6), np.full(2, 0.1))
    assert residual_df(fit, two_sides(3)).tolist() == [2, 4]
    assert 6 < quasi_likelihood_test(counts.T, two_sides(3)).log2_fold_changes[0] < 12


@pytest.mark.parametrize("df", [4, 12])
def test_the_prior_of_the_variances_is_recovered_despite_outliers(df):
    rng, abundance = np.random.default_rng(0), np.linspace(0, 1, 20_000)
    scale = np.exp(abundance)
    variances = scale * stats.f.rvs(6, df, size=len(scale), random_state=rng)
    variances[::200] *= 10_000
    prior = fit_variance_prior(variances, np.full(len(scale), 6), abundance)
    assert np.median(prior.df) == pytest.approx(df, rel=0.2)
    assert np.median(prior.variances / scale) == pytest.approx(1, abs=0.05)
    assert np.median(prior.df[::200]) < 0.1


def test_p_values_are_even_without_a_change_and_changes_are_found_at_their_size():
    rng = np.random.default_rng(0)
    means = np.tile(np.exp(rng.uniform(3, 8, 3000)), (6, 1)) * rng.lognormal(0, 0.4, (6, 1))
    means[3:, :150] *= 4
    shapes = 1 / rng.lognormal(np.log(0.04), 0.5, 3000)
    found = quasi_likelihood_test(rng.poisson(rng.gamma(shapes, means / shapes)), two_sides(3))
    is_changed, is_found = found.genes < 150, benjamini_hochberg(found.p_values) < 0.05
    assert 0.035 < (found.p_values[~is_changed] < 0.05).mean() < 0.065
    assert is_found[is_changed].mean() > 0.85 and is_changed[is_found].mean() > 0.9
    assert found.log2_fold_changes[is_changed].mean() == pytest.approx(2, abs=0.1)
    assert found.simes_p_value < 0.01


def test_proportions_get_a_t_test_of_their_logits_and_never_outrun_their_cells():
    rng = np.random.default_rng(0)
    cells = np.array([rng.multinomial(50_000, p) for p in rng.dirichlet([8, 4, 2], 8)])
    logits = np.log((cells + 0.5) / (50_000.5 - cells))
    expected = stats.ttest_ind(logits[4:], logits[:4]).pvalue
    assert abundance_t_test(cells, two_sides(4))[1] == pytest.approx(expected)
    alike = np.array([[1, 99]] * 3 + [[2, 98]] * 3)
    assert abundance_t_test(alike, two_sides(3))[1].min() > 0.2
