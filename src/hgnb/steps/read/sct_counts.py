"""Refuse the corrected counts of Seurat's SCTransform, which look like raw ones."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError
from hgnb.io.on_disk import CountsOnDisk
from hgnb.prepare.layers import layer_names, layer_of

_FEWEST_CELLS = 5  # a raw total can equal its corrected one by chance


def _totals(matrix: Any) -> np.ndarray:
    is_sparse = sparse.issparse(matrix) or isinstance(matrix, CountsOnDisk)
    return np.ravel((matrix if is_sparse else np.asarray(matrix)).sum(axis=1, dtype=float))


def _are_corrected(cells: pd.DataFrame) -> bool:
    """Of cells whose `raw` and `sct` totals differ."""
    if len(cells) < _FEWEST_CELLS:
        return False
    total = cells["total"]
    if (total == cells["sct"]).mean() > 0.9:
        return True
    # If some genes were dropped since, the totals are a little lower, and still above raw ones.
    below, above = cells["sct"] - total, total - cells["raw"]
    is_near = (below >= 0).all() and below.median() < above.abs().median() / 4
    return bool(is_near and (above > 0).sum() >= _FEWEST_CELLS)


def refuse_sct_counts(adata: AnnData, layer: str | None = None) -> None:
    """By the totals that Seurat keeps in its metadata. `layer` holds the counts."""
    if "nCount_SCT" not in adata.obs or (layer is None and adata.X is None):
        return
    stated = adata.obs.filter(regex="^nCount_").astype(object).apply(pd.to_numeric, errors="coerce")
    raw = stated.reindex(columns=["nCount_RNA", "nCount_originalexp", "nCount_Spatial"])
    cells = pd.DataFrame({"sct": stated["nCount_SCT"], "raw": raw.bfill(axis=1).iloc[:, 0]})
    cells["total"], cells["sample"] = _totals(layer_of(adata, layer)), adata.obs.get("sample", "")
    telling = cells[cells["sct"].notna() & (cells["sct"] != cells["raw"])]
    # Of several inputs, only one may be such an export.
    parts = [("", telling)]
    parts += [(f" of {name!r}", own) for name, own in telling.groupby("sample", observed=True)]
    for which, own in parts:
        if not _are_corrected(own):
            continue
        remedy = "Give the Seurat object itself, saved with saveRDS, or export its RNA assay."
        for name in set(layer_names(adata)) & set(adata.layers):
            if (_totals(adata.layers[name]) == cells["raw"]).all():
                remedy = f"The raw ones are in the layer {name!r}: choose it with --layer."
        raise InputError(
            f"The counts{which} are SCTransform's corrected ones (the SCT assay), and not raw: the "
            f"cells' totals follow nCount_SCT, and not nCount_RNA. {remedy}"
        )
