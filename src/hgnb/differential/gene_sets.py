"""Tests of gene sets that allow for the correlation of their genes.

A set has changed if it passes two of limma's tests, and its p-value is the larger of theirs:

- fry (Wu et al. 2010; Giner and Smyth 2016) takes the set's mean score in each sample, and tests
  it as one gene. The samples are its replicates, so it holds whatever the correlation. We moderate
  its variance by the other sets', with up to 5 degrees of freedom. Without that, three or four
  pairs could show no set among thousands.
- camera (Wu and Smyth 2012) asks whether the set's genes changed more than the others, with the
  variance of their mean inflated by 1 + (genes - 1) * 0.01. Without it, any set that holds one
  strongly changed gene would pass.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats

from hgnb.differential.design import Design
from hgnb.differential.empirical_bayes import fit_variance_prior
from hgnb.differential.pseudobulk import GeneTests

_CORRELATION, _PRIOR_DF, _LEAST_P_VALUE = 0.01, 5, 1e-300


class SetTests(NamedTuple):
    signs: np.ndarray  # 0 if the design's effect has none
    camera: np.ndarray
    fry: np.ndarray
    p_values: np.ndarray


def count_scores(counts: np.ndarray, means: np.ndarray, dispersions: np.ndarray) -> np.ndarray:
    """The normal deviates of negative binomial counts, by their mid-p-values, as in edgeR."""
    shapes = 1 / dispersions[:, None]
    chances = shapes / (shapes + np.maximum(means, 1e-8))
    half = stats.nbinom.pmf(counts, shapes, chances) / 2
    is_low = counts < means  # each from its own tail, which keeps its precision
    tails = np.where(
        is_low,
        special.betainc(shapes, counts + 1, chances) - half,
        special.betainc(counts + 1, shapes, 1 - chances) + half,
    )
    return np.where(is_low, 1, -1) * special.ndtri(tails.clip(_LEAST_P_VALUE, 1 - 1e-16))


def camera(statistics: np.ndarray, members: sparse.csr_array) -> np.ndarray:
    """The t of each set's genes against the rest. `members` is sets x genes."""
    n_genes, sizes = len(statistics), members.sum(axis=1)
    rest = n_genes - sizes
    gaps = n_genes / rest * (members @ statistics / sizes - statistics.mean())
    pooled = (n_genes * statistics.var() - gaps**2 * sizes * rest / n_genes) / (n_genes - 2)
    inflation = 1 + (sizes - 1) * _CORRELATION
    return gaps / np.sqrt(np.maximum(pooled, 1e-12) * (inflation / sizes + 1 / rest))


def fry(
    scores: np.ndarray, members: sparse.csr_array, design: Design, most_prior_df: float = _PRIOR_DF
) -> tuple[np.ndarray, np.ndarray]:
    """The sign of each set's effect, and its p-value. `scores` is genes x samples."""
    sizes, df = members.sum(axis=1), np.full(members.shape[0], design.residual_df)
    rotated = members @ scores @ design.rotation / np.sqrt(sizes)[:, None]
    effects, residuals = np.split(rotated, [design.n_tested], axis=1)
    variances = (residuals**2).mean(axis=1)
    prior = fit_variance_prior(variances, df, np.log(sizes))
    prior_df = prior.df * min(1, most_prior_df / prior.df.max())
    variances = (df * variances + prior_df * prior.variances) / (df + prior_df)
    ratios = (effects**2).mean(axis=1) / np.maximum(variances, 1e-300)
    return np.sign(effects[:, 0]), stats.f.sf(ratios, design.n_tested, df + prior_df)


def gene_set_tests(
    counts: np.ndarray,
    tests: GeneTests,
    genes: np.ndarray,
    members: sparse.csr_array,
    design: Design,
) -> SetTests:
    """`genes` picks those of the `tests` that `counts` and `members` have."""
    p_values, df = tests.p_values[genes].clip(_LEAST_P_VALUE, 1 - 1e-9), len(counts) - 2
    scores = count_scores(counts, tests.null_means[genes], tests.dispersions[genes])
    signs, of_fry = fry(scores, members, design)
    if not design.is_signed:
        of_camera = stats.t.sf(camera(stats.norm.isf(p_values), members), df)
        return SetTests(0 * signs, of_camera, of_fry, np.maximum(of_camera, of_fry))
    t = camera(np.sign(tests.effects.estimates[genes]) * stats.norm.isf(p_values / 2), members)
    of_camera = 2 * stats.t.sf(abs(t), df)
    both = np.where(np.sign(t) == signs, np.maximum(of_camera, of_fry), 1)
    return SetTests(np.sign(t), of_camera, of_fry, both)
