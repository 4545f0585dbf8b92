"""The sheets of results.xlsx. Like the page, they come from the AnnData alone."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.analysis.report.prose.comparison import meaning_of_sign
from hgnb.steps.arguments import samples_of
from hgnb.steps.comparison.results import each_contrast
from hgnb.steps.markers.tables import marker_table
from hgnb.steps.names import own_names
from hgnb.steps.quality.metrics import COUNTS, GENES, MITO
from hgnb.steps.slots import record_of

Sheets = dict[str, pd.DataFrame]

_LEVELS = {"overview": "Finding", "finding": "Finding", "attention": "Needs attention"}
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


def analysis_sheets(adata: AnnData) -> Sheets:
    cells, names = adata.obs, own_names(adata)
    groups = cells.groupby("leiden", observed=True)
    medians = groups[[name for name in (COUNTS, GENES, MITO) if name in cells]].median()
    clusters = adata.uns["cluster_names"]["table"][["cluster", "name", "cells", "markers"]]
    clusters = clusters.astype({"cluster": str}).join(medians.add_prefix("median_"), on="cluster")
    if record_of(adata, "doublets"):
        clusters["doublets"] = groups["predicted_doublet"].sum().to_numpy()
    sizes = cells.groupby(["leiden", samples_of(adata)], observed=True).size()
    sizes = sizes.unstack(fill_value=0).stack().rename_axis(["cluster", "sample"])
    by_sample = sizes.reset_index(name="cells")
    by_sample["share"] = by_sample["cells"] / by_sample.groupby("sample", observed=True)[
        "cells"
    ].transform("sum")
    sheets = {
        "Clusters": clusters.drop(columns="name"),
        "Markers": marker_table(adata),
        "Cells by sample": by_sample,
    }
    for table in sheets.values():
        table.insert(1, "name", [names.get(cluster) for cluster in table["cluster"]])
    sheets["Quality control"] = adata.uns["analysis"]["samples"]
    found = record_of(adata, "comparison")
    return sheets | (comparison_sheets(found) if found else {})
