"""The sections on the predicted cell types, and on the evidence for each."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Section
from hgnb.plots.palette import distinct_colours
from hgnb.steps.labels import finest_groups, predicted_types
from hgnb.steps.names import has_names, markers_of, own_names

_MARKERS_SHOWN, _MARKERS_BESIDE_UMAP = 10, 6


def evidence_table(adata: AnnData) -> pd.DataFrame:
    """A row for each subcluster, with lists of markers by whether they are expected and seen."""
    record, groups = adata.uns["cell_types"], finest_groups(adata)
    text = dict.fromkeys(("group", "cluster", "name", "ontology_id", "runner_up"), str)
    table = record["table"].astype(text).set_index("group").loc[list(predicted_types(adata))]
    table["cluster_name"] = adata.obs["cluster_name"].groupby(groups, observed=True).first()
    table["is_renamed"] = table.index.isin(own := list(own_names(adata))) | table["cluster"].isin(
        own
    )
    table["cells"] = groups.value_counts()
    table["own_markers"] = pd.Series(markers_of(adata))
    markers = record["markers"].astype({"group": str, "gene": str, "symbol": str})
    markers = markers[markers["gene"].isin(adata.var_names)].drop_duplicates(["group", "gene"])
    expected, is_there = markers["expected"].astype(bool), markers["is_there"].astype(bool)
    kinds = {"seen": expected & is_there, "unseen": expected & ~is_there}
    kinds |= {"against": ~expected & is_there, "absent": ~expected & ~is_there}
    for kind, is_chosen in kinds.items():
        found: dict[str, list[dict[str, Any]]] = {group: [] for group in table.index}
        for row in markers[is_chosen].groupby("group").head(_MARKERS_SHOWN).to_dict("records"):
            found.get(row["group"], []).append(row)
        table[kind] = pd.Series(found)
    return table.reset_index()


def show_cell_types(adata: AnnData) -> Iterator[Section]:
    if not (has_names(adata) and predicted_types(adata)):
        return
    table, sizes = evidence_table(adata), adata.obs["cluster_name"].value_counts(sort=False)
    rows = []
    colours = dict(zip(sizes.index, distinct_colours(len(sizes)), strict=True))
    for name, cells in sizes.sort_values(ascending=False, kind="stable").items():
        if len(own := table[table["cluster_name"] == name]):
            largest = own.loc[own["cells"].idxmax()]
            seen = largest["seen"][:_MARKERS_BESIDE_UMAP] if largest["name"] == name else []
            row = {"name": name, "colour": colours[name], "cells": cells, "seen": seen}
            rows.append(row | {"groups": list(own["group"])})
    yield Section("cell_types", "Cell types", {"types": rows}, 0)
    yield Section("evidence", "Evidence for the names", {"groups": table.to_dict("records")}, 12)
