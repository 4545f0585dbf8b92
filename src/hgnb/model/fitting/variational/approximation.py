"""A normal for each cell and each gene, as far as it is kept from one round to the next."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hgnb.model.fitting.interface import flattened
from hgnb.model.kernels.newton import Uncertainty
from hgnb.model.state import State


@dataclass
class Covariances:
    """What is kept of one side's covariances. Matrices are over [effects, factors]."""

    mean: np.ndarray
    weighted: np.ndarray  # by each unit's information
    weight: np.ndarray  # each unit's information on its intercept
    variance: np.ndarray  # each unit's share of the variance of its log-means

    @classmethod
    def none(cls, units: int, size: int) -> Self:
        return cls(np.zeros((size, size)), np.zeros((size, size)), np.ones(units), np.zeros(units))

    def copy(self) -> Self:
        return type(self)(**{name: value.copy() for name, value in vars(self).items()})

    def moments(self, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The second moment of the factors' means, and that with their covariances."""
        effects, of_means = len(self.mean) - factors.shape[1], factors.T @ factors / len(factors)
        return of_means, of_means + self.mean[effects:, effects:]

    def change_factors(self, change: np.ndarray) -> None:
        """Follow `factors = factors @ change`."""
        effects = len(self.mean) - len(change)
        whole = np.zeros((len(self.mean), effects + change.shape[1]))
        whole[:effects, :effects], whole[effects:, effects:] = np.eye(effects), change
        self.mean, self.weighted = whole.T @ self.mean @ whole, whole.T @ self.weighted @ whole

    def as_features(self, n_factors: int, width: int, penalty: float) -> Uncertainty:
        """For the other side, whose features are [covariates, factors, effects]."""
        size = len(self.mean)
        order = (np.arange(size) - n_factors) % size
        covariance = np.zeros((width, width), np.float32)
        covariance[width - size :, width - size :] = self.weighted[order][:, order]
        relative = self.variance / max(np.average(self.variance, weights=self.weight), 1e-30)
        return Uncertainty(covariance, relative.astype(np.float32), float(penalty))


@dataclass
class Approximation:
    means: State
    cells: Covariances
    genes: Covariances
    dispersion_variance: np.ndarray  # of each rho
    intercept_variance: np.ndarray  # one value: the mean variance of delta's intercept

    @classmethod
    def at(cls, state: State) -> Self:
        cells = Covariances.none(len(state.scores), len(state.cell_precision()))
        genes = Covariances.none(len(state.loadings), len(state.gene_precision()))
        return cls(state, cells, genes, np.ones_like(state.log_dispersion), np.zeros(1))

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        def part(name: str) -> dict[str, Any]:
            named = ((key.partition("."), array) for key, array in arrays.items())
            return {field: array for (owner, _, field), array in named if owner == name}

        covariances = Covariances(**part("cells")), Covariances(**part("genes"))
        return cls(State(**part("means")), *covariances, **part("own"))

    def arrays(self) -> dict[str, np.ndarray]:
        own = {name: held for name, held in vars(self).items() if isinstance(held, np.ndarray)}
        parts = {name: vars(held) for name, held in vars(self).items() if name not in own}
        return flattened(parts | {"own": own})

    def copy(self) -> Self:
        return type(self)(**{name: value.copy() for name, value in vars(self).items()})

    @property
    def n_factors(self) -> int:
        return self.means.scores.shape[1]
