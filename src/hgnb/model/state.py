"""One draw of every parameter, its view for the kernels, and the updates of its priors."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hgnb.model.data import NO_HISTOGRAM, Data
from hgnb.model.kernels.random import Clock
from hgnb.model.kernels.tiles import Side


class Hyperprior(NamedTuple):
    """The gamma prior (e0, f0) on each precision and on h. The dispersions' shape is e0 too."""

    shape: float = 0.01
    rate: float = 0.01


PAPER_HYPERPRIOR = Hyperprior()


@dataclass
class State:
    log_dispersion: np.ndarray  # log r: cells
    cell_effects: np.ndarray  # delta: cells x gene covariates
    scores: np.ndarray  # theta: cells x factors
    gene_effects: np.ndarray  # beta: genes x cell covariates
    loadings: np.ndarray  # phi: genes x factors
    cell_effect_precision: np.ndarray  # eta
    score_precision: np.ndarray  # gamma
    gene_effect_precision: np.ndarray  # alpha
    dispersion_rate: np.ndarray  # h: one value

    @classmethod
    def authors_start(cls, data: Data, n_factors: int) -> Self:
        n_cell_effects, n_gene_effects = data.gene_design.shape[1], data.cell_design.shape[1]
        return cls(
            log_dispersion=np.zeros(data.n_cells),
            cell_effects=np.zeros((data.n_cells, n_cell_effects)),
            scores=np.zeros((data.n_cells, n_factors)),
            gene_effects=np.zeros((data.n_genes, n_gene_effects)),
            loadings=np.full((data.n_genes, n_factors), 1 / data.n_genes),
            cell_effect_precision=np.ones(n_cell_effects),
            score_precision=np.ones(n_factors),
            gene_effect_precision=np.ones(n_gene_effects),
            dispersion_rate=np.ones(1),
        )

    def copy(self) -> Self:
        return type(self)(**{name: value.copy() for name, value in vars(self).items()})

    def cell_terms(self, data: Data, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[log r, delta, theta, x]: its product with `gene_terms` is the log-mean."""
        own = self.log_dispersion[cells, None], self.cell_effects[cells], self.scores[cells]
        return np.concatenate([*own, data.cell_design[cells]], axis=1)

    def gene_terms(self, data: Data, genes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[1, z, phi, beta]."""
        design = data.gene_design[genes]
        parts = design[:, :1], design, self.loadings[genes], self.gene_effects[genes]
        return np.concatenate(parts, axis=1)

    def cell_precision(self) -> np.ndarray:
        return np.concatenate([self.cell_effect_precision, self.score_precision])

    def gene_precision(self) -> np.ndarray:
        return np.concatenate([self.gene_effect_precision, np.ones(self.loadings.shape[1])])

    def gene_coordinates(self, data: Data) -> np.ndarray:
        """[beta, phi, z]."""
        return np.concatenate([self.gene_effects, self.loadings, data.gene_design], axis=1)

    def cell_side(self, data: Data, hyperprior: Hyperprior) -> Side:
        precision = np.concatenate([[0.0], self.cell_precision()])
        return Side(
            counts=data.by_cell,
            histogram=data.histogram,
            lead=1,
            size=len(precision),
            coordinates=np.ascontiguousarray(self.cell_terms(data)),
            features=self.gene_terms(data).astype(np.float32, order="C"),
            dispersions=np.ones(data.n_genes, np.float32),
            prior_mean=np.zeros(len(precision), np.float32),
            prior_precision=np.diag(precision).astype(np.float32),
            dispersion_shape=float(hyperprior.shape),
            dispersion_rate=float(self.dispersion_rate[0]),
        )

    def gene_side(self, data: Data) -> Side:
        precision = self.gene_precision()
        features = np.concatenate([data.cell_design, self.scores, self.cell_effects], axis=1)
        return Side(
            counts=data.by_gene,
            histogram=NO_HISTOGRAM,
            lead=0,
            size=len(precision),
            coordinates=np.ascontiguousarray(self.gene_coordinates(data)),
            features=features.astype(np.float32, order="C"),
            dispersions=np.exp(self.log_dispersion).astype(np.float32),
            prior_mean=np.zeros(len(precision), np.float32),
            prior_precision=np.diag(precision).astype(np.float32),
            dispersion_shape=0.0,
            dispersion_rate=0.0,
        )

    def set_cells(self, coordinates: np.ndarray) -> None:
        split = 1 + self.cell_effects.shape[1]
        self.log_dispersion[:] = coordinates[:, 0]
        self.cell_effects[:] = coordinates[:, 1:split]
        self.scores[:] = coordinates[:, split : split + self.scores.shape[1]]

    def set_genes(self, coordinates: np.ndarray) -> None:
        split = self.gene_effects.shape[1]
        self.gene_effects[:] = coordinates[:, :split]
        self.loadings[:] = coordinates[:, split : split + self.loadings.shape[1]]


def column_squares(matrix: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", matrix, matrix)


def draw_precisions(state: State, hyperprior: Hyperprior, rng: np.random.Generator) -> None:
    """The conjugate updates of alpha, eta, gamma and h."""
    shape, rate = hyperprior

    def precision(values: np.ndarray) -> np.ndarray:
        draws = rng.standard_gamma(shape + len(values) / 2, values.shape[1])
        return draws / (rate + column_squares(values) / 2)

    state.gene_effect_precision = precision(state.gene_effects)
    state.cell_effect_precision = precision(state.cell_effects)
    state.score_precision = precision(state.scores)
    dispersion = np.exp(state.log_dispersion)
    draw = rng.standard_gamma(shape * (1 + len(dispersion)), 1)
    state.dispersion_rate = draw / (rate + dispersion.sum())


class Randomness:
    """A chain's random numbers for any sweep. There is no state to store."""

    def __init__(self, seed: int, chain: int = 0) -> None:
        self._words = np.random.SeedSequence([seed, chain]).generate_state(4).tolist()
        self._bits = np.random.Philox(key=self._words[2:])
        self._start = self._bits.state

    def clock(self, sweep: int) -> Clock:
        return Clock(self._words[0], self._words[1], sweep)

    def generator(self, sweep: int) -> np.random.Generator:
        self._start["state"]["counter"][-1] = sweep
        self._bits.state = self._start
        return np.random.Generator(self._bits)
