"""The report's UMAP: as figures, and for the page as a byte or two for each cell and colouring."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Colouring, packed
from hgnb.analysis.report.sections.comparison import as_conditions
from hgnb.plots.drawing import Plot
from hgnb.plots.labels import group_labels
from hgnb.plots.palette import distinct_colours
from hgnb.prepare.covariates import as_groups
from hgnb.steps.arguments import sample_column_of, samples_of
from hgnb.steps.clusters.leiden import SUBCLUSTERS
from hgnb.steps.clusters.mixing import integrated_columns
from hgnb.steps.slots import record_of

Layer = dict[str, Any]

MOST_CELLS = 50_000
_MOST_PANELS, _FEW_LEVELS = 200, 24
_MENUS = "Cells", "Quality", "Your metadata", "Factors", "Genes"
_STEPS = 254  # of colour; the byte 255 is a missing value
_LABELS = {"cluster": "leiden", "subcluster": SUBCLUSTERS, "name": "cluster_name"}


def _groups(column: pd.Series) -> Layer:
    levels = [str(level) for level in column.cat.categories]
    codes = packed(column.cat.codes.to_numpy(), "<u2" if len(levels) > 256 else "u1")
    return {"levels": levels, "colours": distinct_colours(len(levels)), "values": codes}


def _numbers(values: np.ndarray, scale: str) -> Layer:
    """The colours span all but the extremes, so that one outlier does not flatten the rest."""
    values = np.log10(values) if scale == "log" else np.asarray(values, float)
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.002, 0.998]) if len(known) else (0.0, 0.0)
    if scale == "diverging":
        high = max(-low, high)
        low = -high
    elif high == low and len(known):
        low, high = known.min(), known.max()
    steps = np.round(_STEPS * np.clip((values - low) / (high - low or 1), 0, 1))
    codes = packed(np.where(np.isfinite(values), steps, 255), "u1")
    return {"scale": scale, "low": float(low), "high": float(high), "values": codes}


def rows_drawn(adata: AnnData) -> np.ndarray:
    """In an order whose every start is a random sample, with more from small (sub)clusters."""
    shuffled = np.random.default_rng(0).permutation(adata.n_obs)
    cells = adata.obs[[name for name in _LABELS.values() if name in adata.obs]].iloc[shuffled]
    groups = cells.groupby(list(cells), observed=True, dropna=False)
    sizes = np.bincount(codes := groups.ngroup().to_numpy())
    turns = groups.cumcount().to_numpy() / np.maximum(sizes, sizes.mean() / 2)[codes]
    return shuffled[np.argsort(turns, kind="stable")[:MOST_CELLS]]


def _asked_columns(adata: AnnData) -> list[str]:
    """Those that were compared or integrated."""
    compared = record_of(adata, "comparison").get("params", {}).get("columns", ())
    return [name for name in (*compared, *integrated_columns(adata)) if name in adata.obs]


def umap_figures(
    adata: AnnData, rows: np.ndarray, colourings: list[Colouring]
) -> Iterator[tuple[str, Plot]]:
    """By cluster, name and sample, and by any column that was integrated or compared."""
    rows = rows[::-1]  # small clusters on top
    keys = {*_LABELS, "sample", *(f"column:{name}" for name in _asked_columns(adata))}
    for key, _, title, groups, *_ in colourings:
        if (
            key in keys
            and isinstance(groups, pd.Series)
            and (key == "cluster" or groups.nunique() > 1)
        ):
            names = adata.obs[_LABELS[key]].iloc[rows] if key in _LABELS else None
            shown = adata.obsm["X_umap"][rows], groups.iloc[rows], title, names
            figure = Plot("embeddings.umap_figure", *shown, is_inline=False)
            yield f"umap_{key.removeprefix('column:')}", figure


def _splits(adata: AnnData, colourings: list[Colouring]) -> dict[str, pd.Series]:
    """By the names of their columns."""
    found = {name: as_groups(adata.obs[name]) for name in _asked_columns(adata)}
    for name in {*found} - {*integrated_columns(adata)}:
        if found[name].nunique() > _FEW_LEVELS:
            found[name] = as_conditions(adata.obs[name])
    found[sample_column_of(adata)] = samples_of(adata)
    for _, menu, name, values, *_ in colourings:
        is_own = menu == "Your metadata" and isinstance(values, pd.Series)
        if is_own and pd.Series(values).nunique() <= _FEW_LEVELS:
            found.setdefault(name, values)
    return {name: own for name, own in found.items() if 1 < own.nunique() <= _MOST_PANELS}


def umap_data(adata: AnnData, rows: np.ndarray, colourings: list[Colouring]) -> dict[str, Any]:
    places = adata.obsm["X_umap"][rows, :2].astype(float)
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    places = 0.5 + places / (np.ptp(places, axis=0).max() or 1)

    layers, genes = [], {}
    for key, menu, label, values, scale, _ in sorted(
        colourings, key=lambda each: (_MENUS.index(each.menu), each.place)
    ):
        layer: Layer = {"key": key, "group": menu, "label": label}
        if isinstance(values, str):
            genes[key] = layer
        elif isinstance(values, pd.Series):
            if key in _LABELS:
                labels, avoided = group_labels(places, adata.obs[_LABELS[key]].iloc[rows])
                layer["labels"] = [(text, *place.round(4).tolist()) for text, place in labels]
                layer["avoided"] = np.round(avoided, 4).tolist()
            layers.append(layer | _groups(values.iloc[rows]))
        else:
            layers.append(layer | _numbers(values[rows], scale))
    splits = _splits(adata, colourings).items()
    return {
        "n_cells": len(rows),
        "is_sample": len(rows) < adata.n_obs,
        "places": packed(np.round(65535 * places), "<u2"),
        "layers": layers + sorted(genes.values(), key=lambda gene: gene["label"]),
        "splits": [{"label": str(name)} | _groups(own.iloc[rows]) for name, own in splits],
    }
