"""The ranked genes as a table, and each cluster's best."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.prepare.covariates import as_groups
from hgnb.prepare.gene_names import is_ribosomal_or_mitochondrial, symbols_of
from hgnb.steps.slots import matches, record_of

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
    table = pd.DataFrame(columns=_COLUMNS)
    if clusters := _clusters_with_markers(ranked) if ranked else []:
        fields = {"names": "gene", **_STATISTICS}
        columns = {
            name: np.concatenate([ranked[key][cluster][:_GENES_LISTED] for cluster in clusters])
            for key, name in fields.items()
        }
        own = np.repeat(np.arange(len(clusters)), min(len(ranked["names"]), _GENES_LISTED))
        is_candidate = pd.Index(columns["gene"]).isin(candidate_genes(ranked))
        own, table = own[is_candidate], pd.DataFrame(columns)[is_candidate]
        columns = {"cluster": np.array(clusters, object)[own]}
        columns["rank"] = 1 + np.arange(len(own)) - np.searchsorted(own, own)
        columns["symbol"] = symbols.loc[table["gene"]].to_numpy()
        for name in "p_value", "adjusted_p_value":
            columns[name] = np.where(table[name] > LEAST_P_VALUE, table[name], 0)
        for name, key in ("share_in", "pts"), ("share_out", "pts_rest"):
            shares = ranked[key].loc[table["gene"], clusters].to_numpy()
            columns[name] = shares[np.arange(len(own)), own]
        table = table.assign(**columns).loc[table["score"] > 0, list(_COLUMNS)]
        table = table.reset_index(drop=True)
    in_continuum = table["cluster"].isin(list(ranked.get("continuum", ())))
    return table.assign(clear=_stands_out(table) & ~in_continuum, continuum=in_continuum)


def marker_table(adata: AnnData) -> pd.DataFrame:
    """Each cluster's markers against all other cells."""
    return table_of(adata.uns.get("rank_genes_groups") or {}, symbols_by_gene(adata))


def levels_of(adata: AnnData) -> pd.DataFrame:
    return pd.DataFrame({level: as_groups(adata.obs[level]) for level in LEVELS})


def subcluster_table(adata: AnnData) -> pd.DataFrame:
    """Each subcluster's markers against its siblings, unless they have changed since."""
    record = record_of(adata, "subcluster_markers")
    if not (record and {*LEVELS} <= {*adata.obs} and matches(levels_of(adata), record["levels"])):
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
