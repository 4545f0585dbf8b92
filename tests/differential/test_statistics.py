"""The regressions against statsmodels and scipy, and the tests on counts whose truth is known."""

import subprocess

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pydeseq2.default_inference import DefaultInference
from pydeseq2.preprocessing import deseq2_norm
from scipy import sparse, stats
from support.data import need_r

from hgnb.differential.abundance import abundance_test
from hgnb.differential.design import Design
from hgnb.differential.dispersion import cox_reid_dispersions, size_factors
from hgnb.differential.empirical_bayes import fit_variance_prior
from hgnb.differential.gene_sets import camera, count_scores, fry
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
    assert 6 < quasi_likelihood_test(counts.T, Design(two_sides(3))).effects.estimates[0] < 12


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
    found = quasi_likelihood_test(
        rng.poisson(rng.gamma(shapes, means / shapes)), Design(two_sides(3))
    )
    is_changed, is_found = found.genes < 150, benjamini_hochberg(found.p_values) < 0.05
    assert 0.035 < (found.p_values[~is_changed] < 0.05).mean() < 0.065
    assert is_found[is_changed].mean() > 0.85 and is_changed[is_found].mean() > 0.9
    assert found.effects.estimates[is_changed].mean() == pytest.approx(2, abs=0.1)
    assert benjamini_hochberg(found.cautious_p_values).min() < 0.01
    is_covered = (found.effects.low < 2 * is_changed) & (2 * is_changed < found.effects.high)
    assert 0.93 < is_covered.mean() < 0.97 and is_covered[is_changed].mean() > 0.88


def test_size_factors_and_dispersions_are_those_of_pydeseq2():
    rng, design = np.random.default_rng(0), two_sides(4)
    counts = 1.0 + rng.negative_binomial(
        5, 5 / (5 + rng.lognormal(4, 1, (60, 1)) * np.arange(1, 9))
    )
    sizes, theirs = size_factors(counts), deseq2_norm(counts.T)[1]
    assert sizes / sizes[0] == pytest.approx(theirs / theirs[0])
    means = fit_glm(counts, design, sizes, initial := np.full(60, 0.05)).means
    theirs = DefaultInference(n_cpus=1).alpha_mle(counts.T, design, means.T, initial, 1e-4, 10)[0]
    assert cox_reid_dispersions(counts, means, design) == pytest.approx(theirs, rel=0.05)


def test_proportions_of_equal_samples_get_statsmodels_quasi_binomial_test():
    rng, design = np.random.default_rng(0), two_sides(4)
    cells = np.array([rng.multinomial(5000, p) for p in rng.dirichlet([8, 4, 2], 8)]).T
    effects, p_values = abundance_test(cells, cells.sum(axis=0), Design(design))
    for own, ratio, p_value in zip(cells, effects.estimates, p_values, strict=True):
        sides, family = np.column_stack([own, 5000 - own]), sm.families.Binomial()
        full = sm.GLM(sides, design, family).fit()
        statistic = (full.null_deviance - full.deviance) / (full.pearson_chi2 / 6)
        assert p_value == pytest.approx(stats.f.sf(statistic, 1, 6), rel=0.05)
        assert ratio == pytest.approx(full.params[1] / np.log(2), abs=0.01)
    alike = np.array([[1, 1, 1, 2, 2, 2]])
    assert abundance_test(alike, np.full(6, 100), Design(two_sides(3)))[1] > 0.2


@pytest.mark.parametrize("small", [40, 200, 1000, 5000])
@pytest.mark.parametrize("share", [0.001, 0.02, 0.4])
def test_proportions_do_not_follow_the_numbers_of_cells(small, share):
    rng, totals = np.random.default_rng(0), np.repeat([small, 5000], 6)
    cells = rng.binomial(totals, rng.beta(5, 5 / share - 5, (1000, 12)))
    effects, p_values = abundance_test(cells, totals, Design(two_sides(6)))
    assert (p_values < 0.05).mean() < 0.07 and (p_values < 0.005).mean() < 0.012
    assert ((effects.low < 0) & (effects.high > 0)).mean() > 0.93


def test_a_group_of_one_condition_has_a_finite_change_that_is_clear():
    cells = np.array([[0, 0, 0, 45, 60, 52]])
    effects, p_values = abundance_test(cells, np.full(6, 500), Design(two_sides(3)))
    assert p_values < 0.001 and 3 < effects.low < effects.estimates < 10


LIMMA = """
suppressMessages(library(edgeR))
read <- function(name) as.matrix(read.table(name))
scores <- zscoreNBinom(read("counts"), size = 10, mu = read("means"))
sets <- lapply(1:5, function(n) which(read("members")[n, ] == 1))
of_camera <- cameraPR(scores[, 1], sets, inter.gene.cor = 0.01, sort = FALSE)$PValue
of_fry <- fry(scores, sets, read("design"), standardize = "none", sort = "none")$PValue
cat(of_camera, of_fry, scores[, 1])
"""


@pytest.mark.slow
def test_the_tests_of_gene_sets_are_limmas(tmp_path):
    need_r("edgeR")
    rng = np.random.default_rng(0)
    means = rng.lognormal(3, 1, (100, 8))
    design = np.column_stack([rng.normal(size=8), two_sides(4)])
    counts, members = rng.negative_binomial(10, 10 / (10 + means)), rng.random((5, 100)) < 0.2
    for name, values in {
        "counts": counts,
        "means": means,
        "design": design,
        "members": members,
    }.items():
        np.savetxt(tmp_path / name, values)
    (tmp_path / "limma.R").write_text(LIMMA)
    theirs = subprocess.check_output(["Rscript", "limma.R"], cwd=tmp_path, text=True).split()
    scores, sets = count_scores(counts, means, np.full(100, 0.1)), sparse.csr_array(1.0 * members)
    ours = (
        2 * stats.t.sf(abs(camera(scores[:, 0], sets)), 98),
        fry(scores, sets, Design(design), 0)[1],
    )
    assert np.hstack([*ours, scores[:, 0]]) == pytest.approx(np.array(theirs, float), abs=1e-4)
