"""Place new cells in a fit, with its genes held fixed."""

from typing import NamedTuple, Self

import numpy as np

from hgnb.model.data import Data
from hgnb.model.estimate import Cells, Genes
from hgnb.model.kernels.moves import climb
from hgnb.model.kernels.tiles import Side
from hgnb.threads import Workers

_NEWTON_STEPS = 60


class Population(NamedTuple):
    """A normal fitted to the cells' [log r, delta, theta]: the prior of a new cell."""

    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, cells: Cells) -> Self:
        coordinates = cells.coordinates()
        spread = np.full(coordinates.shape[1], 1e-6)
        # New cells may be sequenced to another depth, so size and dispersion get room to differ.
        spread[:2] = 0.25, 1.0
        if cells.score_sd is not None and cells.effect_sd is not None:
            spread[1:] += (np.hstack([cells.effect_sd, cells.score_sd]) ** 2).mean(axis=0)
        return cls(coordinates.mean(axis=0), np.cov(coordinates.T) + np.diag(spread))


def project(data: Data, genes: Genes, population: Population, threads: int | None = None) -> Cells:
    """Each cell's posterior mode. It does not depend on the other new cells, nor on a seed."""
    size, split = len(population.mean), 1 + data.gene_design.shape[1]
    features = np.hstack([data.gene_design[:, :1], data.gene_design, genes.loadings, genes.effects])
    coordinates = np.hstack([np.tile(population.mean, (data.n_cells, 1)), data.cell_design])
    with Workers(threads) as workers:
        typical = np.append(population.mean, 1.0) @ features[:, : size + 1].T
        totals = data.counts.sum(axis=1, dtype=float)
        coordinates[:, 1] += np.log((totals + 0.5) / np.exp(typical).sum())
        side = Side(
            counts=data.by_cell,
            histogram=data.histogram,
            lead=1,
            size=size,
            coordinates=np.ascontiguousarray(coordinates),
            features=features.astype(np.float32, order="C"),
            dispersions=np.ones(data.n_genes, np.float32),
            prior_mean=population.mean.astype(np.float32),
            prior_precision=np.linalg.inv(population.covariance).astype(np.float32, order="C"),
            dispersion_shape=0.0,
            dispersion_rate=0.0,
        )
        workers.share(climb, side, _NEWTON_STEPS)
    found = side.coordinates
    found[:, 1] += found[:, 0]
    return Cells(found[:, split:size].copy(), found[:, 1:split].copy(), np.exp(found[:, 0]))
