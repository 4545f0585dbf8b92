"""The sections on the clusters' cells and marker genes."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Colouring, Section
from hgnb.plots.drawing import Plot
from hgnb.plots.palette import distinct_colours, shortened
from hgnb.prepare.covariates import as_groups, is_numeric
from hgnb.steps.arguments import sample_column_of, samples_of
from hgnb.steps.expression import dot_values
from hgnb.steps.labels import group_names, numbered_names, with_names
from hgnb.steps.markers.tables import best_markers, marker_table, subcluster_table
from hgnb.steps.names import has_names, markers_of
from hgnb.steps.quality.metrics import COUNTS
from hgnb.steps.slots import RESULTS

_MOST_COLUMNS, _MOST_LEVELS, _FEW_NUMBERS = 15, 100, 12
_MARKERS_SHOWN = 8
_MARKER_COLUMNS = ["cluster", "rank", "symbol", "gene", "log2_fold_change", "adjusted_p_value"]
_MARKER_COLUMNS += ["share_in", "share_out", "clear"]
_MOST_GENES_IN_DOT_PLOT = 60


def _own_columns(adata: AnnData) -> Iterator[Colouring]:
    """The user's columns, unless they are ids or all alike."""
    taken = {slot for slots in RESULTS.values() for slot in slots} - {"obs/rsec"}
    for name, column in adata.obs.items():
        if f"obs/{name}" in taken or name == sample_column_of(adata):
            continue
        values = column.to_numpy(float, na_value=np.nan) if is_numeric(column) else None
        if values is None or column.nunique(dropna=False) <= _FEW_NUMBERS:
            values = as_groups(column)
            if not 2 <= values.nunique() <= _MOST_LEVELS:
                continue
        yield Colouring(f"column:{name}", "Your metadata", str(name), values)


def _show_samples(adata: AnnData) -> Iterator[Section | Colouring]:
    if (samples := samples_of(adata)).nunique() > 1:
        by, title = ("cluster_name", "Cell type") if has_names(adata) else ("leiden", "Cluster")
        composition = Plot("steps.composition_figure", pd.crosstab(adata.obs[by], samples), title)
        yield Section("samples", "Samples", {"composition": composition}, 30)
    yield Colouring("sample", "Cells", "Sample", samples)
    yield from islice(_own_columns(adata), _MOST_COLUMNS)


def _dot_plot(adata: AnnData, markers: pd.DataFrame) -> Plot:
    each = np.clip(_MOST_GENES_IN_DOT_PLOT // adata.obs["leiden"].nunique(), 1, 5)
    means, rates = dot_values(adata, markers[markers["place"] < each])
    return Plot(
        "steps.marker_figure",
        means.set_axis(shortened([*map(numbered_names(adata), means.index)], 45)),
        rates,
    )


def _to_search(adata: AnnData, markers: pd.DataFrame) -> pd.DataFrame:
    table = with_names(adata, markers[_MARKER_COLUMNS])
    return table if any(table["name"]) else table.drop(columns="name")


def show_markers(adata: AnnData) -> Iterator[Section | Colouring]:
    yield from _show_samples(adata)
    ranked, names, best = marker_table(adata), group_names(adata), markers_of(adata)
    markers, clusters = best_markers(ranked, _MARKERS_SHOWN), adata.obs["leiden"]
    legend = clusters.cat.rename_categories(lambda c: f"{c}: {names.get(c) or best[c]}")
    yield Colouring("cluster", "Cells", "Cluster", legend, place=-1)
    if has_names(adata):
        yield Colouring(
            "name", "Cells", "Cell type", as_groups(adata.obs["cluster_name"]), place=-1
        )
    for gene in markers.itertuples():
        yield Colouring(f"gene:{gene.gene}", "Genes", gene.symbol, gene.gene)
    groups = adata.obs.groupby("leiden", observed=True)
    label = numbered_names(adata)
    rows = [
        {
            "name": label(name),
            "colour": colour,
            "cells": len(cells),
            "counts": cells[COUNTS].median(),
            "doublets": cells["predicted_doublet"].mean() if "predicted_doublet" in cells else None,
            "markers": markers[markers["cluster"] == name].to_dict("records"),
        }
        for (name, cells), colour in zip(groups, distinct_colours(len(groups)), strict=True)
    ]
    yield Section("clusters", "Clusters", {"clusters": rows}, 1)
    values = {
        "dots": _dot_plot(adata, markers) if len(markers) else None,
        "table": _to_search(adata, ranked),
        "of_subclusters": _to_search(adata, subcluster_table(adata)),
    }
    yield Section("markers", "Markers", values, 20)
