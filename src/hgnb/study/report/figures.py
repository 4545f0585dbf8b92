"""The figures of every method in a run, from stored results. A footnote says what the data are."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.figure import Figure

from hgnb.clustering.consensus import co_clustering
from hgnb.io.lineages import paths_of
from hgnb.io.results import read_result
from hgnb.linalg import principal_plane
from hgnb.plots import charts, embeddings, fits, trajectories
from hgnb.plots.style import message_figure
from hgnb.study.lineages.cell_types import types_on_tree
from hgnb.study.outputs.stored import fit_identity, labels_of, read_tables, sample_rows
from hgnb.study.plan.methods import LABELS, METHODS, Method

Titles = dict[str, dict[str, Any]]  # each data set's `title` and `label_titles`
Drawer = Callable[[list[Path], Titles], Figure]
TWINS = {each.label: METHODS[each.beside].label for each in METHODS.values() if each.beside}
_DRAWN_CELLS = 20_000
_HEAT_MAP_CELLS = 1500


def _method(path: Path) -> Method:
    return METHODS[fit_identity(path)["method"]]


def read_fit(path: Path) -> AnnData:
    return read_result(path, with_counts=False)


def cells_shown(
    adata: AnnData, titles: Titles, limit: int = _DRAWN_CELLS
) -> tuple[np.ndarray, str]:
    """The rows to draw, and the footnote."""
    study, rows = adata.uns["study"], sample_rows(adata.n_obs, limit)
    footnote = f"{titles[study['dataset']]['title']}: {study['data']}."
    return rows, footnote + f" A random {len(rows):,} cells are drawn." * (len(rows) < adata.n_obs)


def _label_title(dataset: dict[str, Any], column: str) -> str:
    return dataset["label_titles"].get(column, column.replace("_", " "))


def _titled_labels(adata: AnnData, titles: Titles) -> pd.Series:
    labels = labels_of(adata)
    title = _label_title(titles[adata.uns["study"]["dataset"]], str(labels.name))
    return labels.rename(title[:1].upper() + title[1:])


def titled_silhouettes(table: pd.DataFrame, titles: Titles) -> tuple[pd.DataFrame, str]:
    """The table with each row's panel as its `title`, and the footnote."""
    panels, notes = [], []
    for row in table.itertuples():
        dataset = titles.get(row.dataset) or titles[row.dataset.removesuffix(f"_{row.labels}")]
        panels.append(f"{dataset['title']}, by {_label_title(dataset, row.labels)}")
        notes.append(f"{dataset['title']}: {row.data}.")
    sampled = table["cells"][table["sampled"]]
    notes += [f"Silhouettes are of a random {number:,.0f} cells." for number in sampled]
    return table.assign(title=panels), "\n".join(dict.fromkeys(notes))


def _silhouette(paths: list[Path], titles: Titles) -> Figure:
    table, footnote = titled_silhouettes(read_tables(paths), titles)
    return charts.silhouette_figure(table, LABELS, footnote)


def simulation_footnote(table: pd.DataFrame, titles: Titles) -> str:
    data = table["data"].iloc[0]
    for name, dataset in titles.items():
        data = data.replace(f"model of {name}:", f"model of {dataset['title']}:")
    return f"Data: {data}."


def _simulation(paths: list[Path], titles: Titles) -> Figure:
    table = read_tables(paths)
    return charts.simulation_figure(table, LABELS, simulation_footnote(table, titles), TWINS)


def embedding(paths: list[Path], titles: Titles, names: dict[str, str] | None = None) -> Figure:
    """`names` has any other names for the methods."""
    planes = {}
    for path in paths:
        adata, method = read_fit(path), _method(path)
        rows, footnote = cells_shown(adata, titles)
        name = (names or {}).get(method.label, method.label)
        planes[name] = principal_plane(adata.obsm[method.family.embedding])[rows]
    return embeddings.embedding_figure(planes, _titled_labels(adata, titles).iloc[rows], footnote)


def _md(paths: list[Path], titles: Titles) -> Figure:
    table = read_tables(paths)
    tables = {METHODS[key].label: rows for key, rows in table.groupby("method", sort=False)}
    footnote = f"{titles[table['dataset'][0]]['title']}: {table['data'][0]}."
    return fits.mean_difference_figure(tables, footnote)


def _trace(paths: list[Path], titles: Titles) -> Figure:
    results = {_method(path).label: read_fit(path) for path in paths}
    first = next(iter(results.values()))
    records = {label: adata.uns["hgnb"] for label, adata in results.items()}
    return fits.trace_figure(records, cells_shown(first, titles, first.n_obs)[1])


def _traced(paths: list[Path], titles: Titles, as_tree: bool) -> Figure:
    adata = read_fit(paths[0])
    rows, footnote = cells_shown(adata, titles)
    footnote += f" From {_method(paths[0]).label}, first seed."
    if "slingshot" not in adata.uns:
        return message_figure(adata.uns["study"]["no_lineages"], footnote)
    labels, clusters, routes = labels_of(adata), adata.obs["rsec"].iloc[rows], paths_of(adata)
    types = types_on_tree(adata.obs, labels).to_dict()
    if as_tree:
        return trajectories.lineage_figure(adata, types, footnote, rows)
    times = adata.obsm["pseudotime"].iloc[rows]
    titled = _titled_labels(adata, titles).iloc[rows]
    return trajectories.pseudotime_figure(times, clusters, types, routes, titled, footnote)


def _coclustering(paths: list[Path], titles: Titles) -> Figure:
    adata = read_fit(paths[0])
    adata = adata[adata.obs["rsec_sampled"].to_numpy()]
    rows, footnote = cells_shown(adata, titles, _HEAT_MAP_CELLS)
    sequences = np.asarray(adata.obsm["rsec_sequences"])[rows]
    clusters = adata.obs["rsec"].to_numpy().astype(str)[rows]
    numbers = clusters.astype(int)
    order = np.lexsort((*sequences.T, numbers, numbers < 0))
    footnote += f" From {_method(paths[0]).label}, first seed."
    similarity = co_clustering(sequences[order])
    return trajectories.co_clustering_figure(similarity, clusters[order], footnote)


DRAWERS: dict[str, Drawer] = {
    "silhouette": _silhouette,
    "simulation": _simulation,
    "embedding": embedding,
    "cells": embedding,
    "md": _md,
    "trace": _trace,
    "lineage": lambda paths, titles: _traced(paths, titles, as_tree=True),
    "pseudotime": lambda paths, titles: _traced(paths, titles, as_tree=False),
    "coclustering": _coclustering,
}
