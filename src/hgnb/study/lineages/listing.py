"""The tables of clusters, of cell types and of lineages."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.io.lineages import firm_parts, gap_edges, paths_of, support_of
from hgnb.io.results import read_result
from hgnb.steps.markers import ranking, tables
from hgnb.study.lineages import cell_types
from hgnb.study.outputs.stored import fit_identity, labels_of
from hgnb.study.outputs.tables import with_labels

_MARKERS = 5
_SHARED = "method", "repeat", "backend", "data"
_OF_CLUSTERS = (
    *("dataset", "cluster", "cell_type", "purity", "cells", "labelled", "left_out", *_SHARED),
    *("kind", "doublet_score", "markers"),
)
_OF_LINEAGES = (
    *("dataset", "lineage", "path", "end_cell_type", "cell_types", *_SHARED),
    *("end_support", "edge_support", "end_firm", "edge_firm", "edge_gap"),
)


def _markers(adata: AnnData) -> dict[str, str]:
    """Each cluster's clear markers, as `hgnb analyze` finds them."""
    ranked = AnnData(adata.X, obs=adata.obs, var=adata.var)
    ranking.rank_genes(ranked, "rsec", "library_size", n_threads=None)
    return tables.marker_labels(tables.marker_table(ranked), _MARKERS)


def _clusters(adata: AnnData) -> pd.DataFrame:
    groups, traced = adata.obs["rsec"], adata.uns.get("slingshot")
    table = cell_types.cluster_table(groups, labels_of(adata))
    names, is_unlabelled = table["cluster"], table["labelled"] < table["cells"] / 2
    table["left_out"] = names.isin(traced["params"]["exclude"] if traced else [])
    kinds = {
        cell_types.CONTAMINANT: names.isin(adata.uns["study"].get("contaminants", [])),
        cell_types.DOUBLETS: names.isin(cell_types.doublet_clusters(adata.obs)),
        cell_types.UNLABELLED: is_unlabelled,
    }
    table["kind"] = np.select([*map(np.array, kinds.values())], list(kinds), cell_types.KNOWN)
    if "doublets" in adata.uns:
        medians = adata.obs["doublet_score"].groupby(groups, observed=True).median()
        table["doublet_score"] = medians.loc[names].to_numpy()
    if adata.X is not None and (is_odd := table["kind"] != cell_types.KNOWN).any():
        table["markers"] = names.map(_markers(adata)).astype(object).where(is_odd)
        # The contaminant may be split into several clusters, of which only the purest is left out.
        marker = adata.uns["study"].get("drop_marker")
        is_marked = table["markers"].map(lambda genes: marker in str(genes).split(", "))
        is_contaminant = (table["kind"] == cell_types.UNLABELLED) & is_marked
        table.loc[is_contaminant, "kind"] = cell_types.CONTAMINANT
    return table.assign(backend=adata.uns["rsec"]["backend"])


def _lineages(adata: AnnData, types: pd.Series) -> list[dict[str, Any]]:
    if "slingshot" not in adata.uns:
        reason = adata.uns["study"].get("no_lineages")
        return [{"lineage": "none", "path": reason}] if reason else []
    shares, firm, gaps = support_of(adata), firm_parts(adata), gap_edges(adata)
    return [
        {
            "lineage": name,
            "path": " > ".join(steps),
            "cell_types": " > ".join(types[steps]),
            "end_cell_type": types[steps[-1]],
            "backend": adata.uns["slingshot"]["backend"],
            "end_support": shares.get((steps[-1],)),
            "edge_support": ", ".join(f"{shares[edge]:.2f}" for edge in pairwise(steps) if shares),
            "end_firm": (steps[-1],) in firm if shares else None,
            "edge_firm": ", ".join(str(edge in firm) for edge in pairwise(steps) if shares),
            "edge_gap": ", ".join(str(edge in gaps) for edge in pairwise(steps) if shares),
        }
        for name, steps in paths_of(adata).items()
    ]


def trajectory_tables(results: list[Path]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of clusters, and that of lineages."""
    clusters, lineages = [], []
    for path in results:
        adata = read_result(path)
        about = fit_identity(path) | {"data": adata.uns["study"]["data"]}
        clusters += _clusters(adata).assign(**about).to_dict("records")
        types = cell_types.types_on_tree(adata.obs, labels_of(adata))
        lineages += [about | row for row in _lineages(adata, types)]
    return (
        with_labels(pd.DataFrame(clusters), list(_OF_CLUSTERS)),
        with_labels(pd.DataFrame(lineages), list(_OF_LINEAGES)),
    )


def cell_type_table(clusters: pd.DataFrame) -> pd.DataFrame:
    """In the form of the paper's Table 2. Clusters of no known type are listed by their kind."""
    known = clusters["kind"] == cell_types.KNOWN
    rows = clusters.assign(
        cell_type=clusters["cell_type"].where(known, clusters["kind"].map("({})".format)),
        clusters=clusters["cluster"].map("cl{}".format),
    )
    groups = rows.groupby(["dataset", "method", "repeat", "data", "cell_type"], sort=False)
    table = groups["clusters"].agg(",".join).reset_index()
    return table[["dataset", "cell_type", "clusters", "method", "repeat", "data"]]
