"""Loom files, read a block of genes at a time."""

import html
import re
from pathlib import Path

import h5py
import pandas as pd
from scipy import sparse

from hgnb import limits
from hgnb.io.files.hierarchies import check_contents, open_hdf5, texts
from hgnb.io.formats.stored import Stored
from hgnb.io.names.evidence import Kind, heading_kind, is_id_heading, kind_of
from hgnb.threads import blocks

_USUAL_IDS = {
    "cell": ("CellID", "obs_names", "cell_names"),
    "gene": ("Gene", "var_names", "gene_names"),
}
_BLOCK_ENTRIES = 20_000_000


def _id_column(table: pd.DataFrame, kind: Kind) -> str | None:
    """By its heading, or else the text that tells every row apart and looks most like ids."""
    usual = [name for name in _USUAL_IDS[kind] if name in table]
    headed = [name for name in table if heading_kind(name) == kind]
    if usual or (headed and kind == "gene"):
        return (usual + headed)[0]
    unique = [name for name in table if table[name].is_unique]
    text = [name for name in unique if table[name].dtype.kind == "O"]
    found = [name for name in unique if name in headed]
    found += [name for name in text if kind_of(pd.Index(table[name])) or is_id_heading(name)]
    return next(iter(found + text * (len(text) == 1)), None)


def _decoded(text: str) -> str:
    """loompy stores text as ASCII, with XML's escapes for all else. "cell&notes" has none."""
    return re.sub(r"&#?\w+;", lambda escape: html.unescape(escape[0]), text)


def _values(column: h5py.Dataset) -> list:
    if h5py.check_string_dtype(column.dtype):
        return list(map(_decoded, texts(column)))
    return column[:].tolist()


def _attributes(group: h5py.Group | dict, kind: Kind, length: int) -> pd.DataFrame:
    columns = {
        _decoded(name): _values(column)
        for name, column in group.items()
        if getattr(column, "shape", None) == (length,) and column.dtype.names is None
    }
    table = pd.DataFrame(columns, index=pd.RangeIndex(length))
    ids = _id_column(table, kind)
    return table if ids is None else table.set_axis(table.pop(ids).astype(str).to_numpy())


def _sparse(stored: h5py.Dataset, path: Path) -> sparse.csr_matrix:
    pieces, entries = [sparse.csr_matrix((0, stored.shape[1]), dtype=bool)], 0
    height = min(64, 1 + _BLOCK_ENTRIES // max(stored.shape[1], 1))
    for rows in blocks(len(stored), height):
        block = stored[rows]
        pieces.append(sparse.csr_matrix(block.astype("f4") if block.dtype == "f2" else block))
        limits.check_size(stored.shape, entries := entries + pieces[-1].nnz, path, 24)
    return sparse.vstack(pieces).T.tocsr()


def read_loom(path: Path) -> Stored:
    with open_hdf5(path) as file:
        check_contents(file, path, read_whole=False)
        n_genes, n_cells = file["matrix"].shape
        cells = _attributes(file.get("col_attrs", {}), "cell", n_cells)
        genes = _attributes(file.get("row_attrs", {}), "gene", n_genes)
        layers = {
            _decoded(name): _sparse(stored, path) for name, stored in file.get("layers", {}).items()
        }
        if any(layer.shape != (n_cells, n_genes) for layer in layers.values()):
            raise ValueError("its layers differ in shape")
        matrix = _sparse(file["matrix"], path)
        return Stored(matrix, cells, genes, labelled=True, slots={"layers": layers})
