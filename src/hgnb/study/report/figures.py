"""Draw one figure from stored results. Its footnote says what the data are."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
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

Titles = dict[str, str]
_DRAWN_CELLS = 20_000
_HEAT_MAP_CELLS = 1500


def _method(path: Path) -> Method:
    return METHODS[fit_identity(path)["method"]]


def _read(path: Path) -> AnnData:
    return read_result(path, with_counts=False)


def _shown(adata: AnnData, titles: Titles, limit: int = _DRAWN_CELLS) -> tuple[np.ndarray, str]:
    """The rows to draw, and the footnote."""
    study, rows = adata.uns["study"], sample_rows(adata.n_obs, limit)
    footnote = f"{titles[study['dataset']]}: {study['data']}."
    return rows, footnote + f" A random {len(rows):,} cells are drawn." * (len(rows) < adata.n_obs)


def _silhouette(paths: list[Path], titles: Titles) -> Figure:
    table = read_tables(paths)
    pairs = zip(table["dataset"], table["labels"], strict=True)
    names = [titles.get(name) or titles[name.removesuffix(f"_{labels}")] for name, labels in pairs]
    table["title"] = [f"{a}, by {b}" for a, b in zip(names, table["labels"], strict=True)]
    notes = [f"{a}: {b}." for a, b in zip(names, table["data"], strict=True)]
    notes += [
        f"Silhouettes are of a random {n:,.0f} cells." for n in table["cells"][table["sampled"]]
    ]
    return charts.silhouette_figure(table, LABELS, "\n".join(dict.fromkeys(notes)))


def _simulation(paths: list[Path], titles: Titles) -> Figure:
    table = read_tables(paths)
    return charts.simulation_figure(table, LABELS, f"Data: {table['data'][0]}.")


def _embedding(paths: list[Path], titles: Titles) -> Figure:
    planes = {}
    for path in paths:
        adata, method = _read(path), _method(path)
        rows, footnote = _shown(adata, titles)
        planes[method.label] = principal_plane(adata.obsm[method.family.embedding])[rows]
    return embeddings.embedding_figure(planes, labels_of(adata).iloc[rows], footnote)


def _md(paths: list[Path], titles: Titles) -> Figure:
    table = read_tables(paths)
    tables = {METHODS[key].label: rows for key, rows in table.groupby("method", sort=False)}
    return fits.mean_difference_figure(
        tables, f"{titles[table['dataset'][0]]}: {table['data'][0]}."
    )


def _trace(paths: list[Path], titles: Titles) -> Figure:
    results = {_method(path).label: _read(path) for path in paths}
    first = next(iter(results.values()))
    records = {label: adata.uns["hgnb"] for label, adata in results.items()}
    return fits.trace_figure(records, _shown(first, titles, first.n_obs)[1])


def _traced(paths: list[Path], titles: Titles, as_tree: bool) -> Figure:
    adata = _read(paths[0])
    rows, footnote = _shown(adata, titles)
    footnote += f" From {_method(paths[0]).label}, first seed."
    if "slingshot" not in adata.uns:
        return message_figure(adata.uns["study"]["no_lineages"], footnote)
    labels, clusters, routes = labels_of(adata), adata.obs["rsec"], paths_of(adata)
    types = types_on_tree(adata.obs, labels).to_dict()
    if as_tree:
        return trajectories.lineage_figure(adata, types, footnote, rows)
    times = adata.obsm["pseudotime"].iloc[rows]
    return trajectories.pseudotime_figure(
        times, clusters.iloc[rows], types, routes, labels.iloc[rows], footnote
    )


def _coclustering(paths: list[Path], titles: Titles) -> Figure:
    adata = _read(paths[0])
    adata = adata[adata.obs["rsec_sampled"].to_numpy()]
    rows, footnote = _shown(adata, titles, _HEAT_MAP_CELLS)
    sequences = np.asarray(adata.obsm["rsec_sequences"])[rows]
    clusters = adata.obs["rsec"].to_numpy().astype(str)[rows]
    numbers = clusters.astype(int)
    order = np.lexsort((*sequences.T, numbers, numbers < 0))
    footnote += f" From {_method(paths[0]).label}, first seed."
    return trajectories.co_clustering_figure(
        co_clustering(sequences[order]), clusters[order], footnote
    )


_DRAWERS: dict[str, Callable[[list[Path], Titles], Figure]] = {
    "silhouette": _silhouette,
    "simulation": _simulation,
    "embedding": _embedding,
    "cells": _embedding,
    "md": _md,
    "trace": _trace,
    "lineage": lambda paths, titles: _traced(paths, titles, as_tree=True),
    "pseudotime": lambda paths, titles: _traced(paths, titles, as_tree=False),
    "coclustering": _coclustering,
}


def draw(kind: str, results: list[Path], titles: Titles) -> Figure:
    """`titles` are those of the data sets shown."""
    return _DRAWERS[kind](results, titles)
