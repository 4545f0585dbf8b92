"""The ranked genes as a table, and each cluster's best."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.prepare.gene_names import is_ribosomal_or_mitochondrial, symbols_of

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


def marker_table(adata: AnnData) -> pd.DataFrame:
    """The genes that are higher in each cluster than in the rest, best first."""
    tables, ranked = [], adata.uns.get("rank_genes_groups")
    symbols = pd.Series(symbols_of(adata.var), adata.var_names)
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
    table["clear"] = (
        (table["adjusted_p_value"] < SIGNIFICANCE)
        & (table["log2_fold_change"] >= LEAST_LOG2_FOLD)
        & (table["share_in"] >= LEAST_SHARE)
    )
    return table


def best_markers(markers: pd.DataFrame, number: int) -> pd.DataFrame:
    """Each cluster's most telling clear markers, or failing any, its best genes."""
    has_clear = markers["cluster"].isin(markers.loc[markers["clear"], "cluster"])
    best = markers[markers["clear"] | ~has_clear]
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
    """Such as "CD79A, MS4A1, CD74", for the clusters that have clear markers."""
    best = best_markers(markers[markers["clear"]], number)
    return {cluster: ", ".join(symbols) for cluster, symbols in best.groupby("cluster")["symbol"]}
