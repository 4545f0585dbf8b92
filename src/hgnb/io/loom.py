"""Loom files, read a block of genes at a time."""

from pathlib import Path

import h5py
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import check_choice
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


def read_loom(file: h5py.File, path: Path, layer: str | None) -> AnnData:
    """A chosen layer is read in place of the main matrix, and kept under its name too."""
    if layer is not None:
        check_choice(f"layer in {path} named", layer, file.get("layers", []))
    stored = file["matrix"] if layer is None else file["layers"][layer]
    n_genes, n_cells = stored.shape
    pieces = [sparse.csr_array(stored[rows]) for rows in blocks(n_genes, 64)]
    cells = _attributes(file["col_attrs"], ["CellID", "obs_names", "cell_names"], "cell", n_cells)
    genes = _attributes(file["row_attrs"], ["Gene", "var_names", "gene_names"], "gene", n_genes)
    adata = assemble(sparse.vstack(pieces).T.tocsr(), cells, genes, path)
    if layer is not None:
        adata.layers[layer] = adata.X
    return adata
