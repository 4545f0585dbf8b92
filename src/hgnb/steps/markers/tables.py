"""The ranked genes as a table, and each cluster's best."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.prepare.covariates import as_groups
from hgnb.prepare.gene_names import is_ribosomal_or_mitochondrial, symbols_of
from hgnb.steps.slots import checksums_of, record_of

LEVELS = "leiden", "leiden_fine"  # the columns of the clusters, and of their subclusters
SIGNIFICANCE, LEAST_LOG2_FOLD, LEAST_SHARE = 0.05, 1, 0.25  # of a clear marker
LEAST_P_VALUE = 5e-324  # is stored for 0, whose log scanpy cannot plot
_GENES_LISTED = 100
_GENES_IN_LABEL = 3
_STATISTICS = {
    "scores": "score",
    "logfoldchanges": "log2_fold_change",
    "pvals": "p_value",
    "pvals_adj": "adjusted_p_value",
}
_COLUMNS = "cluster", "rank", "gene", "symbol", *_STATISTICS.values(), "share_in", "share_out"


def candidate_genes(ranked: Mapping[str, Any]) -> pd.Index:
    """Those that are common enough to be markers. Before format 3, no others were stored."""
    return ranked["pts"].index[ranked.get("common", slice(None))]


def _clusters_with_markers(ranked: Mapping[str, Any]) -> list[str]:
    names = np.array(ranked["names"].dtype.names)
    return names[~ranked.get("single_cell", np.zeros(len(names), bool))].tolist()


def _stands_out(markers: pd.DataFrame) -> pd.Series:
    return (
        (markers["adjusted_p_value"] < SIGNIFICANCE)
        & (markers["log2_fold_change"] >= LEAST_LOG2_FOLD)
        & (markers["share_in"] >= LEAST_SHARE)
    )


def symbols_by_gene(adata: AnnData) -> pd.Series:
    return pd.Series(symbols_of(adata.var), adata.var_names)


def table_of(ranked: Mapping[str, Any], symbols: pd.Series) -> pd.DataFrame:
    """The genes that are higher in each group than in the rest, best first.

    Any cut through a continuum gives genes that stand out, so none of those is `clear`.
    """
    tables = []
    for cluster in _clusters_with_markers(ranked) if ranked else ():
        best = pd.Index(ranked["names"][cluster][:_GENES_LISTED])
        rows = np.flatnonzero(best.isin(candidate_genes(ranked)))
        genes = list(best[rows])
        columns = {name: ranked[key][cluster][rows] for key, name in _STATISTICS.items()}
        for name in "p_value", "adjusted_p_value":
            columns[name] = np.where(columns[name] > LEAST_P_VALUE, columns[name], 0)
        for name, values in ("symbol", symbols), ("share_in", ranked["pts"][cluster]):
            columns[name] = values.loc[genes].to_numpy()
        columns["share_out"] = ranked["pts_rest"][cluster].loc[genes].to_numpy()
        table = pd.DataFrame({"cluster": cluster, "gene": genes, **columns})
        tables.append(table.assign(rank=table.index + 1).query("score > 0")[list(_COLUMNS)])
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)
    in_continuum = table["cluster"].isin(list(ranked.get("continuum", ())))
    return table.assign(clear=_stands_out(table) & ~in_continuum, continuum=in_continuum)


def marker_table(adata: AnnData) -> pd.DataFrame:
    """Each cluster's markers against all other cells."""
    return table_of(adata.uns.get("rank_genes_groups") or {}, symbols_by_gene(adata))


def checksums_of_levels(adata: AnnData) -> np.ndarray:
    return checksums_of(pd.DataFrame({level: as_groups(adata.obs[level]) for level in LEVELS}))


def subcluster_table(adata: AnnData) -> pd.DataFrame:
    """Each subcluster's markers against its siblings, unless they have changed since."""
    record = record_of(adata, "subcluster_markers")
    if not (
        record and {*LEVELS} <= {*adata.obs} and any(checksums_of_levels(adata) == record["levels"])
    ):
        return table_of({}, pd.Series())
    # A file holds the text as categories.
    table = record["table"].astype(dict.fromkeys(("cluster", "gene", "symbol"), str))
    return table[table["gene"].isin(adata.var_names)].reset_index(drop=True)


def best_markers(markers: pd.DataFrame, number: int) -> pd.DataFrame:
    """Each cluster's most telling genes that stand out, or failing any, its best genes."""
    stands_out = _stands_out(markers)
    best = markers[stands_out | ~markers["cluster"].isin(markers.loc[stands_out, "cluster"])]
    best = best.iloc[
        np.argsort(
            [is_ribosomal_or_mitochondrial(symbol) for symbol in best["symbol"]], kind="stable"
        )
    ]
    best = best.assign(place=best.groupby("cluster").cumcount())
    best = best[best["place"] < number]
    order = pd.Index(markers["cluster"].unique()).get_indexer(best["cluster"])
    return best.iloc[np.argsort(order, kind="stable")]


def marker_labels(markers: pd.DataFrame, number: int = _GENES_IN_LABEL) -> dict[str, str]:
    """Such as "CD79A, MS4A1, CD74", for the clusters in which some gene stands out."""
    best = best_markers(markers[_stands_out(markers)], number)
    return {cluster: ", ".join(symbols) for cluster, symbols in best.groupby("cluster")["symbol"]}
