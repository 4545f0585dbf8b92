"""Metropolis moves for what Hamiltonian moves of single cells explore slowly.

Each costs one pass over the counts, and is skipped where it is of no use.
"""

from typing import NamedTuple

import numpy as np

from hgnb.compiled.simd import LANES
from hgnb.model.data import Data
from hgnb.model.fitting.hamiltonian.kernels import log_likelihoods
from hgnb.model.laplace import by_unit
from hgnb.model.noise.gamma import Gamma
from hgnb.model.priors import Hyperprior
from hgnb.model.sides import cell_side
from hgnb.model.state import State
from hgnb.threads import Workers

# A new state and the log ratio of the priors, with the Jacobian; or None if the move is of no use.
Proposal = tuple[State, float] | None

FIRST_STEPS = 0.1, 0.1, 0.1, 0.1
_TARGET_ACCEPTANCE = 0.44
_TIGHT_PRIOR = 0.3  # of the information on log r: an intercept's prior above this holds r back


class Information(NamedTuple):
    """What the counts say of a typical cell's or gene's parameters. It is fixed after burn-in."""

    dispersion: float
    score: float
    gene_effects: np.ndarray


def _cell_likelihoods(
    state: State, data: Data, hyperprior: Hyperprior, workers: Workers
) -> np.ndarray:
    out = np.empty((-(-data.n_cells // LANES), LANES))
    workers.share(log_likelihoods, cell_side(state, data, hyperprior), out)
    return by_unit(out, data.n_cells)


def _dispersion_prior_ratios(new: State, old: State, hyperprior: Hyperprior) -> np.ndarray:
    """For each cell, the change in the log prior of its log r."""
    prior = Gamma().prior(old.dispersion_prior, hyperprior)
    change = new.log_dispersion - old.log_dispersion
    return prior.shape * change - prior.rate * np.expm1(change) * np.exp(old.log_dispersion)


def jump_dispersions(
    state: State,
    likelihoods: np.ndarray,
    data: Data,
    hyperprior: Hyperprior,
    rng: np.random.Generator,
    workers: Workers,
) -> np.ndarray:
    """Offer each cell a log r from anywhere on the plateau that nearly Poisson counts leave.

    No mean changes. Takes the cells' log-likelihoods, and returns the new ones.
    """
    top, old = np.log(2 * min(hyperprior.dispersion_limit, 1e6)), state.log_dispersion
    new = state.copy()
    new.log_dispersion = rng.uniform(0, top, data.n_cells)
    new.cell_effects[:, 0] += old - new.log_dispersion
    squares = new.cell_effects[:, 0] ** 2 - state.cell_effects[:, 0] ** 2
    ratios = _dispersion_prior_ratios(new, state, hyperprior)
    proposed = _cell_likelihoods(new, data, hyperprior, workers)
    gain = proposed - likelihoods + ratios - state.cell_effect_precision[0] * squares / 2
    accepted = (gain > -rng.standard_exponential(data.n_cells)) & (old >= 0) & (old <= top)
    state.log_dispersion[accepted] = new.log_dispersion[accepted]
    state.cell_effects[accepted] = new.cell_effects[accepted]
    return np.where(accepted, proposed, likelihoods)


def shift_dispersions(
    state: State, hyperprior: Hyperprior, information: Information, step: float
) -> Proposal:
    """Raise every log r and lower every gene's baseline, so that no mean changes."""
    if state.cell_effect_precision[0] < _TIGHT_PRIOR * information.dispersion:
        return None
    new = state.copy()
    new.log_dispersion += step
    new.gene_effects[:, 0] -= step
    ratio = _dispersion_prior_ratios(new, state, hyperprior).sum()
    squares = (new.gene_effects[:, 0] ** 2 - state.gene_effects[:, 0] ** 2).sum()
    return new, ratio - state.gene_effect_precision[0] * squares / 2


def _scale_weak(
    values: np.ndarray,
    precision: np.ndarray,
    information: np.ndarray | float,
    hyperprior: Hyperprior,
    step: float,
) -> float | None:
    """Scale, in place, the columns whose prior outweighs the counts, and that prior's SD too."""
    weak, before = precision > information, precision.sum()
    if not weak.any():
        return None
    step /= np.sqrt(weak.sum())
    values[:, weak] *= np.exp(step)
    precision[weak] *= np.exp(-2 * step)
    if ((precision > information) != weak).any():  # it could not be reversed
        return -np.inf
    return -2 * step * hyperprior.shape * weak.sum() - hyperprior.rate * (precision.sum() - before)


def scale_weak_factors(
    state: State, hyperprior: Hyperprior, information: Information, step: float
) -> Proposal:
    new = state.copy()
    ratio = _scale_weak(new.scores, new.score_precision, information.score, hyperprior, step)
    return None if ratio is None else (new, ratio)


def scale_weak_effects(
    state: State, hyperprior: Hyperprior, information: Information, step: float
) -> Proposal:
    new = state.copy()
    effects = new.gene_effects, new.gene_effect_precision, information.gene_effects
    ratio = _scale_weak(*effects, hyperprior, step)
    return None if ratio is None else (new, ratio)


def scale_dispersion_offsets(
    state: State, hyperprior: Hyperprior, information: Information, step: float
) -> Proposal:
    """Scale the cells' intercepts, each a log size factor minus log r, so that no mean changes."""
    new = state.copy()
    intercepts = new.cell_effects[:, :1], new.cell_effect_precision[:1]
    ratio = _scale_weak(*intercepts, _TIGHT_PRIOR * information.dispersion, hyperprior, step)
    if ratio is None:
        return None
    new.log_dispersion += state.cell_effects[:, 0] - new.cell_effects[:, 0]
    return new, ratio + _dispersion_prior_ratios(new, state, hyperprior).sum()


def move_together(
    state: State,
    log_likelihood: float,
    data: Data,
    hyperprior: Hyperprior,
    information: Information,
    steps: np.ndarray,
    adaptation: float,
    rng: np.random.Generator,
    workers: Workers,
) -> float:
    """Random-walk moves of all cells at once. Returns the new log-likelihood.

    Where a prior holds each cell tighter than its counts do, the cells and that prior wait on each
    other. These moves carry both, as a non-centred parametrisation would (Yu and Meng 2011).
    `steps` are tuned in place.
    """
    moves = shift_dispersions, scale_weak_factors, scale_weak_effects, scale_dispersion_offsets
    for index, propose in enumerate(moves):
        proposal = propose(state, hyperprior, information, steps[index] * rng.standard_normal())
        if proposal is None:
            continue
        new, ratio = proposal
        proposed = float(_cell_likelihoods(new, data, hyperprior, workers).sum())
        acceptance = np.fmax(np.exp(min(proposed - log_likelihood + ratio, 0)), 0)  # 0 for NaN
        if rng.random() < acceptance:
            vars(state).update(vars(new))
            log_likelihood = proposed
        steps[index] = min(steps[index] * np.exp(adaptation * (acceptance - _TARGET_ACCEPTANCE)), 2)
    return log_likelihood
