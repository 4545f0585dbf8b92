"""Sparse UMI-like counts from hGNB itself, with known factors, for tests and benchmarks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData, concat
from scipy import sparse

from hgnb.threads import blocks

_CELL_TYPES = 6


def synthetic_blocks(
    n_cells: int, n_genes: int, n_factors: int, *, level: float = -2.6, seed: int = 0
) -> Iterator[AnnData]:
    """Blocks of cells. `level` is the typical log-mean; the default leaves about 85% zeros."""
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((n_genes, n_factors))
    baselines = level + 1.2 * rng.standard_normal(n_genes)
    spreads = np.linspace(0.45, 0.2, n_factors)
    centres = rng.standard_normal((_CELL_TYPES, n_factors)) * 0.8
    genes = pd.DataFrame(index=[f"gene{n + 1}" for n in range(n_genes)])
    for rows in blocks(n_cells, 5000):
        size = rows.stop - rows.start
        types = rng.integers(_CELL_TYPES, size=size)
        scores = (centres[types] + 0.6 * rng.standard_normal((size, n_factors))) * spreads
        dispersion = rng.lognormal(0.7, 0.4, (size, 1))
        mean = np.exp(baselines + rng.normal(0, 0.3, (size, 1)) + scores @ loadings.T)
        counts = rng.poisson(mean * rng.standard_gamma(dispersion, mean.shape) / dispersion)
        cells = pd.DataFrame(
            {"label": [f"type {n + 1}" for n in types], "true_dispersion": dispersion[:, 0]},
            index=[f"cell{n + 1}" for n in range(rows.start, rows.stop)],
        )
        matrix = sparse.csr_matrix(counts.astype(np.float32))
        yield AnnData(matrix, obs=cells, var=genes, obsm={"true_scores": scores})


def synthetic_cells(
    n_cells: int, n_genes: int, n_factors: int, *, level: float = -2.6, seed: int = 0
) -> AnnData:
    return concat(list(synthetic_blocks(n_cells, n_genes, n_factors, level=level, seed=seed)))
