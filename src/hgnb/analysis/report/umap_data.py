"""The UMAP's data: each cell's place, and a byte or two for each way of colouring it."""

import base64
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Colouring
from hgnb.plots.style import distinct_colours
from hgnb.steps.expression import normalised, sample_by_cluster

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


def umap_data(adata: AnnData, colourings: list[Colouring]) -> dict[str, Any]:
    rows = sample_by_cluster(adata.obs["leiden"], MOST_CELLS, seed=0)
    # Drawn in the file's order, the last sample would cover the others.
    rows = np.random.default_rng(0).permutation(rows)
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
