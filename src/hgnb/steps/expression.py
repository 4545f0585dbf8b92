"""Normalised expression of some cells and genes, for tests and figures."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.io.gene_lists import counted_in_all
from hgnb.io.on_disk import as_x
from hgnb.prepare.covariates import as_groups
from hgnb.prepare.genes import library_sizes, log_counts
from hgnb.prepare.layers import counts_of
from hgnb.prepare.submatrix import submatrix
from hgnb.prepare.validation import only_genes
from hgnb.steps.fit.storing import fitted_counts
from hgnb.steps.quality.metrics import COUNTS

_FEWEST_FROM_A_CLUSTER, _CELLS_IN_DOT_PLOT = 200, 20_000


def counts_and_clusters(
    adata: AnnData, layer: str | None = None, groups: pd.Series | None = None
) -> AnnData:
    """The checked counts in X, with each cell's total and cluster, wherever the user keeps them.

    Any `groups` stand in for the clusters, and a cell that has none is left out. Genes that some
    sample never counted are emptied.
    """
    counts = fitted_counts(adata) if layer is None else counts_of(adata, layer)
    counts = only_genes(counts, counted_in_all(adata))
    if groups is None:
        groups = as_groups(adata.obs["leiden"])
    elif groups.hasnans:
        counts, groups = counts[groups.notna().to_numpy()], groups.dropna()
    cells = pd.DataFrame({"leiden": groups, COUNTS: library_sizes(counts)})
    return AnnData(as_x(counts), obs=cells, var=adata.var)


def sample_by_cluster(clusters: pd.Series, size: int, seed: int) -> np.ndarray:
    """The rows of about `size` cells: the same share of each cluster, but more of small ones."""
    rng, share, codes = np.random.default_rng(seed), size / len(clusters), clusters.cat.codes
    chosen = []
    for code in range(len(clusters.cat.categories)):
        rows = rng.permutation(np.flatnonzero(codes == code))
        chosen.append(rows[: max(round(share * len(rows)), _FEWEST_FROM_A_CLUSTER)])
    return np.sort(np.concatenate(chosen))


def normalised(adata: AnnData, rows: np.ndarray, genes: np.ndarray) -> sparse.csr_array:
    """log1p of the counts, scaled to the median total."""
    sizes, counts = adata.obs[COUNTS].clip(1).to_numpy(), submatrix(adata.X, rows, genes)
    return sparse.csr_array(log_counts(counts, np.median(sizes) / sizes[rows]), dtype=np.float32)


def dot_values(cells: AnnData, markers: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Clusters x the markers' symbols: the mean log expression, and the fraction detected."""
    genes, clusters = markers.drop_duplicates("gene"), cells.obs["leiden"]
    rows = sample_by_cluster(clusters, _CELLS_IN_DOT_PLOT, seed=0)
    logs = normalised(cells, rows, cells.var_names.get_indexer(genes["gene"])).toarray()
    table = pd.DataFrame(logs, columns=genes["symbol"])
    means, rates = (
        t.groupby(clusters.array[rows], observed=True).mean() for t in (table, table > 0)
    )
    return means, rates
