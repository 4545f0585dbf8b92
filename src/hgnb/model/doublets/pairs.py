"""Simulate artificial doublets from pairs of cells, and project cells and pairs on a fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hgnb.model.data import Data
from hgnb.model.estimate import Cells, Genes
from hgnb.model.noise import Noise
from hgnb.model.projection import Population, refine
from hgnb.prepare.downsampling import downsampled
from hgnb.prepare.genes import library_sizes
from hgnb.prepare.submatrix import submatrix
from hgnb.threads import Workers, blocks

_FEWEST_PAIRS, _MOST_PAIRS = 1500, 10_000
CELLS_FOR_A_PAIR = 3  # at most
_SMALLEST_YIELD = 0.5  # a real doublet often has fewer counts than its two cells would apart
# With so many, the genes are so well known that projection would leave a fitted cell where it is.
_AMPLE_CELLS_FOR_A_GENE = 10
_BLOCK = 512


@dataclass
class Fitted:
    """The cells of a fit, and what is needed to project others."""

    counts: sparse.csr_array  # of all genes
    is_fitted: np.ndarray  # a mask of those
    cell_design: np.ndarray
    gene_design: np.ndarray
    noise: Noise
    cells: Cells
    genes: Genes
    population: Population
    is_one_draw: bool  # as the paper's sampler reports, with the noise of a draw
    is_projected: bool  # on a fit of other cells

    def between(self, parents: np.ndarray, weights: np.ndarray) -> Cells:
        """Weighted means of the `parents`' parameters. Both arguments are 2 x droplets."""
        cells = self.cells
        scores, effects = (
            np.einsum("pd,pdk->dk", weights, own[parents]) for own in (cells.scores, cells.effects)
        )
        if cells.dispersion is None:
            return Cells(scores, effects)
        return Cells(scores, effects, np.exp((weights * np.log(cells.dispersion[parents])).sum(0)))

    def project(self, counts: sparse.csr_array, parents: np.ndarray, start: Cells) -> Cells:
        design = self.cell_design[parents].mean(axis=0)
        fitted = submatrix(counts, slice(None), self.is_fitted)
        data = Data(fitted, design, self.gene_design, self.noise)
        return refine(data, self.genes, self.population, start)


class Droplets(NamedTuple):
    """The real cells, and then the simulated pairs."""

    n_cells: int
    parents: np.ndarray  # 2 x droplets; a real cell is both of its own
    scores: np.ndarray  # droplets x factors
    sizes: np.ndarray  # droplets x 3: the logs of the size factor, counts and genes
    totals: np.ndarray  # of the real cells' counts

    @property
    def n_pairs(self) -> int:
        return len(self.scores) - self.n_cells


def pairs_to_simulate(n_cells: int) -> int:
    return int(np.clip(2 * n_cells, _FEWEST_PAIRS, max(_MOST_PAIRS, n_cells // CELLS_FOR_A_PAIR)))


def draw_pairs(samples: np.ndarray, n_pairs: int, rng: np.random.Generator) -> np.ndarray:
    """2 x pairs. Only cells of one sample can share a droplet; `samples` numbers them from 0."""
    order, sizes = np.argsort(samples, kind="stable"), np.bincount(samples)
    first = rng.integers(len(samples), size=n_pairs)
    start = (np.cumsum(sizes) - sizes)[samples[first]]
    return np.array([first, order[start + rng.integers(sizes[samples[first]])]])


def _features(counts: sparse.csr_array, projected: Cells) -> np.ndarray:
    """Each droplet's three log sizes, and then its scores."""
    totals = np.column_stack([library_sizes(counts), np.diff(counts.indptr)])
    return np.column_stack([projected.effects[:, 0], np.log1p(totals), projected.scores])


def _project_cells(fit: Fitted, rows: np.ndarray) -> np.ndarray:
    """Projected as pairs are, so that they differ from pairs only by their counts."""
    counts, parents = fit.counts[rows], np.array([rows, rows])
    cells = fit.between(parents, np.full(parents.shape, 0.5))
    are_few = fit.counts.shape[0] < _AMPLE_CELLS_FOR_A_GENE * len(fit.gene_design)
    if fit.is_one_draw or (are_few and not fit.is_projected):
        cells = fit.project(counts, parents, cells)
    return _features(counts, cells)


def _project_pairs(fit: Fitted, parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    yields: np.ndarray = rng.uniform(_SMALLEST_YIELD, 1, parents.shape[1:])
    counts = downsampled(fit.counts[parents.T.ravel()], yields, rng, pooled=2)
    sizes = np.exp(fit.cells.effects[parents, 0])
    start = fit.between(parents, sizes / sizes.sum(axis=0))
    start.effects[:, 0] = np.log(yields * sizes.sum(axis=0))
    return _features(counts, fit.project(counts, parents, start))


def simulate_droplets(
    fit: Fitted, samples: np.ndarray, n_factors: int, rng: np.random.Generator, workers: Workers
) -> Droplets:
    n_cells = len(samples)
    cells, pairs = np.arange(n_cells), draw_pairs(samples, pairs_to_simulate(n_cells), rng)
    parents = np.hstack([np.array([cells, cells]), pairs]).astype(np.int32)
    parts = [cells[rows] for rows in blocks(n_cells, _BLOCK)]
    projected = workers.map(lambda rows: _project_cells(fit, rows), parts, "Projecting the cells")
    parts = [pairs[:, rows] for rows in blocks(pairs.shape[1], _BLOCK)]
    jobs = zip(parts, rng.spawn(len(parts)), strict=True)
    projected += workers.map(lambda job: _project_pairs(fit, *job), jobs, "Simulating doublets")
    sizes, scores = np.hsplit(np.vstack(projected), [3])
    totals = np.expm1(sizes[:n_cells, 1]).round()
    # Or else the single cells of a deep sample would pass for the pairs of a shallow one.
    for sample in np.unique(samples):
        medians = np.median(sizes[:n_cells][samples == sample], axis=0)
        sizes[samples[parents[0]] == sample] -= medians
    return Droplets(n_cells, parents, scores[:, :n_factors], sizes, totals)
