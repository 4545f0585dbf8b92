"""Seurat objects of versions 3 to 5: the raw RNA counts, and the cells' metadata."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.formats.r_assays import (
    CORRECTED,
    FEATURE_TYPES,
    add_other_assays,
    annotated,
    choose_rna,
)
from hgnb.io.formats.stored import Stored
from hgnb.io.gene_lists import COUNTED, JOINED, LIST, detections, judge_lists
from hgnb.io.r.matrices import is_empty, matrix_of, names_in
from hgnb.io.r.objects import RObject
from hgnb.io.r.tables import column_of, frame_of, names_of, row_names
from hgnb.notes import note

# Seurat 5 makes a layer of each kind of feature that Read10X finds.
_FEATURE_TYPE = re.compile(rf"\.({FEATURE_TYPES})(\.|$)")


class _Layer(NamedTuple):
    matrix: RObject
    cells: pd.Index
    genes: np.ndarray  # their places in the assay


def is_seurat(found: RObject) -> bool:
    return bool(found.at("@assays", "@raw.data") and found.at("@meta.data"))


def _required(names: pd.Index | None) -> pd.Index:
    if names is None:
        raise ValueError("its cells or genes have no names")
    return names


def _members(assay: RObject, axis: str) -> pd.DataFrame:
    """Seurat 5's layers have no names of their own. This says which cells or features each has."""
    layers, names = map(_required, names_in(table := assay.at(f"@{axis}")))
    return pd.DataFrame(table.numbers().reshape(len(layers), -1).T == 1, names, layers)


def _layers(assay: RObject) -> tuple[dict[str, _Layer], pd.Index]:
    """Those that hold counts, and all the assay's genes."""
    if not assay.at("@layers"):
        if is_empty(counts := assay.at("@counts")):
            return {}, pd.Index([])
        own_cells, own_genes = map(_required, names_in(counts))
        return {"counts": _Layer(counts, own_cells, np.arange(len(own_genes)))}, own_genes
    cells, genes = _members(assay, "cells"), _members(assay, "features")
    layers = {
        name: _Layer(matrix, cells.index[cells[name]], np.flatnonzero(genes[name]))
        for name, matrix in assay.at("@layers").items()
        if name.partition(".")[0] == "counts" and not is_empty(matrix)
    }
    if "counts" in layers and len(layers["counts"].cells) == len(cells):
        layers = {"counts": layers["counts"]}
    return layers, genes.index


def _joined(layers: dict[str, _Layer], cells: pd.Index, width: int, path: Path) -> sparse.spmatrix:
    """As JoinLayers does, but in the order of `cells`. A gene that a layer lacks is a zero."""
    pieces, places = [], []
    for layer in layers.values():
        piece = matrix_of(layer.matrix, path)
        if piece.shape != (len(layer.cells), len(layer.genes)):
            raise ValueError("a layer and its names differ in size")
        if len(layer.genes) < width:
            parts = piece.data, layer.genes.astype("i4")[piece.indices], piece.indptr
            piece = sparse.csr_matrix(parts, (len(layer.cells), width))
        pieces.append(piece)
        places.append(cells.get_indexer(layer.cells))
        limits.check_size((len(cells), width), sum(each.nnz for each in pieces), path, 24)
    stacked = sparse.vstack(pieces, "csr") if len(pieces) > 1 else pieces[0]
    rows = np.hstack(places)
    del pieces, piece
    if np.array_equal(rows, np.arange(len(cells))):
        return stacked
    known = np.flatnonzero(rows >= 0)
    entries = np.ones(len(known), bool), (rows[known], known)
    return (sparse.csr_matrix(entries, (len(cells), len(rows))) @ stacked).sorted_indices()


def _check_layers(layers: dict[str, _Layer], cells: pd.Index, subject: str) -> None:
    """Each count must be in one layer at most, and each cell in one at least."""
    has_cell = np.array([cells.isin(layer.cells) for layer in layers.values()])
    if not has_cell.any(axis=0).all():
        raise InputError(
            f"{subject} has no counts for the cells {first_few(cells[~has_cell.any(axis=0)], 3)}. "
            "Save the object with all its layers of counts, or without those cells."
        )
    for together in np.unique(has_cell[:, has_cell.sum(axis=0) > 1], axis=1).T:
        names = [name for name, is_in in zip(layers, together, strict=True) if is_in]
        if np.bincount(np.hstack([layers[name].genes for name in names])).max() > 1:
            raise InputError(
                f"{subject} has the layers {first_few(names)}, with counts of the same cells and "
                "genes. In R, remove all but the raw ones, and save the object again."
            )


