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
_RARE_SHARE, _RARE_SHARE_OF_ALL = 0.2, 0.02  # of the sketch, and of the data set, at most
_PROFILED_CELLS, _MOST_GROUPS, _LEAST_GROUP, _ROUNDS = 3000, 8, 100, 4
_PRIOR_COUNTS = 5000  # of the pooled cells, added to a group's own
_BY_CHANCE, _MOST_OF_A_GENE = 5, 10  # in log-likelihood
_DEPTHS = 10


def _profiles(counts: sparse.csr_array, groups: np.ndarray) -> np.ndarray:
    """Groups x genes: each gene's share of the counts."""
    members = sparse.csr_array(np.unique(groups)[:, None] == groups, dtype=np.float32)
    sums = (members @ counts).toarray() + 1e-3
    sums += _PRIOR_COUNTS * sums.sum(axis=0) / sums.sum()
    return sums / sums.sum(axis=1, keepdims=True)


def _common_types(counts: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The shares of their counts, and the logs of those of their log counts, which tell them apart.

    This is k-means under a multinomial, from single cells. No group may be small.
    """
    logs, n_cells = counts.log1p(), counts.shape[0]
    seeds = evenly(np.arange(n_cells), min(_MOST_GROUPS, 1 + n_cells // (2 * _LEAST_GROUP)))
    centres = np.log(_profiles(logs[seeds], seeds))
    for _ in range(_ROUNDS):
        fits = logs @ centres.T
        sizes = np.bincount(fits.argmax(axis=1), minlength=len(centres))
        groups = fits[:, sizes >= min(_LEAST_GROUP, sizes.max())].argmax(axis=1)
        centres = np.log(_profiles(logs, groups))
    return _profiles(counts, groups), centres


def rarity(counts: sparse.csr_array) -> np.ndarray:
    """From 0 to 1: how far each cell's genes exceed those of the nearest common type of its sample.

    It is a rank among cells of a like size. No one gene counts for much, since single genes burst.
    """
    sizes, surprise = library_sizes(counts), np.zeros(counts.shape[0])
    sample = counts[evenly(np.arange(len(sizes)), _PROFILED_CELLS)]
    shares, centres = _common_types(sample)
    unit = np.median(sample.data) if sample.nnz else 1  # of reads, many stand for one molecule
    for rows in blocks(len(sizes), 2048):
        types = ((block := counts[rows]).log1p() @ centres.T).argmax(axis=1)
        high = np.flatnonzero(block.data >= 2 * unit)
        cells, seen = block.indptr.searchsorted(high, "right") - 1, block.data[high] / unit
        expected = np.minimum(
            sizes[rows][cells] / unit * shares[types[cells], block.indices[high]], seen
        )
        excess = seen * np.log(seen / expected) - (seen - expected) - _BY_CHANCE
        surprise[rows] = np.bincount(cells, excess.clip(0, _MOST_OF_A_GENE), len(types))
    ranks, by_size = np.zeros(len(sizes)), np.argsort(sizes, kind="stable")
    for alike in np.array_split(by_size, min(_DEPTHS, 1 + len(sizes) // 1000)):
        ranks[alike] = (surprise[alike].argsort(kind="stable").argsort() + 0.5) / len(alike)
    return ranks


def sketch_rows(cells: AnnData, size: int, formula: str | None, seed: int) -> np.ndarray:
    """A mask. Each batch of the formula has some cells in it, so that all can be projected."""
    order = np.random.default_rng(seed).permutation(cells.n_obs)
    design = Recipe.learn(formula, cells.obs, cells.obs_names, "cell")[1]
    indicators = np.packbits(design[:, np.isin(design, (0, 1)).all(axis=0)] > 0, axis=1)
    batches = pd.Series(np.unique(indicators, axis=0, return_inverse=True)[1].ravel()[order])
    is_needed = batches.groupby(batches).cumcount().to_numpy() < _CELLS_OF_EACH_BATCH
    n_rare = int(min(_RARE_SHARE * size, _RARE_SHARE_OF_ALL * cells.n_obs))
    is_rare = (-cells.X.of_cells(RARITY)[order]).argsort(kind="stable").argsort() < n_rare
    chosen = np.zeros(cells.n_obs, bool)
    chosen[order[np.lexsort((~is_rare, ~is_needed))[: max(size, is_needed.sum())]]] = True
    return chosen


def loaded(cells: AnnData) -> AnnData:
    """With its counts in memory, and no other layer."""
    return with_matrices(cells, {"X": sparse.csr_matrix(cells.X.to_memory())})
