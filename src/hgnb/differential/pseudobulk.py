"""Differential expression between two conditions, from pseudobulk counts.

DESeq2's Wald test takes each gene's dispersion as known, and so finds false genes among few
samples. edgeR's quasi-likelihood F test (Lund et al. 2012) allows for the error in that estimate:

    F = (null deviance - deviance) / s2
    s2 = (deviance + prior df * prior s2) / (df + prior df)
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from hgnb.differential.dispersion import INITIAL_DISPERSION, size_factors, trended_dispersion
from hgnb.differential.empirical_bayes import fit_variance_prior
from hgnb.differential.glm import fit_glm, residual_df

FEWEST_COUNTS, _FEWEST_IN_ALL = 10, 15
# Donors differ in a few genes by far more than the prior allows, as in those of sex. Tails as heavy
# as this keep such genes from passing for a change where there is none.
_CAUTIOUS_DF = 5
_PRIOR_COUNT = 0.125  # keeps a fold change finite where one condition has only zeros


class GeneTests(NamedTuple):
    genes: np.ndarray  # the columns that had enough counts
    sizes: np.ndarray  # the samples' effective library sizes
    log2_fold_changes: np.ndarray
    p_values: np.ndarray  # NaN without replicates
    simes_p_value: float  # of the null hypothesis that no gene differs


def has_replicates(design: np.ndarray) -> bool:
    """The last column is 1 in one condition, and 0 in the other."""
    fewest = min(design[:, -1].sum(), (1 - design[:, -1]).sum())
    return bool(fewest > 1 and len(design) > design.shape[1])


def filter_by_expression(pseudobulk: np.ndarray, is_level: np.ndarray) -> np.ndarray:
    """As edgeR's: 10 counts, at the median depth, in as many samples as the smaller side has."""
    totals = np.maximum(pseudobulk.sum(axis=1, keepdims=True), 1)
    is_counted = pseudobulk / totals * np.median(totals) >= FEWEST_COUNTS
    fewest = min(is_level.sum(), (~is_level).sum())
    needed = min(fewest, 10 + 0.7 * (fewest - 10))  # among many, a gene may be missing from some
    has_total = pseudobulk.sum(axis=0) >= _FEWEST_IN_ALL
    return np.flatnonzero((is_counted.sum(axis=0) >= needed) & has_total)


def _p_values(
    counts: np.ndarray, design: np.ndarray, sizes: np.ndarray, dispersions: np.ndarray
) -> tuple[np.ndarray, float]:
    """Each gene's, and Simes's for all at once."""
    full, null = (fit_glm(counts, x, sizes, dispersions) for x in (design, design[:, :-1]))
    df, means = residual_df(full, design), full.means.mean(axis=1)
    if not df.any():
        return np.ones(len(counts)), 1.0
    prior = fit_variance_prior(full.deviances / np.maximum(df, 1), df, np.log(means))

    def test(prior_df: np.ndarray) -> np.ndarray:
        variances = (full.deviances + prior_df * prior.variances) / (df + prior_df)
        variances = np.maximum(variances, 1 / (1 + dispersions * means))  # that of Poisson counts
        return stats.f.sf((null.deviances - full.deviances) / variances, 1, df + prior_df)

    cautious = test(prior.df * min(1, _CAUTIOUS_DF / prior.df.max()))
    return test(prior.df), float(benjamini_hochberg(cautious).min())


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """Adjusted p-values. What was not tested stays NaN."""
    found, is_tested = np.full(len(p_values), np.nan), ~np.isnan(p_values)
    if is_tested.any():
        found[is_tested] = stats.false_discovery_control(p_values[is_tested])
    return found


def quasi_likelihood_test(pseudobulk: np.ndarray, design: np.ndarray) -> GeneTests:
    """`pseudobulk` is samples x genes. The design has full rank, and its last column is tested."""
    genes = filter_by_expression(pseudobulk, design[:, -1] == 1)
    counts, p_values = pseudobulk[:, genes].T.astype(float), np.full(len(genes), np.nan)
    sizes, dispersions = size_factors(counts), np.full(len(genes), INITIAL_DISPERSION)
    simes_p_value = np.nan
    if len(genes) and has_replicates(design):
        dispersions = trended_dispersion(counts, design, sizes)
        p_values, simes_p_value = _p_values(counts, design, sizes, dispersions)
    padded = fit_glm(counts + _PRIOR_COUNT * sizes / sizes.mean(), design, sizes, dispersions)
    depth = np.exp(np.log(np.maximum(pseudobulk.sum(axis=1), 1)).mean())
    fold_changes = padded.coefficients[:, -1] / np.log(2)
    return GeneTests(genes, depth * sizes, fold_changes, p_values, simes_p_value)
