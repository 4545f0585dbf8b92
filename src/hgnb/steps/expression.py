"""Normalised expression of some cells and genes, for tests and figures."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.prepare.genes import log_counts
from hgnb.prepare.submatrix import submatrix
from hgnb.steps.quality import COUNTS

_FEWEST_FROM_A_CLUSTER = 200


def sample_by_cluster(clusters: pd.Series, size: int, seed: int) -> np.ndarray:
    """The rows of about `size` cells: the same share of each cluster, but more of small ones."""
    rng, share, codes = np.random.default_rng(seed), size / len(clusters), clusters.cat.codes
    chosen = []
    for code in range(len(clusters.cat.categories)):
        rows = rng.permutation(np.flatnonzero(codes == code))
        chosen.append(rows[: max(round(share * len(rows)), _FEWEST_FROM_A_CLUSTER)])
    return np.sort(np.concatenate(chosen))


def normalised(
    adata: AnnData, rows: np.ndarray, genes: np.ndarray, totals: str = COUNTS
) -> sparse.csc_matrix:
    """log1p of the counts, scaled to the median of the column `totals`."""
    sizes, counts = adata.obs[totals].clip(1).to_numpy(), submatrix(adata.X, rows, genes)
    return sparse.csc_matrix(log_counts(counts, np.median(sizes) / sizes[rows]), dtype=np.float32)
