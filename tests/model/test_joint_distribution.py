"""Geweke's (2004) test, and simulation-based calibration (Talts et al. 2018)."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse, stats
from support.prior import HYPERPRIOR, designs, draw_counts, draw_state, exact_polya_gamma, psi_of

from hgnb.model import gauge
from hgnb.model.data import Data
from hgnb.model.fitting.conjugate import draw_precisions
from hgnb.model.fitting.gibbs import plain
from hgnb.model.fitting.gibbs import sampler as gibbs
from hgnb.model.fitting.hamiltonian import metropolis
from hgnb.model.fitting.hamiltonian import sampler as hamiltonian
from hgnb.model.fitting.hamiltonian.start import variational_start
from hgnb.model.fitting.random import Randomness
from hgnb.model.noise.gamma import Gamma
from hgnb.model.state import State
from hgnb.threads import Workers

X, Z = designs(5, 6)
K, BURN_IN, LIMIT = 2, 200, 4.0
LIMITED = HYPERPRIOR._replace(dispersion_limit=5.0)  # low enough to bind


def statistics(draws):
    """A row for each pair of a state and its counts."""
    states, counts = zip(*draws, strict=True)
    state = State(**{name: np.array([vars(s)[name] for s in states]) for name in vars(states[0])})
    psi, logs, rho = psi_of(state, X, Z), np.log1p(counts), state.log_dispersion
    values = [psi, psi**2, logs, logs * psi, (logs - psi - rho[..., None]) ** 2]
    values += [rho * psi.mean(axis=2), (state.scores @ state.loadings.mT) ** 2]
    values += [state.scores**2 * state.score_precision[:, None], state.scores.mean(axis=1) ** 2]
    for name, value in vars(state).items():
        value = np.log(value) if name.endswith(("precision", "prior")) else value
        values += [value, value**2]
    return np.column_stack([value.reshape(len(states), -1).mean(axis=1) for value in values])


@cache
def forward(hyperprior):
    rng = np.random.default_rng(0)
    states = (draw_state(X, Z, K, rng, hyperprior) for _ in range(12_000))
    return statistics((state, draw_counts(state, X, Z, rng)) for state in states)


def compressed(counts):
    """As `csr_array(counts)`, but several times as fast on so few."""
    rows, columns = counts.nonzero()
    starts = rows.searchsorted(np.arange(len(counts) + 1))
    return sparse.csr_array((np.float32(counts[rows, columns]), columns, starts), counts.shape)


def series_polya_gamma(shape, tilt, rng):
    weights = 1 / (2 * np.pi**2 * (np.arange(60) + 0.5) ** 2 + tilt[..., None] ** 2 / 2)
    rest = shape * (np.tanh(tilt / 2) / (2 * tilt) - weights.sum(axis=-1))
    return rest + (weights * rng.standard_gamma(shape[..., None], weights.shape)).sum(axis=-1)


def with_little_information(*arguments):
    return metropolis.move_together(
        *arguments[:4], metropolis.Information(10.0, 3.5, np.full(2, 3.5)), *arguments[5:]
    )


def largest_z(sampler, sweeps):
    """Alternate a sweep with new counts. If the sweep is right, the draws follow the prior."""
    rng, hyperprior = np.random.default_rng(1), LIMITED if sampler == "auto" else HYPERPRIOR
    state, draws = draw_state(X, Z, K, rng, hyperprior), []
    counts = draw_counts(state, X, Z, rng)
    with Workers(1) as workers, pytest.MonkeyPatch.context() as patch:
        # So that the moves for flat dispersions and for weak factors are made too.
        patch.setattr(hamiltonian, "_PLATEAU", np.inf)
        patch.setattr(hamiltonian, "move_together", with_little_information)
        common = Data(counts, X, Z), state, Randomness(2), workers
        chain = hamiltonian.HamiltonianSampler(*common, hyperprior)
        for number in range(BURN_IN + sweeps):
            chain.data = data = Data(compressed(counts), X, Z)
            if sampler == "plain":
                plain.sweep(state, data, counts, rng, hyperprior, series_polya_gamma)
            elif sampler == "paper":
                gibbs.GibbsSampler(data, *common[1:], hyperprior=hyperprior).sweep(number)
            else:
                chain.step(number, BURN_IN)
            draws.append((state.copy(), counts))
            counts = draw_counts(state, X, Z, rng)
    batches = statistics(draws[BURN_IN:]).reshape(50, sweeps // 50, -1).mean(axis=1)
    prior = forward(hyperprior)
    variance = batches.var(axis=0, ddof=1) / 50 + prior.var(axis=0) / len(prior)
    return np.abs((batches.mean(axis=0) - prior.mean(axis=0)) / np.sqrt(variance)).max()


@pytest.mark.parametrize(
    "sampler", ["paper", "auto", pytest.param("plain", marks=pytest.mark.slow)]
)
def test_geweke(sampler):
    assert largest_z(sampler, 10_000) < LIMIT


def wrong_precisions(state, hyperprior, rng):
    draw_precisions(state, hyperprior._replace(rate=1.15 * hyperprior.rate), rng)


def shift_without_noise(state, data, rng, shift=gauge.shift):
    shift(state, data, None)


def wrong_dispersion_prior(noise, parameters, hyperprior, prior=Gamma.prior):
    return prior(noise, parameters, hyperprior._replace(shape=hyperprior.shape - 1))


def shift_with_a_wrong_prior(*arguments, move=metropolis.shift_dispersions):
    proposal = move(*arguments)
    return proposal and (proposal[0], proposal[1] + 20 * arguments[-1])


def jump_too_readily(state, likelihoods, *rest, jump=metropolis.jump_dispersions):
    jump(state, likelihoods - 3, *rest)
    return metropolis._cell_likelihoods(state, rest[0], rest[1], rest[3])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "owner", "name", "broken"),
    [
        ("paper", gibbs, "draw_precisions", wrong_precisions),
        ("paper", Gamma, "prior", wrong_dispersion_prior),
        ("auto", gauge, "shift", shift_without_noise),
        ("auto", Gamma, "prior", wrong_dispersion_prior),
        ("auto", hamiltonian, "jump_dispersions", jump_too_readily),
        ("auto", metropolis, "shift_dispersions", shift_with_a_wrong_prior),
    ],
)
def test_geweke_fails_when_an_update_is_broken(sampler, owner, name, broken, monkeypatch):
    monkeypatch.setattr(owner, name, broken)
    assert largest_z(sampler, 2500) > 1.5 * LIMIT


@pytest.mark.parametrize(
    ("move", "values", "precision"),
    [
        (metropolis.scale_weak_factors, "scores", "score_precision"),
        (metropolis.scale_weak_effects, "gene_effects", "gene_effect_precision"),
    ],
)
def test_scaling_moves_have_the_ratio_of_scipys_priors(move, values, precision):
    """Geweke's test has little power here, since the precisions are drawn afresh straight after."""
    state = draw_state(np.ones((5, 3)), Z, 3, np.random.default_rng(0))
    getattr(state, precision)[:] = 2, 30, 50
    new, ratio = move(state, HYPERPRIOR, metropolis.Information(0, 10, np.full(3, 10)), 0.2)
    before, after = ((getattr(of, values), getattr(of, precision)) for of in (state, new))

    def log_prior(columns, precisions):
        normal = stats.norm.logpdf(columns, scale=precisions**-0.5).sum()
        return normal + stats.gamma.logpdf(precisions, 8, scale=1 / 2).sum()

    jacobian = sum(np.log(a / b).sum() for a, b in zip(after, before, strict=True))
    assert ratio == pytest.approx(log_prior(*after) - log_prior(*before) + jacobian)
    assert (after[1] != before[1]).tolist() == [False, True, True]


