"""One round of the variational fit: alternating Newton steps for the genes and the cells.

Three things set it apart from a search for the joint mode, and make it agree with the samplers.
Each side's means are penalised by the other's covariances. Precisions come from second moments,
covariances included. And each round starts in the frame where the loadings' second moment is I.

Plain mean field would add that penalty to each unit's precision as well. Onsager's correction, as
in approximate message passing, cancels it there; without it the SDs are too small.

Dispersions are the modes of their logs, with Cox and Reid's adjustment. That also keeps one noisy
gene from taking a factor.
"""

from typing import NamedTuple, Self

import numpy as np

from hgnb.model import gauge
from hgnb.model.data import Data
from hgnb.model.fitting.variational.approximation import Approximation, Covariances
from hgnb.model.kernels.newton import Laplace, Stepping, newton
from hgnb.model.kernels.sampling import leverages
from hgnb.model.kernels.tiles import Side
from hgnb.model.laplace import by_unit, mean_covariances, new_laplace
from hgnb.model.priors import DEFAULT_HYPERPRIOR
from hgnb.model.sides import cell_side, gene_side, store_cells, store_genes
from hgnb.model.state import column_squares
from hgnb.threads import Workers

# A factor that has been dropped cannot return, so none shrinks until the dispersions are near.
WARM_UP = 2  # rounds
_SPARE = 0.35  # a factor is dropped when its means hold less of its second moments, on both sides
_WARM_UP_VARIANCE = 0.05  # added to the priors'
BOTH = "gene", "cell"
# A rough covariance rests on a share of the others, between so many for each coordinate and a most.
_SAMPLED_SHARE, _SAMPLED_PER_COORDINATE, _MOST_SAMPLED = 0.2, 12, {"gene": 4000, "cell": 400}


class Plan(NamedTuple):
    """How to make a round."""

    warm: bool
    drop_spare: bool
    passes: int  # only the first measures the covariances, which cost the most
    relaxation: float
    penalty: float
    rough: tuple[str, ...] = ()  # the sides, "gene" or "cell", whose covariances are estimated

    @classmethod
    def of_round(
        cls, number: int, passes: int, relaxation: float, penalty: float, rough: tuple[str, ...]
    ) -> Self:
        warm = number >= WARM_UP
        return cls(warm, warm, passes, relaxation, penalty if warm else 0.0, rough)


class Round(NamedTuple):
    log_likelihood: float  # from before the last steps
    cells: Laplace
    genes: Laplace


