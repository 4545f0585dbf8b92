"""Markers in an analysis: what it does, tells and shows."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.figure import Figure

from hgnb.plots.steps import marker_figure
from hgnb.plots.style import distinct_colours
from hgnb.steps.clusters.leiden import parted_by_gaps
from hgnb.steps.context import Analysis, Colouring, Note, Section, clusters_named
from hgnb.steps.expression import normalised, sample_by_cluster
from hgnb.steps.markers import ranking
from hgnb.steps.names.step import own_names
from hgnb.steps.quality import COUNTS

_MARKERS_SHOWN = 8
_MOST_GENES_IN_DOT_PLOT, _CELLS_IN_DOT_PLOT = 60, 20_000


def run(analysis: Analysis, n_threads: int | None) -> None:
    adata = analysis.cells
    ranking.rank_genes(adata, "leiden", COUNTS, n_threads, by_prominence=True)
    analysis.tables["markers.tsv"] = table = ranking.marker_table(adata)
    adata.obs["cluster_name"] = ranking.cluster_names(adata.obs["leiden"], table)


def tell(analysis: Analysis) -> Iterator[Note]:
    adata, markers = analysis.cells, analysis.tables["markers.tsv"]
    names = adata.obs["leiden"].cat.categories
    unmarked = names[~names.isin(markers.loc[markers["clear"], "cluster"])]
    if len(names) > 1 and len(unmarked):
        yield Note("attention", "no marker", f"No gene clearly marks {clusters_named(unmarked)}.")
    if groups := ranking.alike_clusters(adata, "leiden"):
        text = f"No gene clearly tells apart {', nor '.join(map(clusters_named, groups))}."
        if not parted_by_gaps(adata):
            text += (
                " Leiden also cuts up cells that are alike; leave out --resolution to join them."
            )
        yield Note("attention", "alike clusters", text)
    if "rank_genes_groups" in adata.uns:
        yield Note(
            "method",
            "markers",
            f"Genes detected in at least {ranking.SHARE_TO_TEST:.0%} of some cluster were compared"
            " by tie-corrected Wilcoxon tests of each cluster against the rest, on "
            "log(1 + counts scaled to the median total), and ranked by the rise in its mean times "
            "the rise in the share of cells with the gene. "
            "Clusters were named by their best genes with a Benjamini-Hochberg p under "
            f"{ranking.SIGNIFICANCE}, a fold change of at least {2**ranking.LEAST_LOG2_FOLD}, and "
            f"counts in at least {ranking.LEAST_SHARE:.0%} of their cells; ribosomal and "
            "mitochondrial genes came last.",
        )


def _dot_plot(adata: AnnData, markers: pd.DataFrame) -> Figure:
    each = np.clip(_MOST_GENES_IN_DOT_PLOT // adata.obs["leiden"].nunique(), 1, 5)
    genes = markers[markers["place"] < each].drop_duplicates("gene")
    rows = sample_by_cluster(adata.obs["leiden"], _CELLS_IN_DOT_PLOT, seed=0)
    logs = normalised(adata, rows, adata.var_names.get_indexer(genes["gene"])).toarray()
    table, clusters = pd.DataFrame(logs, columns=genes["symbol"]), adata.obs["leiden"].array[rows]
    means, shares = (t.groupby(clusters, observed=True).mean() for t in (table, table > 0))
    return marker_figure(means, shares)


def show(analysis: Analysis) -> Iterator[Section | Colouring]:
    adata, here = analysis.cells, Path(__file__)
    markers = ranking.best_markers(analysis.tables["markers.tsv"], _MARKERS_SHOWN)
    named = own_names(adata)
    labels = dict(zip(adata.obs["leiden"], adata.obs["cluster_name"], strict=True))
    labels |= {cluster: f"{cluster}: {name}" for cluster, name in named.items()}
    clusters = adata.obs["leiden"].cat.rename_categories(labels)
    yield Colouring("cluster", "Cells", "Cluster", clusters, place=-1)
    if named:
        yield Colouring("name", "Cells", "Your names", adata.obs["cluster_name"], place=-1)
    for gene in markers.itertuples():
        yield Colouring(f"gene:{gene.gene}", "Genes", gene.symbol, gene.gene, place=gene.place)
    groups = adata.obs.groupby("leiden", observed=True)
    rows = [
        {
            "name": labels[name] if name in named else name,
            "colour": colour,
            "cells": len(cells),
            "counts": cells[COUNTS].median(),
            "doublets": cells["predicted_doublet"].mean(),
            "markers": markers[markers["cluster"] == name].to_dict("records"),
        }
        for (name, cells), colour in zip(groups, distinct_colours(len(groups)), strict=True)
    ]
    yield Section("clusters", "Clusters", here.with_name("clusters.html"), {"clusters": rows}, 1)
    dots = {"dots": _dot_plot(adata, markers) if len(markers) else None}
    yield Section("markers", "Markers", here.with_name("markers.html"), dots, 20)
