"""The samples' size factors and the genes' dispersions, as DESeq2 has them (Love et al. 2014)."""

import numpy as np
from scipy.special import gammaln

from hgnb.differential.empirical_bayes import trend
from hgnb.differential.glm import fit_glm, information

INITIAL_DISPERSION = 0.05
_GENES_FOR_THE_TREND, _BINS = 200, 4
_FEWEST_WITHOUT_ZEROS = 20
_GRID = np.linspace(np.log(1e-4), np.log(10), 24)


def size_factors(counts: np.ndarray) -> np.ndarray:
    """The median of ratios, so that a few strong changes do not move every other gene.

    `counts` is genes x samples. With too few genes for that, the totals serve.
    """
    logs, is_usable = np.log(counts.sum(axis=0) + 0.5), (counts > 0).all(axis=1)
    if is_usable.sum() >= _FEWEST_WITHOUT_ZEROS:
        ratios = np.log(counts[is_usable])
        logs = np.median(ratios - ratios.mean(axis=1, keepdims=True), axis=0)
    return np.exp(logs - logs.mean())


def cox_reid_dispersions(counts: np.ndarray, means: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Each gene's maximum of log-likelihood - log det(X' W X) / 2, by a parabola on a grid."""

    def adjusted_likelihood(dispersion: float) -> np.ndarray:
        shape = 1 / dispersion
        terms = gammaln(counts + shape) - gammaln(shape) + counts * np.log(dispersion)
        terms -= (counts + shape) * np.log1p(dispersion * means)
        weights = means / (1 + dispersion * means)
        return terms.sum(axis=1) - np.linalg.slogdet(information(weights, design))[1] / 2

    heights = np.array([adjusted_likelihood(each) for each in np.exp(_GRID)])
    best = heights.argmax(axis=0).clip(1, len(_GRID) - 2)
    left, middle, right = (heights[best + step, np.arange(len(counts))] for step in (-1, 0, 1))
    shifts = (right - left) / np.maximum(2 * (2 * middle - left - right), 1e-12)
    return np.exp(_GRID[best] + shifts.clip(-1, 1) * (_GRID[1] - _GRID[0]))


def trended_dispersion(counts: np.ndarray, design: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The trend of the dispersions against abundance, at each gene.

    Only this trend is needed, so some genes of every abundance serve for all.
    """
    abundance = np.log((counts / sizes).mean(axis=1))
    places = np.linspace(0, len(counts) - 1, min(len(counts), _GENES_FOR_THE_TREND)).astype(int)
    genes = np.argsort(abundance, kind="stable")[places]
    initial = np.full(len(genes), INITIAL_DISPERSION)
    means = np.maximum(fit_glm(counts[genes], design, sizes, initial).means, 0.5)
    found = cox_reid_dispersions(counts[genes], means, design)
    return trend(abundance[genes], found, abundance, _BINS)
