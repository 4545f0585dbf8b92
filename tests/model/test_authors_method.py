"""The order of the authors' updates, and their point estimate."""

import numpy as np
import pytest
from scipy import stats
from support.data import reference_input, short_fit
from support.prior import designs

from benchmarks.synthetic import synthetic_cells
from hgnb import HGNB
from hgnb.model.data import Data
from hgnb.model.fitting.gibbs import plain
from hgnb.model.fitting.gibbs.sampler import GibbsSampler
from hgnb.model.fitting.random import Randomness
from hgnb.model.state import State
from hgnb.threads import Workers

pytestmark = short_fit


@pytest.fixture
def cells_first(monkeypatch):
    genes, cells = GibbsSampler._draw_genes, GibbsSampler._draw_cells
    monkeypatch.setattr(GibbsSampler, "_draw_genes", cells)
    monkeypatch.setattr(GibbsSampler, "_draw_cells", genes)


def smallest_scale(shared, seed):
    model = HGNB(3, sampler="paper", n_iterations=100, random_state=seed)
    model.fit(reference_input(shared, "s1ca1"))
    return np.sqrt(np.mean(model.components_**2, axis=1)).min()


@pytest.mark.parametrize("seed", range(3))
def test_the_loadings_of_real_cells_keep_their_scale(shared, seed):
    assert smallest_scale(shared, seed) > 0.6


def test_they_collapse_if_the_cells_come_first(shared, cells_first):
    assert smallest_scale(shared, 0) < 0.3


def after_sweeps(data, k, sweeps, seed):
    with Workers(1) as workers:
        chain = GibbsSampler(data, State.authors_start(data, k), Randomness(seed), workers)
        for number in range(sweeps):
            chain.sweep(number)
    return chain.state


def test_the_first_loadings_come_from_their_prior():
    data = Data(synthetic_cells(60, 900, 2, level=1.0).X)
    assert stats.kstest(after_sweeps(data, 3, 1, 0).loadings.ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize(("k", "covariates"), [(2, False), (3, False), (4, True)])
def test_the_first_sweeps_are_those_of_the_plain_statement(k, covariates):
    """Far from the posterior, a joint block or another order would give other draws."""
    counts = synthetic_cells(37, 70, 2, level=2.0).X.toarray().astype(int)
    data, rng = Data(counts, *designs(37, 70) if covariates else ()), np.random.default_rng(0)

    def nearly_exact(shape, tilt, rng):
        weights = 1 / (2 * np.pi**2 * (np.arange(8) + 0.5) ** 2 + tilt[..., None] ** 2 / 2)
        mean = shape * np.tanh(abs(tilt) / 2 + 1e-9) / (2 * abs(tilt) + 4e-9)
        noise = rng.standard_gamma(shape[..., None], weights.shape) - shape[..., None]
        return mean + (weights * noise).sum(axis=-1)

    def plainly():
        state = State.authors_start(data, k)
        for _ in range(3):
            plain.sweep(state, data, counts, rng, polya_gamma=nearly_exact)
        return state

    def described(state):
        parts = state.log_dispersion, state.gene_effects, state.cell_effects
        return [*map(np.mean, parts), *map(np.std, (*parts, state.scores, state.loadings))]

    ours = [described(after_sweeps(data, k, 3, seed)) for seed in range(100)]
    theirs = [described(plainly()) for _ in range(100)]
    assert stats.ttest_ind(ours, theirs).pvalue.min() > 1e-3


@pytest.mark.parametrize("chains", [1, 3])
def test_the_estimate_is_the_likeliest_factors_with_the_means_of_their_chain(chains):
    counts = synthetic_cells(40, 50, 2, level=1.0).X
    model = HGNB(2, sampler="paper", n_iterations=30, n_chains=chains).fit(counts)
    data, runs = Data(counts), []
    with Workers(1) as workers:
        for index in range(chains):
            chain = GibbsSampler(data, State.authors_start(data, 2), Randomness(0, index), workers)
            runs.append([chain.step(number) for number in range(30)][15:])
    draws, likelihoods = zip(*max(runs, key=lambda run: max(v for _, v in run)), strict=True)
    best = draws[np.argmax(likelihoods)]
    r = np.mean([np.exp(draw.log_dispersion) for draw in draws], axis=0)
    beta = np.mean([draw.gene_effects for draw in draws], axis=0)
    delta = np.mean([draw.cell_effects for draw in draws], axis=0)
    np.testing.assert_allclose(model.embedding_, best.scores)
    np.testing.assert_allclose(model.dispersion_, r)
    expected = r[:, None] * np.exp(beta.T + delta + best.scores @ best.loadings.T)
    np.testing.assert_allclose(model.expected_counts(), expected, rtol=1e-5)
