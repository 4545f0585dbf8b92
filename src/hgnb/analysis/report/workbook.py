"""The sheets of results.xlsx. Like the page, they come from the AnnData alone."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.analysis.report.prose.comparison import meaning_of_sign
from hgnb.analysis.report.sections.cell_types import evidence_table
from hgnb.steps.arguments import samples_of
from hgnb.steps.comparison.results import each_contrast
from hgnb.steps.labels import predicted_types, with_names
from hgnb.steps.markers.tables import marker_table, subcluster_table
from hgnb.steps.quality.metrics import COUNTS, GENES, MITO
from hgnb.steps.slots import record_of

Sheets = dict[str, pd.DataFrame]

_LEVELS = {"overview": "Finding", "finding": "Finding", "attention": "Needs attention"}
_OF_TYPES = {
    "group": "subcluster",
    "cluster_name": "name",
    "cells": "cells",
    "name": "predicted_type",
    "ontology_id": "predicted_type_id",
    "score": "score",
    "seen": "markers_shown",
    "unseen": "markers_missing",
    "against": "markers_against",
    "runner_up": "runner_up",
    "runner_up_score": "runner_up_score",
}
_OF_COMPARISON = {
    "genes": "Differential expression",
    "gene_sets": "Gene sets",
    "abundance": "Differential abundance",
    "groups": "Groups compared",
}


def summary_sheet(notes: Iterable[Note]) -> Sheets:
    ordered = sorted(
        (n for n in notes if n.level in _LEVELS), key=lambda n: [*_LEVELS].index(n.level)
    )
    rows = [(_LEVELS[note.level], note.text) for note in ordered]
    return {"Summary": pd.DataFrame(rows, columns=["kind", "text"])}


def comparison_sheets(record: dict[str, Any]) -> Sheets:
    """With several contrasts, each has sheets of its own, numbered as in "Comparisons"."""
    sheets, rows, contrasts = {}, [], list(each_contrast(record))
    for number, found in enumerate(contrasts, start=1):
        sides = [*found["levels"]["0"]] if found["kind"] == "contrast" else [None, None]
        rows.append((number, found["name"], *sides[::-1], found["design"], meaning_of_sign(found)))
        for name in (name for name in _OF_COMPARISON if name in found):
            table = found[name].drop(columns="contrast")
            table = table.dropna(axis=1, how="all") if len(table) else table
            if "symbol" in table and table["symbol"].astype(str).equals(table["gene"].astype(str)):
                del table["symbol"]
            sheets[f"{number} " * (len(contrasts) > 1) + _OF_COMPARISON[name]] = table
    columns = ["number", "contrast", "level", "reference", "design", "sign"]
    return {"Comparisons": pd.DataFrame(rows, columns=columns)} | sheets


def _types_sheet(adata: AnnData) -> pd.DataFrame:
    table = evidence_table(adata)
    for kind in "seen", "unseen", "against":
        table[kind] = [", ".join(gene["symbol"] for gene in own) for own in table[kind]]
    return table[list(_OF_TYPES)].rename(columns=_OF_TYPES)


def analysis_sheets(adata: AnnData) -> Sheets:
    cells = adata.obs
    groups = cells.groupby("leiden", observed=True)
    medians = groups[[name for name in (COUNTS, GENES, MITO) if name in cells]].median()
    clusters = adata.uns["cluster_names"]["table"][["cluster", "cells", "markers"]]
    clusters = clusters.astype({"cluster": str}).join(medians.add_prefix("median_"), on="cluster")
    if record_of(adata, "doublets"):
        clusters["doublets"] = groups["predicted_doublet"].sum().to_numpy()
    sizes = cells.groupby(["leiden", samples_of(adata)], observed=True).size()
    sizes = sizes.unstack(fill_value=0).stack().rename_axis(["cluster", "sample"])
    by_sample = sizes.reset_index(name="cells")
    by_sample["share"] = by_sample["cells"] / by_sample.groupby("sample", observed=True)[
        "cells"
    ].transform("sum")
    sheets = {"Cell types": _types_sheet(adata)} if predicted_types(adata) else {}
    tables = {"Clusters": clusters, "Markers": marker_table(adata)}
    if len(of_subclusters := subcluster_table(adata)):
        tables["Subcluster markers"] = of_subclusters
    tables["Cells by sample"] = by_sample
    sheets |= {title: with_names(adata, table) for title, table in tables.items()}
    sheets["Quality control"] = adata.uns["analysis"]["samples"]
    found = record_of(adata, "comparison")
    return sheets | (comparison_sheets(found) if found else {})
