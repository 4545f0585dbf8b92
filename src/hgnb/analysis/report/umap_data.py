"""The report's UMAP: as figures, and for the page as a byte or two for each cell and colouring."""

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.figure import Figure

from hgnb.analysis.report.parts import Colouring
from hgnb.plots.embeddings import umap_figure
from hgnb.plots.style import distinct_colours
from hgnb.steps.clusters.leiden import SUBCLUSTERS
from hgnb.steps.expression import normalised, sample_by_cluster
from hgnb.steps.slots import record_of

Layer = dict[str, Any]

MOST_CELLS = 50_000
_MOST_VALUES = 11_000_000  # of genes in cells; this holds the page under 25 MB
_MENUS = "Cells", "Quality", "Your metadata", "Factors", "Genes"
_STEPS = 254  # of colour; the byte 255 is a missing value


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _groups(column: pd.Series) -> Layer:
    levels = [str(level) for level in column.cat.categories]
    codes = _packed(column.cat.codes.to_numpy(), "<u2")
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
    packed = _packed(np.where(np.isfinite(values), steps, 255), "u1")
    return {"scale": scale, "low": float(low), "high": float(high), "values": packed}


def _rows_drawn(adata: AnnData) -> np.ndarray:
    rows = sample_by_cluster(adata.obs["leiden"], MOST_CELLS, seed=0)
    # Drawn in the file's order, the last sample would cover the others.
    return np.random.default_rng(0).permutation(rows)


def umap_figures(adata: AnnData, colourings: list[Colouring]) -> Iterator[tuple[str, Figure]]:
    """By cluster, name and sample, and by any column that was integrated or compared."""
    rows, cells = _rows_drawn(adata), adata.obs
    labels = {"cluster": "leiden", "subcluster": SUBCLUSTERS, "name": "cluster_name"}
    asked = (record_of(adata, name).get("params", {}) for name in ("integration", "comparison"))
    keys = {
        *labels,
        "sample",
        *(f"column:{name}" for each in asked for name in each.get("columns", ())),
    }
    for key, _, title, groups, *_ in colourings:
        if (
            key in keys
            and isinstance(groups, pd.Series)
            and (key == "cluster" or groups.nunique() > 1)
        ):
            names = cells[labels[key]].iloc[rows] if key in labels else None
            figure = umap_figure(adata.obsm["X_umap"][rows], groups.iloc[rows], title, names)
            yield f"umap_{key.removeprefix('column:')}", figure


def umap_data(adata: AnnData, colourings: list[Colouring]) -> dict[str, Any]:
    rows = _rows_drawn(adata)
    places = adata.obsm["X_umap"][rows].astype(float)
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    places = 0.5 + places / (np.ptp(places, axis=0).max() or 1)

    ordered = sorted(colourings, key=lambda each: (_MENUS.index(each.menu), each.place))
    drawn = [
        (c, _groups(v.iloc[rows]) if isinstance(v, pd.Series) else _numbers(v[rows], c.scale))
        for c in ordered
        if not isinstance(v := c.values, str)
    ]
    wanted = {each.values: each for each in ordered if isinstance(each.values, str)}
    genes = sorted(list(wanted.values())[: _MOST_VALUES // len(rows)], key=lambda each: each.label)
    logs = normalised(adata, rows, adata.var_names.get_indexer([gene.values for gene in genes]))
    for column, gene in enumerate(genes):
        drawn.append((gene, _numbers(logs[:, column].toarray().ravel(), "expression")))
    return {
        "n_cells": len(rows),
        "places": _packed(np.round(65535 * places), "<u2"),
        "layers": [{"key": c.key, "group": c.menu, "label": c.label} | data for c, data in drawn],
    }
