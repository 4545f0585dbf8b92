"""Loom files, read a block of genes at a time."""

from pathlib import Path

import h5py
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.io.assemble import assemble
from hgnb.threads import blocks


def _attributes(group: h5py.Group, id_names: list[str], kind: str, length: int) -> pd.DataFrame:
    table = pd.DataFrame(index=[f"{kind}{n + 1}" for n in range(length)])
    for name, column in group.items():
        if column.shape == (length,) and column.dtype.names is None:
            is_text = h5py.check_string_dtype(column.dtype)
            table[name] = column.asstr("utf-8", "replace")[:] if is_text else column[:].tolist()
    ids = next((name for name in id_names if name in table), None)
    return table if ids is None else table.set_index(ids)


def _sparse(stored: h5py.Dataset) -> sparse.csr_matrix:
    pieces = [sparse.csr_matrix(stored[rows]) for rows in blocks(len(stored), 64)]
    return sparse.vstack(pieces).T.tocsr()


def read_loom(file: h5py.File, path: Path) -> AnnData:
    n_genes, n_cells = file["matrix"].shape
    cells = _attributes(file["col_attrs"], ["CellID", "obs_names", "cell_names"], "cell", n_cells)
    genes = _attributes(file["row_attrs"], ["Gene", "var_names", "gene_names"], "gene", n_genes)
    layers = {name: _sparse(stored) for name, stored in file.get("layers", {}).items()}
    return assemble(_sparse(file["matrix"]), cells, genes, path, layers)
