"""Read chosen cells of an `.h5ad` file, and none of the others' counts."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import read_elem, sparse_dataset
from scipy import sparse

from hgnb.errors import InputError, check_choice, concerning
from hgnb.io.counts.assemble import assemble
from hgnb.io.files.hierarchies import check_contents, open_hdf5
from hgnb.io.formats.orientation import must_transpose
from hgnb.io.formats.stored import Stored
from hgnb.io.gene_lists import COUNTED
from hgnb.io.indices import check_indices, check_indptr
from hgnb.io.metadata.attaching import attach_metadata
from hgnb.prepare.design import Recipe
from hgnb.prepare.layers import add_rounded_layer
from hgnb.study.data.dataset import Settings, label_and_filter_cells, only_counts
from hgnb.study.data.quality import Ledger

ROW = "row_in_file"
_BLOCK_ROWS = 5000
_CELLS_OF_EACH_BATCH = 20


def read_cells(loading: Settings, ledger: Ledger) -> AnnData:
    """The cells that pass the filters, with their metadata and ROW, but no counts."""
    path = Path(loading["counts"])
    with open_hdf5(path) as file:
        check_contents(file, path, read_whole=False)
        cells, genes = read_elem(file["obs"]), read_elem(file["var"])
    stored = Stored(None, cells, genes, "cell", labelled=True, is_anndata=True)
    if loading["genes_in_rows"] or must_transpose(stored, None, path):
        raise InputError(
            f"To run in shards, {path} must have a row for each cell. Convert it: "
            "hgnb.read_counts(path, genes_in_rows=True).write_h5ad(new_path)."
        )
    cells = assemble(Stored(None, cells, pd.DataFrame(index=["-"])), path)
    attach_metadata(cells, loading["cell_metadata"])
    cells.obs[ROW] = np.arange(cells.n_obs)
    return label_and_filter_cells(cells, loading, ledger)


def _matrix(file: h5py.File, layer: str | None) -> Any:
    if layer is not None:
        check_choice("layer", layer, file.get("layers", []))
    stored = file["X"] if layer is None else file["layers"][layer]
    if stored.attrs.get("encoding-type") == "csc_matrix":
        raise InputError("The counts are stored by gene. Save them by cell, as CSR.")
    if not isinstance(stored, h5py.Group):
        return stored
    matrix = sparse_dataset(stored)
    check_indptr(stored["indptr"][:], matrix.shape[0], len(stored["indices"]))
    return matrix


def _rows(matrix: Any, rows: np.ndarray) -> sparse.csr_matrix:
    block = matrix[rows[0] : rows[-1] + 1]
    check_indices(block)
    return sparse.csr_matrix(block[rows - rows[0]])


def read_rows(cells: pd.DataFrame, reading: Settings) -> AnnData:
    """The counts of `cells`, whose ROW must ascend."""
    path, rows = Path(reading["counts"]), cells[ROW].to_numpy()
    with open_hdf5(path) as file, concerning(path):
        matrix = _matrix(file, reading["layer"])
        groups = np.split(rows, np.flatnonzero(np.diff(rows // _BLOCK_ROWS)) + 1)
        pieces = [_rows(matrix, group) for group in groups]
        counts = sparse.vstack(pieces, format="csr")
        del pieces
        adata = assemble(Stored(counts, cells, read_elem(file["var"])), path)
        if COUNTED in file.get("varm", ()):
            adata.varm[COUNTED] = read_elem(file["varm"][COUNTED]).loc[adata.var_names]
        return only_counts(adata, add_rounded_layer(adata, None) if reading["round"] else None)


def sample_cells(cells: pd.DataFrame, size: int, formula: str | None, seed: int) -> np.ndarray:
    """A random mask, with some cells of every batch, so that all cells can be projected later."""
    order = np.random.default_rng(seed).permutation(len(cells))
    design = Recipe.learn(formula, cells, cells.index, "cell")[1]
    indicators = design[:, np.isin(design, (0, 1)).all(axis=0)].astype(bool)
    batches = np.unique(np.packbits(indicators, axis=1), axis=0, return_inverse=True)[1][order]
    needed = pd.Series(batches).groupby(batches).cumcount().to_numpy() < _CELLS_OF_EACH_BATCH
    chosen = np.zeros(len(cells), bool)
    chosen[order[np.argsort(~needed, kind="stable")[: max(size, needed.sum())]]] = True
    return chosen
