"""A sketch: a sample of the cells that has every batch, and more than their share of rare types."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.clustering.separation import evenly
from hgnb.io.on_disk import with_matrices
from hgnb.prepare.design import Recipe
from hgnb.prepare.genes import library_sizes
from hgnb.threads import blocks

RARITY = "rarity"
_CELLS_OF_EACH_BATCH = 20
_WEIGHT_OF_RARITY = 0.15  # so the most unusual 1% of the cells are drawn 14 times as often, or more
_INVERSE_DISPERSION = 2
_BY_CHANCE, _OF_ANY_GENE = 3, 20  # in log-likelihood
_MOST_DEPTHS, _CELLS_OF_A_DEPTH = 10, 1000


def _excesses(counts: sparse.csr_array, sizes: np.ndarray) -> sparse.coo_array:
    """How unlikely each high count is, under a negative binomial with the gene's usual share."""
    shares, found = np.ones(len(sizes), np.float32) @ counts / max(sizes.sum(), 1), []
    sample = counts[evenly(np.arange(len(sizes)), _CELLS_OF_A_DEPTH)]
    unit = np.median(sample.data) if sample.nnz else 1  # of reads, many stand for one molecule
    for rows in blocks(len(sizes), 2048):
        high = np.flatnonzero((block := counts[rows]).data >= 2 * unit)
        cells, genes = block.indptr.searchsorted(high, "right") - 1, block.indices[high]
        seen, size = block.data[high] / unit, _INVERSE_DISPERSION
        mean = np.minimum(sizes[rows][cells] / unit * shares[genes], seen)
        excess = seen * np.log(seen / mean) - (seen + size) * np.log((seen + size) / (mean + size))
        kept = excess > _BY_CHANCE
        entries = excess[kept] - _BY_CHANCE, (cells[kept], genes[kept])
        found.append(sparse.coo_array(entries, block.shape))
    return sparse.vstack(found, "coo")


def rarity(counts: sparse.csr_array) -> np.ndarray:
    """From 0 to 1: how much each cell has of genes that few others in its sample have.

    It is a rank among cells of a like size, since a large cell has more of everything.
    """
    excesses = _excesses(counts, sizes := library_sizes(counts))
    weights = (excesses.sum(axis=0) + _OF_ANY_GENE) ** -0.5  # a common type's markers count less
    scores, ranks = excesses.tocsr() @ weights, np.zeros(len(sizes))
    n_depths = min(_MOST_DEPTHS, 1 + len(sizes) // _CELLS_OF_A_DEPTH)
    for alike in np.array_split(np.argsort(sizes, kind="stable"), n_depths):
        ranks[alike] = (pd.Series(scores[alike]).rank() - 0.5) / len(alike)
    return ranks


def sketch_rows(cells: AnnData, size: int, formula: str | None, seed: int) -> np.ndarray:
    """A mask. Each batch of the formula has some cells in it, so that all can be projected."""
    weights = 1 + _WEIGHT_OF_RARITY / (1 - cells.X.of_cells(RARITY))
    order = np.argsort(np.random.default_rng(seed).exponential(1 / weights))
    design = Recipe.learn(formula, cells.obs, cells.obs_names, "cell")[1]
    indicators = np.packbits(design[:, np.isin(design, (0, 1)).all(axis=0)] > 0, axis=1)
    batches = pd.Series(np.unique(indicators, axis=0, return_inverse=True)[1].ravel()[order])
    is_needed = batches.groupby(batches).cumcount().to_numpy() < _CELLS_OF_EACH_BATCH
    chosen = np.zeros(cells.n_obs, bool)
    chosen[order[np.argsort(~is_needed, kind="stable")[: max(size, is_needed.sum())]]] = True
    return chosen


def loaded(cells: AnnData) -> AnnData:
    """With its counts in memory, and no other layer."""
    return with_matrices(cells, {"X": sparse.csr_matrix(cells.X.to_memory())})