def test_scaling_the_offsets_keeps_the_means_and_has_the_ratio_of_scipys_priors():
    state = draw_state(X, Z, K, np.random.default_rng(0))
    new, ratio = metropolis.scale_dispersion_offsets(
        state, LIMITED, metropolis.Information(0.1, 0, np.zeros(2)), 0.2
    )
    data = Data(np.ones((5, 6)), X, Z)
    np.testing.assert_allclose(new.cell_terms(data), state.cell_terms(data))

    def log_prior(of):
        r, precision = np.exp(of.log_dispersion), of.cell_effect_precision[0]
        of_log_r = stats.gamma.logpdf(r, 8, scale=1 / of.dispersion_prior) - r / 5 + np.log(r)
        offsets = stats.norm.logpdf(of.cell_effects[:, 0], scale=precision**-0.5)
        return (of_log_r + offsets).sum() + stats.gamma.logpdf(precision, 8, scale=1 / 2)

    jacobian = 5 * 0.2 - 2 * 0.2
    assert ratio == pytest.approx(log_prior(new) - log_prior(state) + jacobian)


def test_the_series_oracle_is_polya_gamma():
    ours = series_polya_gamma(np.full(20_000, 2.0), np.full(20_000, 1.5), np.random.default_rng(0))
    exact = exact_polya_gamma(2, 1.5, 20_000)
    assert stats.ks_2samp(ours, exact).pvalue > 1e-3


@pytest.mark.slow
def test_auto_is_calibrated():
    """From its real start and burn-in, the truth ranks uniformly among the draws."""
    (x, z), rng, ranks = designs(14, 12), np.random.default_rng(3), []

    def quantities(state, counts):
        psi, r = psi_of(state, x, z), np.exp(state.log_dispersion)
        likelihood = stats.nbinom.logpmf(counts, r[:, None], 1 / (1 + np.exp(psi))).sum()
        term, effect = state.scores[1] @ state.loadings[2], state.gene_effects[3, 1]
        return [psi[0, 0] + np.log(r[0]), r[5], term, effect, state.dispersion_prior[0], likelihood]

    with Workers(1) as workers:
        for number in range(250):
            truth = draw_state(x, z, K, rng)
            counts = draw_counts(truth, x, z, rng)
            data = Data(counts, x, z)
            start = variational_start(data, K, workers)
            chain = hamiltonian.HamiltonianSampler(
                data, start, Randomness(number), workers, HYPERPRIOR
            )
            kept = []
            for sweep in range(60 + 9 * 8):
                state = chain.step(sweep, 60)[0]
                if sweep >= 60 and sweep % 8 == 3:
                    kept.append(quantities(state, counts))
            ranks.append((np.array(kept) < quantities(truth, counts)).sum(axis=0))
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column, minlength=10)).pvalue > 1e-3
