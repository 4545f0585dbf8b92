"""The model read forwards, written apart from the samplers."""

import numpy as np
import pytest

from hgnb.model.priors import Hyperprior
from hgnb.model.state import State

# The paper's 0.01 gives prior draws that overflow, so joint tests use a tighter one.
HYPERPRIOR = Hyperprior(shape=8.0, rate=2.0, dispersion_limit=np.inf)


def designs(n_cells, n_genes):
    x = np.column_stack([np.ones(n_cells), np.arange(n_cells) % 2])
    return x, np.column_stack([np.ones(n_genes), np.linspace(-1, 1, n_genes)])


def draw_state(x, z, k, rng, hyperprior=HYPERPRIOR):
    """The limit on r multiplies the joint prior by a number under 1, so rejection applies it."""
    while True:
        state = _draw_unlimited(x, z, k, rng, hyperprior.shape, hyperprior.rate)
        penalty = np.exp(state.log_dispersion).sum() / hyperprior.dispersion_limit
        if not penalty or rng.standard_exponential() > penalty:
            return state


def _draw_unlimited(x, z, k, rng, shape, rate):
    eta, gamma, alpha, h = (rng.gamma(shape, 1 / rate, n) for n in (z.shape[1], k, x.shape[1], 1))
    return State(
        log_dispersion=np.log(rng.gamma(shape, 1 / h[0], len(x))),
        cell_effects=rng.normal(0, eta**-0.5, (len(x), z.shape[1])),
        scores=rng.normal(0, gamma**-0.5, (len(x), k)),
        gene_effects=rng.normal(0, alpha**-0.5, (len(z), x.shape[1])),
        loadings=rng.normal(0, 1, (len(z), k)),
        cell_effect_precision=eta,
        score_precision=gamma,
        gene_effect_precision=alpha,
        dispersion_prior=h,
    )


def psi_of(state, x, z):
    return x @ state.gene_effects.mT + state.cell_effects @ z.T + state.scores @ state.loadings.mT


def draw_counts(state, x, z, rng):
    r = np.exp(state.log_dispersion)[:, None]
    return rng.negative_binomial(r, 1 / (1 + np.exp(psi_of(state, x, z))))


def exact_polya_gamma(shape, tilt, size):
    library = pytest.importorskip("polyagamma", reason="polyagamma has no wheel for this Python")
    return library.random_polyagamma(shape, tilt, size=size, method="devroye", random_state=0)
