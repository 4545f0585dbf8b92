"""Cell Ranger's HDF5 files, from version 2 on, and those that other tools write like them."""

from pathlib import Path

import h5py
import pandas as pd
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.files.hierarchies import check_contents, open_hdf5, texts
from hgnb.io.formats.stored import Stored, unnamed
from hgnb.io.indices import check_compressed

_GENE_COLUMNS = {
    "name": ("features/name", "gene_names"),
    "gene_ids": ("features/id", "genes"),
    "feature_types": ("features/feature_type",),
}


def _matrix_group(file: h5py.File, path: Path) -> h5py.Group:
    groups = {name: node for name, node in file.items() if isinstance(node, h5py.Group)}
    found = [name for name, group in (groups | {"/": file}).items() if "indptr" in group]
    if len(found) > 1:
        raise InputError(
            f"{path} has several genomes ({first_few(found)}). Give the 10x matrix folder instead."
        )
    if not found:
        raise InputError(
            f"{path} is an HDF5 file with no count matrix that hgnb knows: it holds "
            f"{first_few(file) or 'nothing'}. Give a 10x matrix, or save the counts as .h5ad."
        )
    return file[found[0]]


def _genes(group: h5py.Group, length: int) -> pd.DataFrame:
    found = {
        column: texts(group[name])
        for column, names in _GENE_COLUMNS.items()
        for name in names
        if name in group
    }
    for key, node in group["features"].items() if "features/name" in group else ():
        is_column = getattr(node, "shape", None) == (length,)
        if is_column and key not in ("name", "id", "feature_type", "_all_tag_keys"):
            found[key] = texts(node)  # such as an antibody's sequence, or a guide's target
    names = found.pop("name", None)
    names = found.pop("gene_ids", None) if names is None else names
    return unnamed(length) if names is None else pd.DataFrame(found, index=names)


def read_tenx_hdf5(path: Path) -> Stored:
    with open_hdf5(path) as file:
        group = _matrix_group(file, path)
        check_contents(group, path)
        n_genes, n_cells = (int(length) for length in group["shape"][:2])
        limits.check_size((n_cells, n_genes), len(group["data"]), path, 16)
        parts = group["data"][:], group["indices"][:], group["indptr"][:]
        check_compressed(*parts, (n_cells, n_genes))
        # csr_matrix, unlike csr_array, narrows indices that are stored wider than they need be.
        matrix = sparse.csr_matrix(parts, shape=(n_cells, n_genes))
        has_names = "barcodes" in group
        cells = pd.DataFrame(index=texts(group["barcodes"])) if has_names else unnamed(n_cells)
        return Stored(matrix, cells, _genes(group, n_genes), labelled=True)
