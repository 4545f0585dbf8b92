"""Negative binomial GLMs of many genes on one design: the variance is mu + dispersion * mu^2."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 100, 3.0, 1e-7
_RIDGE = 1e-9  # where a level has only zeros, its information vanishes


class GlmFit(NamedTuple):
    coefficients: np.ndarray  # genes x columns
    means: np.ndarray  # genes x samples
    deviances: np.ndarray


def _deviances(counts: np.ndarray, means: np.ndarray, dispersions: np.ndarray) -> np.ndarray:
    shape = 1 / dispersions
    terms = xlogy(counts, counts / means)
    terms -= (counts + shape) * np.log1p((counts - means) / (means + shape))
    return np.maximum(2 * terms.sum(axis=1), 0)


def information(weights: np.ndarray, design: np.ndarray) -> np.ndarray:
    """X' W X for each row of `weights`."""
    width = design.shape[1]
    products = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    return (weights @ products).reshape(-1, width, width) + _RIDGE * np.eye(width)


def fit_glm(
    counts: np.ndarray, design: np.ndarray, sizes: np.ndarray, dispersions: np.ndarray
) -> GlmFit:
    """Maximum likelihood with a log link, by Newton's method. `counts` is genes x samples."""
    dispersions = dispersions[:, None]

    def fitted(coefficients: np.ndarray, genes: np.ndarray) -> GlmFit:
        means = sizes * np.exp(np.clip(coefficients @ design.T, -100, 100))
        return GlmFit(coefficients, means, _deviances(counts[genes], means, dispersions[genes]))

    genes, scale = np.arange(len(counts)), np.ones(len(counts))
    fit = fitted(np.log((counts + 0.5) / sizes) @ np.linalg.pinv(design).T, genes)
    for _ in range(_MOST_STEPS):
        observed, means, dispersion = counts[genes], fit.means[genes], dispersions[genes]
        gradients = (observed - means) / (1 + dispersion * means) @ design
        curvatures = means * (1 + dispersion * observed) / (1 + dispersion * means) ** 2
        steps = np.linalg.solve(information(curvatures, design), gradients[:, :, None])[:, :, 0]
        decrement = (steps * gradients).sum(axis=1)
        lengths = np.maximum(abs(steps @ design.T).max(axis=1) / _LONGEST_STEP, 1)
        trial = fitted(fit.coefficients[genes] + steps * (scale[genes] / lengths)[:, None], genes)
        is_better = trial.deviances <= fit.deviances[genes]
        for kept, found in zip(fit, trial, strict=True):
            kept[genes[is_better]] = found[is_better]
        scale[genes] = np.where(is_better, 1, scale[genes] / 2)
        if not len(genes := genes[decrement * scale[genes] > _TOLERANCE]):
            break
    return fit


def residual_df(fit: GlmFit, design: np.ndarray) -> np.ndarray:
    """Each gene's degrees of freedom. A count fitted at 0 gives none (Lun and Smyth 2017)."""
    patterns, genes = np.unique(fit.means > 1e-4, axis=0, return_inverse=True)
    ranks = [np.linalg.matrix_rank(design[rows], 1e-8) if rows.any() else 0 for rows in patterns]
    return (patterns.sum(axis=1) - ranks)[genes.ravel()]
