"""Negative binomial GLMs of many genes on one design: the variance is mu + dispersion * mu^2."""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import kernel, routine

_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 100, 3.0, 1e-7
_RIDGE = 1e-9  # where a level has only zeros, its information vanishes


class GlmFit(NamedTuple):
    coefficients: np.ndarray  # genes x columns
    means: np.ndarray  # genes x samples
    deviances: np.ndarray


def _products(design: np.ndarray) -> np.ndarray:
    return (design[:, :, None] * design[:, None]).reshape(len(design), -1)


def information(weights: np.ndarray, design: np.ndarray) -> np.ndarray:
    """X' W X for each row of `weights`."""
    width = design.shape[1]
    return (weights @ _products(design)).reshape(-1, width, width) + _RIDGE * np.eye(width)


@routine
def _loss(counts: np.ndarray, etas: np.ndarray, shape: float, means: np.ndarray) -> float:
    """The negative log-likelihood, but for what the counts alone give. It fills in the means."""
    total = 0.0
    for sample in range(len(counts)):
        eta = min(max(etas[sample], -100.0), 100.0)
        means[sample] = np.exp(eta)
        total += (counts[sample] + shape) * np.log(means[sample] + shape) - counts[sample] * eta
    return total


@routine
def _solve(matrix: np.ndarray, vector: np.ndarray) -> float:
    """In place, by the LDL' factors of the upper triangle. Returns vector' matrix^-1 vector."""
    width, form = len(vector), 0.0
    for row in range(width):
        matrix[row, row] = max(matrix[row, row], _RIDGE)
        form += vector[row] ** 2 / matrix[row, row]
        for below in range(row + 1, width):
            ratio = matrix[row, below] / matrix[row, row]
            vector[below] -= ratio * vector[row]
            for column in range(below, width):
                matrix[below, column] -= ratio * matrix[row, column]
    for row in range(width - 1, -1, -1):
        for column in range(row + 1, width):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]
    return form


@kernel
def _newton(
    counts: np.ndarray,
    design: np.ndarray,
    products: np.ndarray,
    shapes: np.ndarray,
    etas: np.ndarray,
    coefficients: np.ndarray,
) -> None:
    """From the `coefficients`, whose log-means are `etas`. It changes both."""
    n_samples, width = design.shape
    means, moves, trial = np.empty(n_samples), np.empty(n_samples), np.empty(n_samples)
    step, flat = np.empty(width), np.empty(width * width)
    hessian = flat.reshape(width, width)
    for gene in range(len(counts)):
        own, shape = counts[gene], shapes[gene]
        loss = _loss(own, etas[gene], shape, means)
        for _ in range(_MOST_STEPS):
            step[:] = 0
            flat[:] = 0
            for sample in range(n_samples):
                share = shape / (shape + means[sample])
                slope = (own[sample] - means[sample]) * share
                curvature = means[sample] * (1 + own[sample] / shape) * share * share
                for column in range(width):
                    step[column] += slope * design[sample, column]
                for entry in range(len(flat)):
                    flat[entry] += curvature * products[sample, entry]
            for column in range(width):
                hessian[column, column] += _RIDGE
            decrement, longest = _solve(hessian, step), _LONGEST_STEP
            for sample in range(n_samples):
                moves[sample] = 0
                for column in range(width):
                    moves[sample] += design[sample, column] * step[column]
                longest = max(longest, abs(moves[sample]))
            scale, found = _LONGEST_STEP / longest, loss
            while decrement * scale > _TOLERANCE:
                for sample in range(n_samples):
                    trial[sample] = etas[gene, sample] + scale * moves[sample]
                found = _loss(own, trial, shape, means)
                if found < loss:
                    break
                scale /= 2
            if not found < loss:
                break
            loss = found
            for sample in range(n_samples):
                etas[gene, sample] = trial[sample]
            for column in range(width):
                coefficients[gene, column] += scale * step[column]


def fit_glm(
    counts: np.ndarray, design: np.ndarray, sizes: np.ndarray, dispersions: np.ndarray
) -> GlmFit:
    """Maximum likelihood with a log link, by Newton's method. `counts` is genes x samples."""
    counts, design = (np.ascontiguousarray(each, float) for each in (counts, design))
    coefficients = np.log((counts + 0.5) / sizes) @ np.linalg.pinv(design).T
    etas = coefficients @ design.T + np.log(sizes)
    _newton(counts, design, _products(design), 1 / dispersions, etas, coefficients)
    means, shapes = np.exp(etas.clip(-100, 100)), 1 / dispersions[:, None]
    terms = counts * np.log(np.where(counts > 0, counts / means, 1))
    terms -= (counts + shapes) * np.log1p((counts - means) / (means + shapes))
    return GlmFit(coefficients, means, np.maximum(2 * terms.sum(axis=1), 0))


def residual_df(fit: GlmFit, design: np.ndarray) -> np.ndarray:
    """Each gene's degrees of freedom. A count fitted at 0 gives none (Lun and Smyth 2017)."""
    is_fitted, df = fit.means > 1e-4, np.full(len(fit.means), len(design) - design.shape[1])
    has_zeros = ~is_fitted.all(axis=1)
    patterns, genes = np.unique(is_fitted[has_zeros], axis=0, return_inverse=True)
    ranks = [np.linalg.matrix_rank(design[rows], 1e-8) if rows.any() else 0 for rows in patterns]
    df[has_zeros] = (patterns.sum(axis=1) - np.array(ranks, int))[genes.ravel()]
    return df
