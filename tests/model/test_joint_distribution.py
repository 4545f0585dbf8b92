"""Geweke's (2004) test, and simulation-based calibration (Talts et al. 2018)."""

from functools import cache

import numpy as np
import pytest
from polyagamma import random_polyagamma
from scipy import stats
from support.prior import HYPERPRIOR, designs, draw_counts, draw_state, psi_of

from hgnb.model import auto, gauge, paper, plain
from hgnb.model.data import Data
from hgnb.model.start import near_mode
from hgnb.model.state import Hyperprior, Randomness, State, draw_precisions
from hgnb.threads import Workers

X, Z = designs(5, 6)
K, BURN_IN, LIMIT = 2, 200, 4.0


def statistics(state, counts):
    psi, logs = psi_of(state, X, Z), np.log1p(counts)
    values = [psi, psi**2, logs, logs * psi, (logs - psi - state.log_dispersion[:, None]) ** 2]
    values += [state.log_dispersion * psi.mean(axis=1), (state.scores @ state.loadings.T) ** 2]
    values += [state.scores**2 * state.score_precision, state.scores.mean(axis=0) ** 2]
    for name, value in vars(state).items():
        value = np.log(value) if name.endswith(("precision", "rate")) else value
        values += [value, value**2]
    return [value.sum() / value.size for value in values]


@cache
def forward():
    rng = np.random.default_rng(0)
    states = (draw_state(X, Z, K, rng) for _ in range(12_000))
    return np.array([statistics(state, draw_counts(state, X, Z, rng)) for state in states])


def series_polya_gamma(shape, tilt, rng):
    weights = 1 / (2 * np.pi**2 * (np.arange(60) + 0.5) ** 2 + tilt[..., None] ** 2 / 2)
    rest = shape * (np.tanh(tilt / 2) / (2 * tilt) - weights.sum(axis=-1))
    return rest + (weights * rng.standard_gamma(shape[..., None], weights.shape)).sum(axis=-1)


def largest_z(sampler, sweeps):
    """Alternate a sweep with new counts. If the sweep is right, the draws follow the prior."""
    rng = np.random.default_rng(1)
    state, rows = draw_state(X, Z, K, rng), []
    counts = draw_counts(state, X, Z, rng)
    with Workers(1) as workers:
        common = Data(counts, X, Z), state, Randomness(2), workers
        if sampler == "auto":
            chain = auto.AutoSampler(*common, BURN_IN, HYPERPRIOR)
        else:
            chain = paper.PaperSampler(*common, hyperprior=HYPERPRIOR)
        for number in range(BURN_IN + sweeps):
            chain.data = Data(counts, X, Z)
            if sampler == "plain":
                plain.sweep(state, chain.data, counts, rng, HYPERPRIOR, series_polya_gamma)
            else:
                (chain.step if sampler == "auto" else chain.sweep)(number)
            rows.append(statistics(state, counts))
            counts = draw_counts(state, X, Z, rng)
    batches = np.reshape(rows[BURN_IN:], (50, sweeps // 50, -1)).mean(axis=1)
    variance = batches.var(axis=0, ddof=1) / 50 + forward().var(axis=0) / len(forward())
    return np.abs((batches.mean(axis=0) - forward().mean(axis=0)) / np.sqrt(variance)).max()


@pytest.mark.parametrize("sampler", ["paper", "auto", "plain"])
def test_geweke(sampler):
    assert largest_z(sampler, 10_000) < LIMIT


def wrong_precisions(state, hyperprior, rng):
    draw_precisions(state, Hyperprior(hyperprior.shape, 1.15 * hyperprior.rate), rng)


def shift_without_noise(state, data, rng, shift=gauge.shift):
    shift(state, data, None)


def wrong_dispersion_prior(state, data, hyperprior, side=State.cell_side):
    return side(state, data, Hyperprior(hyperprior.shape - 1, hyperprior.rate))


@pytest.mark.parametrize(
    ("sampler", "owner", "name", "broken"),
    [
        ("paper", paper, "draw_precisions", wrong_precisions),
        ("paper", State, "cell_side", wrong_dispersion_prior),
        ("auto", gauge, "shift", shift_without_noise),
        ("auto", State, "cell_side", wrong_dispersion_prior),
    ],
)
def test_geweke_fails_when_an_update_is_broken(sampler, owner, name, broken, monkeypatch):
    monkeypatch.setattr(owner, name, broken)
    assert largest_z(sampler, 2500) > 1.5 * LIMIT


def test_the_series_oracle_is_polya_gamma():
    ours = series_polya_gamma(np.full(20_000, 2.0), np.full(20_000, 1.5), np.random.default_rng(0))
    exact = random_polyagamma(2, 1.5, size=20_000, method="devroye", random_state=0)
    assert stats.ks_2samp(ours, exact).pvalue > 1e-3


@pytest.mark.slow
def test_auto_is_calibrated():
    """From its real start and burn-in, the truth ranks uniformly among the draws."""
    (x, z), rng, ranks = designs(14, 12), np.random.default_rng(3), []

    def quantities(state, counts):
        psi, r = psi_of(state, x, z), np.exp(state.log_dispersion)
        likelihood = stats.nbinom.logpmf(counts, r[:, None], 1 / (1 + np.exp(psi))).sum()
        term, effect = state.scores[1] @ state.loadings[2], state.gene_effects[3, 1]
        return [psi[0, 0] + np.log(r[0]), r[5], term, effect, state.dispersion_rate[0], likelihood]

    with Workers(1) as workers:
        for number in range(250):
            truth = draw_state(x, z, K, rng)
            counts = draw_counts(truth, x, z, rng)
            data = Data(counts, x, z)
            start = near_mode(data, K, workers)
            chain = auto.AutoSampler(data, start, Randomness(number), workers, 60, HYPERPRIOR)
            kept = []
            for sweep in range(60 + 9 * 8):
                state = chain.step(sweep)[0]
                if sweep >= 60 and sweep % 8 == 3:
                    kept.append(quantities(state, counts))
            ranks.append((np.array(kept) < quantities(truth, counts)).sum(axis=0))
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column, minlength=10)).pvalue > 1e-3