def _along(axes: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return ((moment @ axes) * axes).sum(axis=0)


def _rotate(q: Approximation, drop_spare: bool) -> None:
    """Make the loadings' second moment I and the scores' diagonal, the largest first."""
    state = q.means
    score_means, scores = q.cells.moments(state.scores)
    loading_means, loadings = q.genes.moments(state.loadings)
    for_scores = np.linalg.cholesky(loadings + 1e-12 * np.eye(q.n_factors))
    for_loadings = np.linalg.inv(for_scores.T)
    if drop_spare:
        signal, axes = np.linalg.eigh(for_scores.T @ score_means @ for_scores)
        used = signal > _SPARE * _along(for_scores @ axes, scores)
        used |= _along(for_loadings @ axes, loading_means) > _SPARE
        for_scores, for_loadings = for_scores @ axes[:, used], for_loadings @ axes[:, used]
    axes = np.linalg.eigh(for_scores.T @ scores @ for_scores)[1][:, ::-1]
    for_scores, for_loadings = for_scores @ axes, for_loadings @ axes
    state.scores, state.loadings = state.scores @ for_scores, state.loadings @ for_loadings
    q.cells.change_factors(for_scores)
    q.genes.change_factors(for_loadings)


def _fit_priors(q: Approximation, data: Data, extra_variance: float) -> None:
    """Set each precision to its conjugate posterior's mean, and the noise's prior likewise."""
    state, hyperprior = q.means, DEFAULT_HYPERPRIOR

    def precision(means: np.ndarray, variance: np.ndarray) -> np.ndarray:
        squares = column_squares(means) + len(means) * (variance + extra_variance)
        return (hyperprior.shape + len(means) / 2) / (hyperprior.rate + squares / 2)

    of_effects, of_scores = np.split(np.diag(q.cells.mean).copy(), [state.cell_effects.shape[1]])
    of_effects[0] = q.intercept_variance[0]
    state.cell_effect_precision = precision(state.cell_effects, of_effects)
    state.score_precision = precision(state.scores, of_scores)
    of_effects = np.diag(q.genes.mean)[: state.gene_effects.shape[1]]
    state.gene_effect_precision = precision(state.gene_effects, of_effects)
    rho = state.log_dispersion
    state.dispersion_prior = data.noise.fit_prior(rho, q.dispersion_variance, hyperprior)


def _match_df(own: Covariances, other: Covariances, side: Side, n_factors: int) -> None:
    """Scale the weighted covariance so that it gives each factor its true degrees of freedom.

    It stands for every unit's own, as if a count's information were a cell's share times a gene's.
    But a unit is best known along the others that inform it most, so unscaled it is too large.
    """
    size = len(own.mean)
    features, factors = side.features[:, :size], slice(size - n_factors, size)
    shares = (other.weight * (own.weight.sum() / other.weight.sum())).astype(np.float32)
    implied = np.einsum("ij,ji->i", own.weighted, features.T @ (features * shares[:, None]))
    exact = len(own.weight) * (1 - np.diag(own.mean) * np.diag(side.prior_precision)[side.lead :])
    scales = np.ones(size)
    scales[factors] = np.sqrt(np.clip(exact / np.maximum(implied, 1e-12), 0.1, 1)[factors])
    own.weighted = own.weighted * scales * scales[:, None]


def _keep_covariances(q: Approximation, data: Data, per: str, side: Side, laplace: Laplace) -> None:
    own, other = (q.cells, q.genes) if per == "cell" else (q.genes, q.cells)
    units, lead = len(side.coordinates), side.lead
    mean, weighted = mean_covariances(laplace, units, side.size)
    own.mean, own.weighted = mean[lead:, lead:], weighted[lead:, lead:]
    own.weight = by_unit(laplace.weight, units).astype(float)
    own.variance = by_unit(laplace.variance, units).astype(float)
    _match_df(own, other, side, q.n_factors)
    if lead:
        q.dispersion_variance = by_unit(laplace.covariance[:, 0], units).astype(float)
    if per == "cell":
        q.intercept_variance[0] = mean[lead, lead]
        if data.noise.in_size_factor:
            q.intercept_variance[0] += mean[0, 0] - 2 * mean[0, 1]


class _Stepper:
    """Newton steps for either side. Only a side's first step measures its covariances."""

    def __init__(self, q: Approximation, data: Data, plan: Plan, workers: Workers) -> None:
        self.q, self.data, self.plan, self.workers = q, data, plan, workers
        self.laplaces: dict[str, Laplace] = {}

    def _step(self, per: str, side: Side, own: Covariances, other: Covariances) -> Side:
        others = other.as_features(self.q.n_factors, side.features.shape[1], self.plan.penalty)
        fresh = per not in self.laplaces
        if fresh:
            self.laplaces[per] = new_laplace(side)
            by_unit(self.laplaces[per].variance, len(own.variance))[:] = own.variance
        relaxation = float(self.plan.relaxation)  # an int would compile anew
        if per == "cell" and self.plan.passes == 1:  # no pass would follow to correct a long step
            relaxation = min(relaxation, 1.0)
        stepping = Stepping(1, relaxation, fresh)
        sampled = min(int(_SAMPLED_SHARE * len(side.features)), _MOST_SAMPLED[per])
        sampled = max(sampled, _SAMPLED_PER_COORDINATE * side.size)
        if fresh and per in self.plan.rough and len(side.features) > 2 * sampled:
            free = side.features[:, : side.size - side.lead]
            stepping = stepping._replace(sampled=sampled, leverage=leverages(free))
        self.workers.take_turns(newton, side, others, stepping, self.laplaces[per])
        if fresh:
            _keep_covariances(self.q, self.data, per, side, self.laplaces[per])
        return side

    def step_genes(self) -> None:
        q, side = self.q, gene_side(self.q.means, self.data, DEFAULT_HYPERPRIOR)
        store_genes(self._step("gene", side, q.genes, q.cells), q.means)

    def step_cells(self) -> None:
        q, side = self.q, cell_side(self.q.means, self.data, DEFAULT_HYPERPRIOR)
        store_cells(self._step("cell", side, q.cells, q.genes), q.means, self.data)


def project_cells(q: Approximation, data: Data, workers: Workers) -> None:
    """Step the cells alone."""
    _Stepper(q, data, Plan(True, False, 1, 1.0, 1.0, BOTH), workers).step_cells()


def alternate(q: Approximation, data: Data, plan: Plan, workers: Workers) -> Round:
    """Step the genes and then the cells, once for each of the plan's passes."""
    stepper = _Stepper(q, data, plan, workers)
    for _ in range(plan.passes):
        stepper.step_genes()
        stepper.step_cells()
    laplaces = stepper.laplaces
    likelihoods = by_unit(laplaces[data.noise.per].likelihood, len(q.means.log_dispersion))
    return Round(likelihoods.sum() + data.saturated_poisson, laplaces["cell"], laplaces["gene"])


def improve(q: Approximation, data: Data, plan: Plan, workers: Workers) -> Round:
    """Make a round, in place."""
    _rotate(q, plan.drop_spare)
    _fit_priors(q, data, 0 if plan.warm else _WARM_UP_VARIANCE)
    gauge.shift(q.means, data, None)
    return alternate(q, data, plan, workers)
