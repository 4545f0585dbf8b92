"""The sections on the clusters' cells and marker genes."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.figure import Figure

from hgnb.analysis.report.parts import Colouring, Section
from hgnb.plots.steps import composition_figure, marker_figure
from hgnb.plots.style import distinct_colours
from hgnb.prepare.covariates import as_groups, is_numeric
from hgnb.steps.arguments import sample_column_of, samples_of
from hgnb.steps.expression import normalised, sample_by_cluster
from hgnb.steps.markers.tables import best_markers, marker_table
from hgnb.steps.names import own_names
from hgnb.steps.quality.metrics import COUNTS
from hgnb.steps.slots import RESULTS

_MOST_COLUMNS, _MOST_LEVELS, _FEW_NUMBERS = 15, 100, 12
_MARKERS_SHOWN = 8
_MARKER_COLUMNS = ["cluster", "rank", "symbol", "gene", "log2_fold_change", "adjusted_p_value"]
_MARKER_COLUMNS += ["share_in", "share_out", "clear"]
_MOST_GENES_IN_DOT_PLOT, _CELLS_IN_DOT_PLOT = 60, 20_000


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
        composition = composition_figure(pd.crosstab(adata.obs["leiden"], samples))
        yield Section("samples", "Samples", {"composition": composition}, 30)
    yield Colouring("sample", "Cells", "Sample", samples)
    yield from islice(_own_columns(adata), _MOST_COLUMNS)


def _dot_plot(adata: AnnData, markers: pd.DataFrame) -> Figure:
    each = np.clip(_MOST_GENES_IN_DOT_PLOT // adata.obs["leiden"].nunique(), 1, 5)
    genes = markers[markers["place"] < each].drop_duplicates("gene")
    rows = sample_by_cluster(adata.obs["leiden"], _CELLS_IN_DOT_PLOT, seed=0)
    logs = normalised(adata, rows, adata.var_names.get_indexer(genes["gene"])).toarray()
    table, clusters = pd.DataFrame(logs, columns=genes["symbol"]), adata.obs["leiden"].array[rows]
    means, rates = (t.groupby(clusters, observed=True).mean() for t in (table, table > 0))
    return marker_figure(means, rates)


def show_markers(adata: AnnData) -> Iterator[Section | Colouring]:
    yield from _show_samples(adata)
    ranked, named = marker_table(adata), own_names(adata)
    markers = best_markers(ranked, _MARKERS_SHOWN)
    table = adata.uns["cluster_names"]["table"]
    labels = {
        row.cluster: f"{row.cluster}: {row.name or row.markers}" for row in table.itertuples()
    }
    clusters = adata.obs["leiden"].cat.rename_categories(labels)
    yield Colouring("cluster", "Cells", "Cluster", clusters, place=-1)
    if named:
        yield Colouring("name", "Cells", "Your names", adata.obs["cluster_name"], place=-1)
    for gene in markers.itertuples():
        yield Colouring(f"gene:{gene.gene}", "Genes", gene.symbol, gene.gene)
    groups = adata.obs.groupby("leiden", observed=True)
    rows = [
        {
            "name": labels[name] if name in named else name,
            "colour": colour,
            "cells": len(cells),
            "counts": cells[COUNTS].median(),
            "doublets": cells["predicted_doublet"].mean() if "predicted_doublet" in cells else None,
            "markers": markers[markers["cluster"] == name].to_dict("records"),
        }
        for (name, cells), colour in zip(groups, distinct_colours(len(groups)), strict=True)
    ]
    yield Section("clusters", "Clusters", {"clusters": rows}, 1)
    dots = _dot_plot(adata, markers) if len(markers) else None
    yield Section("markers", "Markers", {"dots": dots, "table": ranked[_MARKER_COLUMNS]}, 20)
