"""The genes' effects of a batch that a fit has not seen, with all else of the fit held fixed."""

from dataclasses import replace

import numpy as np
from sklearn.neighbors import NearestNeighbors

from hgnb.model.data import Data
from hgnb.model.estimate import Cells, Genes
from hgnb.model.kernels.newton import Stepping, newton
from hgnb.model.laplace import known_others, new_laplace
from hgnb.model.priors import DispersionPrior
from hgnb.model.projection import Population, project
from hgnb.model.sides import regressions
from hgnb.threads import Workers

_ROUNDS, _NEWTON_STEPS = 3, 20
_NEIGHBOURS, _SHIFTS = 10, 10


def _gene_offsets(
    data: Data, genes: Genes, cells: Cells, start: np.ndarray, variance: float, threads: int | None
) -> np.ndarray:
    """What each gene gains in all these cells, given their scores, under a normal prior."""
    coordinates = np.column_stack([start, genes.effects, genes.loadings, data.gene_design])
    intercept = np.ones(data.n_cells)
    features = np.column_stack([intercept, data.cell_design, cells.scores, cells.effects])
    mean, precision = np.zeros(1), np.array([1 / variance])
    if genes.dispersion is None:
        assert cells.dispersion is not None
        rho = np.log(cells.dispersion)
    else:  # the kernel then moves the genes' noise too, which is not kept
        rho = np.log(genes.dispersion)
        mean, precision = np.append(rho.mean(), mean), np.append(1 / (rho.var() + 0.1), precision)
    side = regressions(
        data, "gene", coordinates, features, rho, mean, np.diag(precision), DispersionPrior()
    )
    with Workers(threads) as workers:
        stepping = Stepping(_NEWTON_STEPS, 1.0, True)
        workers.take_turns(newton, side, known_others(side), stepping, new_laplace(side))
    return side.coordinates[:, side.lead].copy()


def _shift_from(reference: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The mean step between mutual nearest neighbours (Haghverdi et al. 2018).

    Unlike the step between the two means, it does not depend on which types the batch has.
    """
    number, shift = min(_NEIGHBOURS, len(reference), len(scores)), np.zeros(scores.shape[1])
    old, new = (NearestNeighbors(n_neighbors=number).fit(each) for each in (reference, scores))
    for _ in range(_SHIFTS):
        links = old.kneighbors_graph(scores - shift)
        ours, theirs = links.multiply(new.kneighbors_graph(reference + shift).T).nonzero()
        shift = (scores[ours] - reference[theirs]).mean(axis=0)
    return shift


def batch_offsets(
    data: Data,
    genes: Genes,
    population: Population,
    reference: np.ndarray,
    variance: float,
    threads: int | None,
) -> np.ndarray:
    """What to add to each gene's log-mean in the batch whose cells `data` holds.

    `reference` has scores of the fit's own cells, and `variance` is that of its batches' effects.
    """
    offsets = np.zeros(len(genes.effects))
    for _ in range(_ROUNDS):
        effects = genes.effects.copy()
        effects[:, 0] += offsets
        cells = project(data, replace(genes, effects=effects), population, threads)
        offsets = _gene_offsets(data, genes, cells, offsets, variance, threads)
        variance = max(variance, offsets.var())  # this batch may differ more than those did
    # The counts cannot tell a shift of all scores from an effect of the batch.
    return offsets + genes.loadings @ _shift_from(reference, cells.scores)
