"""Algorithm 1 in plain NumPy: the readable statement, a test oracle and the benchmark's baseline.

Fits do not use it. It is slow, and `polyagamma`'s default method is biased at small shapes.
"""

from collections.abc import Callable

import numpy as np

from hgnb.model.data import Data
from hgnb.model.fitting.conjugate import draw_precisions
from hgnb.model.priors import PAPER_HYPERPRIOR, Hyperprior
from hgnb.model.state import State

PolyaGamma = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


def library_polya_gamma(
    shape: np.ndarray, tilt: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    from polyagamma import random_polyagamma  # not on every Python, and only benchmarks need it

    return random_polyagamma(np.maximum(shape, 1e-3), tilt, random_state=rng)


def draw_tables(counts: np.ndarray, r: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each cell's total of CRT(n, r): read t of a gene opens a table with chance r / (r + t)."""
    tables = np.zeros(len(counts))
    for cell, row in enumerate(counts):
        genes_past = len(row) - np.cumsum(np.bincount(row))[:-1]
        chance = r[cell] / (r[cell] + np.arange(len(genes_past)))
        tables[cell] = rng.binomial(genes_past, chance).sum()
    return tables


def draw_coefficients(
    omega: np.ndarray,
    target: np.ndarray,
    features: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """For each row, a Bayesian linear regression on `features` with weights `omega`."""
    size = features.shape[1]
    outer = (features[:, :, None] * features[:, None, :]).reshape(-1, size * size)
    gram = (omega @ outer).reshape(-1, size, size) + np.diag(precision)
    noise = np.linalg.cholesky(gram) @ rng.standard_normal((len(omega), size, 1))
    return np.linalg.solve(gram, (target @ features)[..., None] + noise)[..., 0]


def sweep(
    state: State,
    data: Data,
    counts: np.ndarray,
    rng: np.random.Generator,
    hyperprior: Hyperprior = PAPER_HYPERPRIOR,
    polya_gamma: PolyaGamma = library_polya_gamma,
) -> None:
    """Update `state` once. `counts` is `data.counts` as a dense array of integers."""
    x, z = data.cell_design, data.gene_design
    psi = x @ state.gene_effects.T + state.cell_effects @ z.T + state.scores @ state.loadings.T

    tables = draw_tables(counts, np.exp(state.log_dispersion), rng)
    rate = state.dispersion_prior + np.logaddexp(0, psi).sum(axis=1)
    r = (rng.standard_gamma(hyperprior.shape + tables) / rate)[:, None]

    omega = polya_gamma(counts + r, psi, rng)
    kappa = (counts - r) / 2

    state.log_dispersion[:] = np.log(r[:, 0])
    beta, phi, theta, delta = state.gene_effects, state.loadings, state.scores, state.cell_effects

    target = kappa - omega * (delta @ z.T + theta @ phi.T)
    beta[:] = draw_coefficients(omega.T, target.T, x, state.gene_effect_precision, rng)
    target = kappa - omega * (x @ beta.T + delta @ z.T)
    phi[:] = draw_coefficients(omega.T, target.T, theta, np.ones(phi.shape[1]), rng)
    theta[:] = draw_coefficients(omega, target, phi, state.score_precision, rng)
    target = kappa - omega * (x @ beta.T + theta @ phi.T)
    delta[:] = draw_coefficients(omega, target, z, state.cell_effect_precision, rng)

    draw_precisions(state, hyperprior, rng)
