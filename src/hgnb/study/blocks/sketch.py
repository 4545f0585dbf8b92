"""A sketch: a sample of the cells that has every batch, and more than their share of rare types."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.io.on_disk import with_matrices
from hgnb.prepare.design import Recipe
from hgnb.study.blocks.rarity import RARITY

_CELLS_OF_EACH_BATCH = 20
_WEIGHT_OF_RARITY = 0.15  # so the most unusual 1% of the cells are drawn 14 times as often, or more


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
