"""Project new cells on a fit, with its genes held fixed."""

from typing import NamedTuple, Self

import numpy as np

from hgnb.clustering.separation import evenly
from hgnb.model.data import Data
from hgnb.model.estimate import Cells, Genes, dispersions, log_means
from hgnb.model.fitting.variational.start import log_sketch, regressed
from hgnb.model.kernels.newton import Stepping, newton
from hgnb.model.kernels.sampling import leverages
from hgnb.model.kernels.tiles import Side
from hgnb.model.laplace import by_unit, known_others, new_laplace
from hgnb.model.noise import Noise
from hgnb.model.priors import DispersionPrior
from hgnb.model.sides import regressions
from hgnb.threads import Workers, new_turns

_TO_THE_MODE = Stepping(200, 1.0, True, period=5)  # few cells take more than 10
_FIRST_CELLS, _CELLS_FOR_A_REGRESSION = 320, 3000
_SETTLED_FOR_A_COORDINATE = 0.01  # of many cells, whose last steps are a tenth of an SD
_CHEAP_STEPS = 3  # these keep the covariance that the first step measured
_GENES_FOR_A_COORDINATE, _FEWEST_GENES = 24, 400


class Population(NamedTuple):
    """A normal fitted to the cells' [rho if theirs, delta, theta]: the prior of a new cell."""

    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, cells: Cells, noise: Noise) -> Self:
        coordinates = np.hstack([cells.effects, cells.scores])
        spread = np.full(coordinates.shape[1], 1e-6)
        # New cells may be sequenced to another depth, so size and dispersion get room to differ.
        spread[0] = 1.0
        if cells.score_sd is not None and cells.effect_sd is not None:
            spread += (np.hstack([cells.effect_sd, cells.score_sd]) ** 2).mean(axis=0)
        if cells.dispersion is not None:
            coordinates = np.column_stack([np.log(cells.dispersion), coordinates])
            coordinates[:, 1] -= noise.in_size_factor * coordinates[:, 0]
            spread = np.append(0.25, spread)
        return cls(coordinates.mean(axis=0), np.cov(coordinates.T) + np.diag(spread))

    def of_size_factors(self, noise: Noise) -> Self:
        """With the log size factor in place of delta's intercept, as the kernels have it."""
        change = np.eye(len(self.mean))
        change[1, 0] = noise.in_size_factor
        return type(self)(change @ self.mean, change @ self.covariance @ change.T)


def _cell_regressions(data: Data, genes: Genes, population: Population, start: Cells) -> Side:
    """Without the factors that the fit dropped, which come last."""
    used = np.flatnonzero(genes.loadings.any(axis=0)).max(initial=-1) + 1
    features = np.hstack([data.gene_design, genes.loadings[:, :used], genes.effects])
    coordinates = np.hstack([start.effects, start.scores[:, :used], data.cell_design])
    mean, covariance = population.of_size_factors(data.noise)
    size = len(mean) - genes.loadings.shape[1] + used
    rho, precision = (
        np.log(dispersions(start, genes).ravel()),
        np.linalg.inv(covariance[:size, :size]),
    )
    return regressions(
        data, "cell", coordinates, features, rho, mean[:size], precision, DispersionPrior()
    )


def _as_cells(coordinates: np.ndarray, data: Data, genes: Genes) -> Cells:
    lead = int(data.noise.per == "cell")
    effects, scores = np.hsplit(coordinates[:, lead:], [data.gene_design.shape[1]])
    scores = np.pad(scores, ((0, 0), (0, genes.loadings.shape[1] - scores.shape[1])))
    return Cells(scores, effects.copy(), np.exp(coordinates[:, 0]) if lead else None)


def _average_cells(data: Data, genes: Genes, mean: np.ndarray) -> Cells:
    """The population's `mean`, at the size of each cell."""
    cells = _as_cells(np.tile(mean, (data.n_cells, 1)), data, genes)
    intercept = np.eye(1, genes.effects.shape[1])
    typical = log_means(cells, intercept, genes, data.gene_design, slice(1))
    expected = data.noise.mean(typical, dispersions(cells, genes, slice(1))).sum()
    cells.effects[:, 0] += np.log((data.counts.sum(axis=1, dtype=float) + 0.5) / expected)
    return cells


def _on_some_genes(stepping: Stepping, side: Side) -> Stepping:
    """With covariances from a sample. They point a step, and do not move the mode."""
    sampled = max(_GENES_FOR_A_COORDINATE * side.size, _FEWEST_GENES)
    if len(side.features) <= 2 * sampled:
        return stepping
    free = side.features[:, : side.size - side.lead]
    return stepping._replace(sampled=sampled, leverage=leverages(free))


def _modes(data: Data, genes: Genes, population: Population, workers: Workers) -> np.ndarray:
    """Many cells start from a regression on a few that went first, which halves their steps."""
    if are_few := data.n_cells < _CELLS_FOR_A_REGRESSION:
        start = _average_cells(data, genes, population.of_size_factors(data.noise).mean)
    else:
        first = evenly(np.arange(data.n_cells), _FIRST_CELLS)
        modes = _modes(data.of_cells(first), genes, population, workers)
        features = log_sketch(data, genes.loadings, workers)
        start = _as_cells(regressed(features, first, modes), data, genes)
    side = _cell_regressions(data, genes, population, start)
    near_the_mode = _TO_THE_MODE._replace(settled=_SETTLED_FOR_A_COORDINATE * side.size)
    stepping = _TO_THE_MODE if are_few else _on_some_genes(near_the_mode, side)
    workers.take_turns(newton, side, known_others(side), stepping, new_laplace(side))
    return side.coordinates[:, : side.size]


def project(data: Data, genes: Genes, population: Population, threads: int | None = None) -> Cells:
    """Each cell's posterior mode, to far within its SD. No seed plays a part."""
    with Workers(threads) as workers:
        return _as_cells(_modes(data, genes, population, workers), data, genes)


def occam_factors(
    data: Data, genes: Genes, population: Population, modes: Cells, threads: int | None = None
) -> np.ndarray:
    """Each cell's log marginal likelihood, minus that at its mode."""
    with Workers(threads) as workers:
        side = _cell_regressions(data, genes, population, modes)
        laplace = new_laplace(side)
        workers.take_turns(newton, side, known_others(side), Stepping(1, 0.0, True), laplace)
        offsets, precision = (
            side.coordinates[:, : side.size] - side.prior_mean,
            side.prior_precision,
        )
        distances = ((offsets @ precision) * offsets).sum(axis=1)
    shrinkage = by_unit(laplace.log_determinant, data.n_cells) + np.linalg.slogdet(precision)[1]
    return (shrinkage - distances) / 2


def refine(data: Data, genes: Genes, population: Population, start: Cells) -> Cells:
    """As `project`, in a few steps from a `start` near the modes, and on the calling thread."""
    side = _cell_regressions(data, genes, population, start)
    laplace = new_laplace(side)
    for stepping in (
        _on_some_genes(Stepping(1, 1.0, True), side),
        Stepping(_CHEAP_STEPS, 1.0, False),
    ):
        laplace.variance[:] = 0
        newton(new_turns(), side, known_others(side), stepping, laplace)
    return _as_cells(side.coordinates[:, : side.size], data, genes)