def _counts(name: str, assay: RObject, cells: pd.Index, path: Path) -> Stored:
    layers, genes = _layers(assay)
    if not layers:
        raise InputError(
            f"{path}: the assay {name!r} has no raw counts, as after DietSeurat. Save the object "
            "with its counts, or name the counts that it was made from."
        )
    _check_layers(layers, cells, f"{path}: the assay {name!r}")
    table = frame_of(assay.at("@meta.data", "@meta.features"), genes).table
    kinds = np.full(len(genes), "", object)
    for layer_name, layer in layers.items():
        # A sample may have such a name too, but its cells are in no other layer.
        shared = (
            layer.cells.isin(each.cells).any() for each in layers.values() if each is not layer
        )
        if (kind := _FEATURE_TYPE.search(layer_name)) and any(shared):
            kinds[layer.genes] = kind[1]
    if any(kinds):
        table["feature_types"] = kinds
    matrix = _joined(layers, cells, len(genes), path)
    return Stored(matrix, pd.DataFrame(index=cells), table, labelled=True)


def _judge_layers(stored: Stored, layers: dict[str, _Layer]) -> None:
    """Each sample's layer has its own list of genes, as its file had."""
    has_cell = np.array([stored.cells.index.isin(layer.cells) for layer in layers.values()])
    parts, codes = np.unique(has_cell, axis=1, return_inverse=True)
    has_gene = np.array([np.isin(range(len(stored.genes)), each.genes) for each in layers.values()])
    if not (listed := parts.T @ has_gene).all():
        names = [" and ".join(np.array(list(layers))[own]) for own in parts.T]
        samples = pd.Categorical.from_codes(codes.ravel(), names)
        cells = np.array([detections(stored.matrix[samples == name]) for name in names])
        if lists := judge_lists(listed, cells, stored.genes.index, samples):
            stored.cells[LIST], stored.slots["varm"] = lists[0], {COUNTED: lists[1]}
        stored.slots["uns"][JOINED] = True


def _add_identities(cells: pd.DataFrame, identities: RObject) -> None:
    """After RenameIdents, the cell types are in no column."""
    labels = pd.Series(column_of(identities), names_of(identities.at("@names")))
    if labels.nunique() > 1 and "ident" not in cells:
        text = (labels := labels.reindex(cells.index)).astype(str)
        if not any(text.equals(cells[name].astype(str)) for name in cells):
            cells["ident"] = labels


def read_seurat(found: RObject, path: Path) -> Stored:
    if not found.at("@assays"):
        raise InputError(f"{path} is from Seurat 2. In R, save it again after UpdateSeuratObject.")
    assays = dict(found.at("@assays").items())
    corrected = [
        name for name in assays if CORRECTED.search(name) or "SCTAssay" in assays[name].classes
    ]
    rna = choose_rna(assays, corrected, path)
    cells = frame_of(metadata := found.at("@meta.data"), _required(row_names(metadata)))
    _add_identities(cells.table, found.at("@active.ident"))
    # In Seurat 5, an assay may have only some of the cells.
    own = names_in(assays[rna].at("@cells"))[1]
    if own is not None and not (has_rna := cells.table.index.isin(own)).all():
        note(f"{path}: left out {(~has_rna).sum():,} cells that the assay {rna!r} lacks.")
        cells = cells._replace(table=cells.table[has_rna].copy())
    stored = annotated(_counts(rna, assays[rna], cells.table.index, path), cells)
    _judge_layers(stored, _layers(assays[rna])[0])

    def other(name: str) -> Stored | None:
        features = _layers(assays[name])[1]
        # An antibody may share its name with a gene, but not nearly all of them do.
        is_of_genes = len(features) > 500 and features.isin(stored.genes.index).mean() > 0.5
        return None if is_of_genes else _counts(name, assays[name], cells.table.index, path)

    add_other_assays(stored, [name for name in assays if name not in (rna, *corrected)], other)
    return stored
