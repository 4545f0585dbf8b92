"""Each subcluster's marker genes, against the rest of its cluster."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.prepare.covariates import as_groups
from hgnb.prepare.submatrix import submatrix
from hgnb.steps.expression import sample_by_cluster
from hgnb.steps.markers.continuum import in_continuum
from hgnb.steps.markers.rank_sums import detections
from hgnb.steps.markers.ranking import common_genes, ranked_genes
from hgnb.steps.markers.tables import levels_of, symbols_by_gene, table_of
from hgnb.steps.quality.metrics import COUNTS
from hgnb.steps.slots import checksums_of
from hgnb.threads import Workers

_CELLS_TESTED = 10_000


def _among_siblings(
    cells: AnnData, rows: np.ndarray, subclusters: pd.Series, workers: Workers
) -> dict[str, Any] | None:
    siblings = subclusters.iloc[rows].cat.remove_unused_categories()
    counts, codes = sparse.csr_array(cells.X[rows]), siblings.cat.codes.to_numpy()
    genes = common_genes(detections(counts, codes, workers), np.bincount(codes))
    counts, totals = submatrix(counts, slice(None), genes), cells.obs[COUNTS].iloc[rows]
    return ranked_genes(counts, cells.var_names[genes], siblings, totals, workers)


def subcluster_markers(
    adata: AnnData, cells: AnnData, n_threads: int | None
) -> dict[str, Any] | None:
    """Their record, if any cluster is divided. `cells` are from `counts_and_clusters`."""
    if "leiden_fine" not in adata.obs:
        return None
    clusters, subclusters = cells.obs["leiden"], as_groups(adata.obs["leiden_fine"])
    parents = clusters.groupby(subclusters, observed=True).unique()
    if (parents.map(len) > 1).any():  # the clusters have been replaced
        return None
    rows, symbols = sample_by_cluster(subclusters, _CELLS_TESTED, seed=0), symbols_by_gene(cells)
    marks, tables = {"continuum": in_continuum(adata, subclusters)}, []
    with Workers(n_threads) as workers:
        for _, own in pd.Series(rows).groupby(clusters.array[rows], observed=True):
            is_divided = subclusters.iloc[own].nunique() > 1
            if is_divided and (ranked := _among_siblings(cells, own.values, subclusters, workers)):
                tables.append(table_of(ranked | marks, symbols))
    if not tables:
        return None
    table, levels = pd.concat(tables, ignore_index=True), checksums_of(levels_of(adata))
    return {"params": {"clusters": "leiden"}, "table": table, "levels": levels}
