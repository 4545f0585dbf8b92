"""A trended, robust empirical Bayes prior on the genes' variances, as in limma.

The variances have a scaled inverse chi-squared prior (Smyth 2004). A gene that varies far more
than that prior allows keeps its own variance (Phipson et al. 2016).
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import brentq

_BINS, _FEWEST_IN_A_BIN = 10, 50
_LOW, _HIGH = 0.05, 0.9  # the quantiles at which the ratios are winsorised
_MOST_DF = 1000.0


class Prior(NamedTuple):
    variances: np.ndarray
    df: np.ndarray  # for each gene; near 0 for an outlier


def trend(abundance: np.ndarray, values: np.ndarray, at: np.ndarray, n_bins: int) -> np.ndarray:
    """A line through the trimmed means of bins of genes, read off `at` other abundances."""
    n_bins = max(1, min(n_bins, len(values) // _FEWEST_IN_A_BIN))
    bins = np.array_split(np.argsort(abundance, kind="stable"), n_bins)
    middles = [np.median(abundance[genes]) for genes in bins]
    return np.interp(at, middles, [stats.trim_mean(values[genes], 0.1) for genes in bins])


def _winsorised_log_f(df: float, prior_df: float) -> np.ndarray:
    levels = np.clip((np.arange(200) + 0.5) / 200, _LOW, _HIGH)
    return np.log(stats.f.ppf(levels, df, prior_df))


def _fit_f_distribution(log_ratios: np.ndarray, df: float) -> tuple[float, float]:
    """The log scale and the degrees of freedom whose F distribution has these moments."""
    observed = np.clip(log_ratios, *np.quantile(log_ratios, [_LOW, _HIGH]))

    def excess(prior_df: float) -> float:
        return _winsorised_log_f(df, prior_df).var() - observed.var()

    # A few genes cannot show that all variances are alike.
    least, most = 0.5, min(_MOST_DF, len(observed) * df / 10 + 1)
    prior_df = most if excess(most) >= 0 else least
    if excess(least) > 0 > excess(most):
        prior_df = brentq(excess, least, most, rtol=1e-3)
    return observed.mean() - _winsorised_log_f(df, prior_df).mean(), prior_df


def _probability_not_outlier(ratios: np.ndarray, df: float, prior_df: float) -> np.ndarray:
    """The share of genes that the prior expects beyond each one, over the share that is there."""
    order = np.argsort(-ratios, kind="stable")
    observed = (np.arange(len(ratios)) + 0.5) / len(ratios)
    probabilities = np.minimum(stats.f.sf(ratios[order], df, prior_df) / observed, 1)
    return np.maximum.accumulate(probabilities)[np.argsort(order)]


def fit_variance_prior(variances: np.ndarray, df: np.ndarray, abundance: np.ndarray) -> Prior:
    """At least one gene must have a degree of freedom."""
    median_df = np.quantile(df[df > 0], 0.5, method="higher")
    known, logs = df == median_df, np.log(np.maximum(variances, 1e-8))
    expected = trend(abundance[known], logs[known], abundance, _BINS)
    shift, prior_df = _fit_f_distribution((logs - expected)[known], median_df)
    expected = np.exp(expected + shift)
    probabilities = _probability_not_outlier(variances / expected, median_df, prior_df)
    return Prior(expected, prior_df * np.where(df > 0, probabilities, 1))
