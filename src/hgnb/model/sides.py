"""Given the genes, the cells are independent regressions, and the reverse. This sets them up."""

import numpy as np

from hgnb.model.data import Data
from hgnb.model.kernels.tiles import Side
from hgnb.model.priors import DispersionPrior, Hyperprior
from hgnb.model.state import State


def regressions(
    data: Data,
    per: str,
    coordinates: np.ndarray,
    features: np.ndarray,
    log_dispersion: np.ndarray,
    prior_mean: np.ndarray,
    prior_precision: np.ndarray,
    dispersion_prior: DispersionPrior,
) -> Side:
    """A regression for each "cell" or "gene". If they own the dispersions, those come first."""
    own = data.noise.per == per
    dispersions = np.empty((len(features), 2), np.float32)
    if own:
        coordinates = np.concatenate([log_dispersion[:, None], coordinates], axis=1)
        dispersions[:] = 1, 0
    else:
        dispersions[:, 0], dispersions[:, 1] = np.exp(log_dispersion), log_dispersion
    return Side(
        counts=data.by_cell if per == "cell" else data.by_gene,
        noise=data.kernel_noise,
        lead=int(own),
        size=len(prior_mean),
        coordinates=np.ascontiguousarray(coordinates),  # another order would compile anew
        features=np.ascontiguousarray(features, np.float32),
        dispersions=dispersions,
        prior_mean=prior_mean.astype(np.float32),
        prior_precision=prior_precision.astype(np.float32, order="C"),
        dispersion_shape=dispersion_prior.shape,
        dispersion_rate=dispersion_prior.rate,
    )


def _conditional(
    state: State,
    data: Data,
    hyperprior: Hyperprior,
    per: str,
    terms: tuple[np.ndarray, np.ndarray],
    precision: np.ndarray,
) -> Side:
    prior = data.noise.prior(state.dispersion_prior, hyperprior)
    own = data.noise.per == per
    matrix = np.diag(np.concatenate([[prior.log_precision], precision]) if own else precision)
    mean = np.zeros(len(matrix))
    if own:
        mean[0] = prior.log_mean
        if data.noise.in_size_factor:  # the prior is on the log size factor minus rho
            matrix[0, 0] += precision[0]
            matrix[0, 1] = matrix[1, 0] = -precision[0]
    return regressions(data, per, *terms, state.log_dispersion, mean, matrix, prior)


def cell_side(state: State, data: Data, hyperprior: Hyperprior) -> Side:
    """Coordinates [delta, theta, x], with the log size factor in place of delta's intercept."""
    terms = state.cell_terms(data), state.gene_terms(data)
    return _conditional(state, data, hyperprior, "cell", terms, state.cell_precision())


def gene_side(state: State, data: Data, hyperprior: Hyperprior) -> Side:
    """Coordinates [beta, phi, z]."""
    own = np.concatenate([state.gene_effects, state.loadings, data.gene_design], axis=1)
    others = np.concatenate(
        [data.cell_design, state.scores, state.cell_effects], axis=1, dtype=np.float32
    )
    if data.noise.in_size_factor:
        others[:, -state.cell_effects.shape[1]] = state.cell_effects[:, 0] + state.log_dispersion
    return _conditional(state, data, hyperprior, "gene", (own, others), state.gene_precision())


def _unpack(
    side: Side, log_dispersion: np.ndarray, effects: np.ndarray, factors: np.ndarray
) -> None:
    split = side.lead + effects.shape[1]
    if side.lead:
        log_dispersion[:] = side.coordinates[:, 0]
    effects[:] = side.coordinates[:, side.lead : split]
    factors[:] = side.coordinates[:, split : side.size]


def store_cells(side: Side, state: State, data: Data) -> None:
    _unpack(side, state.log_dispersion, state.cell_effects, state.scores)
    if data.noise.in_size_factor:
        state.cell_effects[:, 0] -= state.log_dispersion


def store_genes(side: Side, state: State) -> None:
    _unpack(side, state.log_dispersion, state.gene_effects, state.loadings)
