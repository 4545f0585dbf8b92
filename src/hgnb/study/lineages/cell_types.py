"""Name clusters by the published labels, and choose the clusters that lineages use."""

import numpy as np
import pandas as pd

from hgnb.errors import check_choice
from hgnb.notes import note

NO_TYPE = "unlabelled"
# The kinds of cluster. One that is mostly without labels is new only if it is neither of the last.
KNOWN, UNLABELLED, DOUBLETS, CONTAMINANT = "known", "unlabelled", "doublets", "contaminant"
_MARKER_QUANTILE = 0.95


def cluster_table(clusters: pd.Series, labels: pd.Series) -> pd.DataFrame:
    """Each cluster's commonest label, and its purity: that label's share of the labelled cells."""
    rows = []
    for name, members in labels.groupby(clusters, observed=True):
        if name != "-1":
            votes = members.dropna().astype(str).value_counts().sort_index()
            winner = NO_TYPE, np.nan
            if len(votes):
                winner = votes.idxmax(), votes.max() / votes.sum()
            rows.append((name, len(members), votes.sum(), *winner))
    return pd.DataFrame(rows, columns=["cluster", "cells", "labelled", "cell_type", "purity"])


def cluster_of_type(
    cell_type: str, table: pd.DataFrame, clusters: pd.Series, labels: pd.Series
) -> str:
    """Of the clusters named for a cell type, the one with most of its cells."""
    check_choice("cell type", cell_type, sorted(labels.dropna().unique()))
    held = clusters[labels == cell_type].astype(str).value_counts()
    held = held.reindex(table["cluster"], fill_value=0)
    named = held[(table["cell_type"] == cell_type).to_numpy()]
    if len(named):
        return str(named.idxmax())
    if not held.any():
        raise LookupError(f"No cluster holds any {cell_type} cell, so there are no lineages.")
    note(f"No cluster is mostly {cell_type}; cluster {held.idxmax()} has most of those cells.")
    return str(held.idxmax())


def _mostly(flags: pd.Series, clusters: pd.Series) -> list[str]:
    shares = flags.groupby(clusters, observed=True).mean()
    return [str(name) for name in shares.index[shares > 0.5] if name != "-1"]


def contaminants(marker: np.ndarray, clusters: pd.Series) -> list[str]:
    """The clusters in which most cells are in the top twentieth for the marker."""
    high = pd.Series(marker > np.quantile(marker, _MARKER_QUANTILE), clusters.index)
    return _mostly(high, clusters)


def doublet_clusters(cells: pd.DataFrame) -> list[str]:
    flags = cells.get("predicted_doublet")
    return _mostly(flags, cells["rsec"]) if flags is not None and flags.dtype == bool else []


def types_on_tree(cells: pd.DataFrame, labels: pd.Series) -> pd.Series:
    """By cluster. A few labelled cells must not make a cluster of doublets pass for a fate."""
    types = cluster_table(cells["rsec"], labels).set_index("cluster")["cell_type"]
    return types.mask(types.index.isin(doublet_clusters(cells)), DOUBLETS)


def described_end(cell_type: str, support: float, is_firm: bool) -> str:
    return cell_type if np.isnan(support) else f"{cell_type} {support:.0%}{' (firm)' * is_firm}"
