"""Antibodies, guides and spike-ins, which are kept beside the genes and not among them.

Each kind has its part of X in `obsm[kind]`, and of a layer in `obsm[f"{kind}_layer_{name}"]`. Its
names are in `uns["feature_names"][kind]`, and its rows of `var` in `uns["feature_var"][kind]`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import first_few
from hgnb.io.on_disk import subset
from hgnb.notes import note

RECORDS = "feature_names", "feature_var"
MOST_IN_A_PANEL = 1000  # features; few enough for a dense table


def _key(kind: str, layer: str | None) -> str:
    return kind if layer is None else f"{kind}_layer_{layer}"


def _names(adata: AnnData) -> dict[str, Any]:
    names = adata.uns.get("feature_names")
    return names if isinstance(names, dict) else {}


def _keys(adata: AnnData, kind: str) -> list[str]:
    return [key for key in adata.obsm if key == kind or key.startswith(_key(kind, ""))]


def feature_keys(adata: AnnData) -> list[str]:
    """Those of `obsm` that hold such counts."""
    return [key for kind in _names(adata) for key in _keys(adata, kind)]


def names_set_apart(adata: AnnData) -> list[str]:
    return [name for names in _names(adata).values() for name in names]


def _make_room(adata: AnnData, kind: str) -> None:
    if keys := _keys(adata, kind):
        new = f"{kind}_in_file"
        while _keys(adata, new):
            new += "_"
        for key in keys:
            adata.obsm[new + key.removeprefix(kind)] = adata.obsm.pop(key)
        for record in (adata.uns.get(name, {}) for name in RECORDS):
            if kind in record:
                record[new] = record.pop(kind)
        note(f"The input's own obsm[{kind!r}] is kept as {new!r}.")


def add_features(genes: AnnData, kind: str, others: AnnData) -> None:
    """`others` has the same cells, in the same order."""
    _make_room(genes, kind)
    names, raw = others.var_names, None if "raw" in others.layers else others.raw
    matrices = {**others.layers, None: others.X}
    if raw is not None and raw.var_names.is_unique and names.isin(raw.var_names).all():
        matrices["raw"] = raw.X[:, raw.var_names.get_indexer(names)]
    for layer, matrix in matrices.items():
        if matrix is not None:
            genes.obsm[_key(kind, layer)] = sparse.csr_matrix(matrix, copy=True)
    genes.uns.setdefault("feature_names", {})[kind] = names.to_numpy(object)
    genes.uns.setdefault("feature_var", {})[kind] = others.var.copy()


def set_apart(adata: AnnData, is_gene: np.ndarray, kinds: dict[str, np.ndarray]) -> AnnData:
    """A copy with the genes alone. `kinds` has a mask of the features for each."""
    genes = subset(adata, genes=is_gene)
    for kind, own in kinds.items():
        add_features(genes, kind, adata[:, own])
    return genes


def follow_x(adata: AnnData, layer: str | None, former: str, rounded: bool) -> None:
    """X now comes from `layer`, and what it held is the layer `former`. Each kind follows."""
    for kind in _names(adata):
        if (counts := adata.obsm.get(_key(kind, layer))) is not None:
            if kind in adata.obsm:
                adata.obsm[_key(kind, former)] = adata.obsm[kind]
            adata.obsm[kind] = np.rint(counts) if rounded and _is_estimated(counts) else counts
        elif kind in adata.obsm:
            note(f"The layer {layer!r} lacks the features of obsm[{kind!r}], which are from X.")


def _is_estimated(counts: Any) -> bool:
    return bool((sparse.csr_matrix(counts).data % 1).any())


def as_tables(adata: AnnData) -> None:
    """With the features' names as columns, where they are few enough to be dense."""
    for kind, names in _names(adata).items():
        for key in _keys(adata, kind):
            if sparse.issparse(counts := adata.obsm[key]) and len(names) <= MOST_IN_A_PANEL:
                adata.obsm[key] = pd.DataFrame(counts.toarray(), adata.obs_names, np.array(names))


def _on_features(adata: AnnData, kind: str, key: str, names: pd.Index) -> sparse.csr_matrix:
    """A feature that the sample did not measure is missing, and not zero."""
    own = pd.Index(_names(adata).get(kind, []))
    absent = names.difference(own)
    parts = [adata.obsm[key]] if len(own) else []
    parts += [np.full((adata.n_obs, len(absent)), np.nan, np.float32)] * bool(len(absent))
    whole = sparse.hstack([sparse.csr_matrix(part) for part in parts], "csr")
    return whole[:, own.append(absent).get_indexer(names)]


def join_features(joined: AnnData, samples: Sequence[AnnData]) -> None:
    """By name. Peaks, which are many and each sample's own, are joined only if they are alike."""
    for kind in dict.fromkeys(kind for adata in samples for kind in _names(adata)):
        holders = [adata for adata in samples if kind in _names(adata)]
        lists = [_names(adata).get(kind, []) for adata in samples]
        names = pd.Index(dict.fromkeys(name for own in lists for name in own), dtype=object)
        partial = [name for own in lists for name in names.difference(own)]
        keys = [k for k in _keys(holders[0], kind) if all(k in each.obsm for each in holders)]
        if not keys or (partial and len(names) > MOST_IN_A_PANEL):
            continue
        for key in keys:
            parts = [_on_features(adata, kind, key, names) for adata in samples]
            joined.obsm[key] = counts = sparse.vstack(parts, "csr")
            if all(isinstance(adata.obsm[key], pd.DataFrame) for adata in holders):
                joined.obsm[key] = pd.DataFrame(counts.toarray(), joined.obs_names, names)
        joined.uns.setdefault("feature_names", {})[kind] = names.to_numpy(object)
        tables = [adata.uns.get("feature_var", {}).get(kind) for adata in holders]
        if all(table is not None for table in tables):
            rows = pd.concat([table.astype(object) for table in tables])
            rows = rows[~rows.index.duplicated()].reindex(names).infer_objects()
            joined.uns.setdefault("feature_var", {})[kind] = rows
        if partial:
            note(
                f"Some samples lack {first_few(dict.fromkeys(partial))} of obsm[{kind!r}], so "
                "their cells have NaN there."
            )
