"""Differential abundance: whether a group's proportion of the cells differs between samples.

A group's cells in a sample of n are binomial, with a proportion that varies between the samples:

    variance = n p (1 - p) (1 + (n - 1) rho)

So a small sample counts for less, and no large one for more than 1 / rho cells. rho makes
Pearson's chi-squared equal its degrees of freedom, and the deviances give an F test (Williams
1982). No count is padded for the test, since that would favour the small samples.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit, xlogy

from hgnb.differential.design import Design, Effects, estimate_effects
from hgnb.differential.glm import information

_STEPS, _LONGEST_STEP, _ROUNDS = 40, 2.0, 4
_RHOS = np.append(0, np.geomspace(1e-7, 1, 400))
_PRIOR_CELLS = 0.5  # in the smaller half of the samples; it keeps an odds ratio finite


class _Fit(NamedTuple):
    coefficients: np.ndarray
    proportions: np.ndarray
    deviances: np.ndarray
    information: np.ndarray


def _fit(cells: np.ndarray, totals: np.ndarray, weights: np.ndarray, design: np.ndarray) -> _Fit:
    """Logistic regressions by Newton's method. `cells` is groups x samples."""
    coefficients = logit((cells + 0.5) / (totals + 1)) @ np.linalg.pinv(design).T
    for _ in range(_STEPS):
        fitted = expit(coefficients @ design.T).clip(1e-12, 1 - 1e-12)
        hessians = information(weights * totals * fitted * (1 - fitted), design)
        gradients = weights * (cells - totals * fitted) @ design
        steps = np.linalg.solve(hessians, gradients[:, :, None])[:, :, 0]
        lengths = abs(steps @ design.T).max(axis=1, keepdims=True)
        coefficients += steps / np.maximum(lengths / _LONGEST_STEP, 1)
    sides = (cells, fitted), (totals - cells, 1 - fitted)
    terms = sum(xlogy(seen, seen / (totals * share)) for seen, share in sides)
    return _Fit(coefficients, fitted, 2 * (weights * terms).sum(axis=1), hessians)


def padding(totals: np.ndarray) -> float:
    """A proportion to add to every sample's, which is the same whatever its size."""
    return _PRIOR_CELLS / np.sort(totals)[: max(len(totals) // 2, 1)].sum()


def abundance_test(
    cells: np.ndarray, totals: np.ndarray, design: Design
) -> tuple[Effects, np.ndarray]:
    """Each group's log2 odds ratio and p-value. `cells` is groups x samples, out of `totals`."""
    weights, statistics = np.ones(cells.shape), np.full(len(cells), np.nan)
    df = design.residual_df
    if design.has_replicates:
        for _ in range(_ROUNDS):
            fitted = _fit(cells, totals, weights, design.matrix).proportions
            squares = (cells - totals * fitted) ** 2 / (totals * fitted * (1 - fitted))
            too_low = squares @ (1 / (1 + np.outer(totals - 1, _RHOS[:-1]))) > df
            weights = 1 / (1 + np.outer(_RHOS[too_low.sum(axis=1)], totals - 1))
        full, null = (_fit(cells, totals, weights, x) for x in (design.matrix, design.null))
        statistics = np.maximum(null.deviances - full.deviances, 0) / design.n_tested
        statistics[(cells == totals).all(axis=1)] = np.nan  # the only group
    added = padding(totals) * totals
    padded = _fit(cells + added, totals + 2 * added, weights, design.matrix)
    effects = estimate_effects(padded.coefficients, padded.information, statistics, df, design)
    return effects, stats.f.sf(statistics, design.n_tested, df)
