"""Differential expression between samples, from pseudobulk counts.

DESeq2's Wald test takes each gene's dispersion as known, and so finds false genes among few
samples. edgeR's quasi-likelihood F test (Lund et al. 2012) allows for the error in that estimate:

    F = (null deviance - deviance) / (tested columns * s2)
    s2 = (deviance + prior df * prior s2) / (df + prior df)
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from hgnb.differential.design import Design, Effects, estimate_effects
from hgnb.differential.dispersion import INITIAL_DISPERSION, size_factors, trended_dispersion
from hgnb.differential.empirical_bayes import fit_variance_prior
from hgnb.differential.glm import GlmFit, fit_glm, information, residual_df

FEWEST_COUNTS, _FEWEST_IN_ALL = 10, 15
# Donors differ in a few genes by far more than the prior allows, as in those of sex. Tails as heavy
# as this keep such genes from passing for a change where there is none.
_CAUTIOUS_DF = 5
_PRIOR_COUNT = 0.125  # keeps a fold change finite where one condition has only zeros


class GeneTests(NamedTuple):
    genes: np.ndarray  # the columns that had enough counts
    sizes: np.ndarray  # the samples' effective library sizes
    dispersions: np.ndarray
    null_means: np.ndarray  # genes x samples, if nothing changed
    effects: Effects
    p_values: np.ndarray  # NaN without replicates
    cautious_p_values: np.ndarray  # for Simes's test that no gene at all differs


def _smallest_side(tested: np.ndarray) -> float:
    """Its number of samples, from the highest leverage, so that a trend has one too."""
    sides = np.column_stack([np.ones(len(tested)), tested])
    return 1 / np.diag(sides @ np.linalg.pinv(sides)).max()


def filter_by_expression(pseudobulk: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """As edgeR's: 10 counts, at the median depth, in as many samples as the smallest side has."""
    totals = np.maximum(pseudobulk.sum(axis=1, keepdims=True), 1)
    is_counted = pseudobulk / totals * np.median(totals) >= FEWEST_COUNTS
    fewest = _smallest_side(tested) - 1e-6
    needed = min(fewest, 10 + 0.7 * (fewest - 10))  # among many, a gene may be missing from some
    has_total = pseudobulk.sum(axis=0) >= _FEWEST_IN_ALL
    return np.flatnonzero((is_counted.sum(axis=0) >= needed) & has_total)


class _FTests(NamedTuple):
    statistics: np.ndarray
    variances: np.ndarray
    df: np.ndarray


def _f_tests(full: GlmFit, null: GlmFit, design: Design, dispersions: np.ndarray) -> list[_FTests]:
    """Under the fitted prior, and under the cautious one."""
    df, means = residual_df(full, design.matrix), full.means.mean(axis=1)
    if not df.any():
        return [_FTests(np.zeros(len(df)), np.ones(len(df)), np.ones(len(df)))] * 2
    prior = fit_variance_prior(full.deviances / np.maximum(df, 1), df, np.log(means))

    def test(prior_df: np.ndarray) -> _FTests:
        variances = (full.deviances + prior_df * prior.variances) / (df + prior_df)
        variances = np.maximum(variances, 1 / (1 + dispersions * means))  # that of Poisson counts
        gains = np.maximum(null.deviances - full.deviances, 0) / design.n_tested
        return _FTests(gains / variances, variances, df + prior_df)

    # A trend that rests on one far sample takes that donor's own genes for changes more readily.
    most = _CAUTIOUS_DF * np.clip(_smallest_side(design.tested) - 1, 0.1, 1)
    return [test(prior.df), test(prior.df * min(1, most / prior.df.max()))]


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """Adjusted p-values. What was not tested stays NaN."""
    found, is_tested = np.full(len(p_values), np.nan), ~np.isnan(p_values)
    if is_tested.any():
        found[is_tested] = stats.false_discovery_control(p_values[is_tested])
    return found


def quasi_likelihood_test(pseudobulk: np.ndarray, design: Design) -> GeneTests:
    """`pseudobulk` is samples x genes."""
    genes, x = filter_by_expression(pseudobulk, design.tested), design.matrix
    counts = pseudobulk[:, genes].T.astype(float)
    sizes, dispersions = size_factors(counts), np.full(len(genes), INITIAL_DISPERSION)
    tests = [_FTests(np.full(len(genes), np.nan), *np.ones((2, len(genes))))] * 2
    null_means = counts
    if len(genes) and design.has_replicates:
        dispersions = trended_dispersion(counts, x, sizes)
        full, null = (fit_glm(counts, each, sizes, dispersions) for each in (x, design.null))
        tests, null_means = _f_tests(full, null, design, dispersions), null.means
    p_values, cautious = (stats.f.sf(t.statistics, design.n_tested, t.df) for t in tests)
    padded = fit_glm(counts + _PRIOR_COUNT * sizes / sizes.mean(), x, sizes, dispersions)
    statistics, variances, df = tests[0]
    weights = padded.means / (1 + dispersions[:, None] * padded.means) / variances[:, None]
    effects = estimate_effects(padded.coefficients, information(weights, x), statistics, df, design)
    depth = np.exp(np.log(np.maximum(pseudobulk.sum(axis=1), 1)).mean())
    return GeneTests(genes, depth * sizes, dispersions, null_means, effects, p_values, cautious)
