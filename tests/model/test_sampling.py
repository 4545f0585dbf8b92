"""Covariances from a sample of the others, against those from all of them."""

import numpy as np
import pytest
from scipy.linalg import eigh

from hgnb.model.data import Data
from hgnb.model.kernels.newton import Stepping, newton
from hgnb.model.kernels.sampling import leverages
from hgnb.model.laplace import known_others, new_laplace
from hgnb.model.noise import NOISES
from hgnb.model.priors import DEFAULT_HYPERPRIOR
from hgnb.model.sides import gene_side
from hgnb.model.state import State
from hgnb.threads import new_turns

CELLS, RARE = 10_001, 8


@pytest.fixture(scope="module", params=["lognormal", "gamma"])
def genes(request):
    """Only a few cells inform the last factor."""
    rng = np.random.default_rng(0)
    scores, loadings = rng.normal(size=(CELLS, 4)), rng.normal(0, 0.5, (16, 4))
    scores[:, -1] = 3 * (np.arange(CELLS) < RARE)
    data = Data(rng.poisson(np.exp(scores @ loadings.T)), noise=NOISES[request.param])
    state = State.authors_start(data, 4)
    state.scores, state.loadings = scores, loadings
    state.dispersion_prior = data.noise.fit_prior(
        state.log_dispersion, np.ones_like(state.log_dispersion), DEFAULT_HYPERPRIOR
    )
    return gene_side(state, data, DEFAULT_HYPERPRIOR)


def worst_error(side, sampled, leverage):
    """The largest log ratio of the two variances, in any direction and for any gene."""
    both = np.zeros((2, 16, side.size, side.size))
    for matrices, number in zip(both, (0, sampled), strict=True):
        laplace = new_laplace(side)
        newton(
            new_turns(), side, known_others(side), Stepping(1, 0.0, True, number, leverage), laplace
        )
        matrices[:, *np.tril_indices(side.size)] = laplace.covariance[0].T
    return max(abs(np.log(eigh(a, b)[0])).max() for a, b in zip(*both, strict=True))


def test_a_tenth_of_the_cells_give_every_variance_even_that_of_a_rare_factor(genes):
    leverage = leverages(genes.features[:, : genes.size - genes.lead])
    errors = [worst_error(genes, 1000, each) for each in (leverage, np.ones_like(leverage))]
    assert errors[0] < 0.25 < errors[1]


def test_a_sample_of_all_the_cells_is_exact(genes):
    assert worst_error(genes, 10**9, np.ones(CELLS, np.float32)) < 1e-3


def test_leverages_are_the_hat_matrixs_diagonal_even_with_a_repeated_column():
    features = np.random.default_rng(0).normal(size=(50, 4)).astype(np.float32)[:, [0, 1, 2, 3, 3]]
    hat = features @ np.linalg.pinv(features, 1e-5)
    np.testing.assert_allclose(leverages(features), np.diag(hat), atol=1e-4)
