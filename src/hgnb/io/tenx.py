"""Cell Ranger's outputs (versions 2 and 3 onwards), and other Matrix Market files."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.io import mmread

from hgnb.errors import InputError, first_few, note
from hgnb.io.assemble import assemble
from hgnb.io.text import DAMAGED, open_bytes, read_lines


def find_matrix(folder: Path) -> Path:
    """In a matrix folder, or in Cell Ranger's `outs` or run folder above it."""
    for place in ("", "filtered_feature_bc_matrix/", "filtered_gene_bc_matrices/*/"):
        for above in ("", "outs/"):
            found = sorted(folder.glob(f"{above}{place}*.mtx*"))
            if len({path.parent / path.name.removesuffix(".gz") for path in found}) > 1:
                raise InputError(f"{folder} has several matrices: {first_few(found)}. Name one.")
            if found:
                return found[0]
    raise InputError(f"{folder} has no matrix.mtx or matrix.mtx.gz, so it is not a 10x folder.")


def _beside(matrix: Path, *kinds: str) -> list[list[str]] | None:
    stem = matrix.name.partition(".mtx")[0].removesuffix("matrix")
    prefixes = stem, f"{stem}_", f"{stem}.", ""
    names = [f"{p}{kind}.tsv{ending}" for p in prefixes for kind in kinds for ending in ("", ".gz")]
    for path in map(matrix.with_name, names):
        if path.is_file():
            return [line.rstrip("\n").split("\t") for line in read_lines(path) if line.strip()]
    return None


def _check_last_line(path: Path) -> None:
    """SciPy's reader takes half a number for a count, or crashes on it."""
    last = b""
    with open_bytes(path) as file:
        while block := file.read(1 << 22):
            last = block
    if not last.endswith(b"\n"):
        raise EOFError("its last line has no end")


def read_matrix_market(path: Path, cells_in_rows: bool) -> AnnData:
    try:
        _check_last_line(path)
        with open_bytes(path) as file:
            matrix = sparse.csr_array(mmread(file).T)
    except (*DAMAGED, ValueError, OverflowError) as error:
        raise InputError(f"{path} is cut off or not a Matrix Market file ({error}).") from error
    matrix = matrix.T.tocsr() if cells_in_rows else matrix
    barcodes, features = _beside(path, "barcodes"), _beside(path, "features", "genes")
    if barcodes is None and features is None:
        note(f"{path} has no barcodes or features file beside it: cells and genes are numbered.")
        barcodes = [[f"cell{n + 1}"] for n in range(matrix.shape[0])]
        features = [[f"gene{n + 1}"] for n in range(matrix.shape[1])]
    if barcodes is None or features is None:
        missing = "barcodes.tsv" if barcodes is None else "features.tsv (or genes.tsv)"
        raise InputError(f"{path} has no {missing} beside it. Copy the whole folder.")
    table = pd.DataFrame(features)
    genes = pd.DataFrame(index=table[min(1, table.shape[1] - 1)].to_numpy())
    if table.shape[1] > 1:
        genes["gene_ids"] = table[0].to_numpy()
    if table.shape[1] > 2:
        genes["feature_types"] = table[2].to_numpy()
    return assemble(matrix, pd.DataFrame(index=[row[0] for row in barcodes]), genes, path)


def read_tenx_hdf5(file: h5py.File, path: Path) -> AnnData:
    groups = [
        name for name in file if isinstance(file[name], h5py.Group) and "indptr" in file[name]
    ]
    if len(groups) != 1:
        found = f"several genomes ({first_few(groups)})" if groups else "no count matrix"
        raise InputError(f"{path} has {found}. Give the 10x matrix folder instead.")
    group = file[groups[0]]
    if "features" in group:
        names = "features/name", "features/id", "features/feature_type"
    else:
        names = "gene_names", "genes", ""
    columns = zip(("gene_ids", "feature_types"), names[1:], strict=True)
    genes = pd.DataFrame(
        {column: group[name].asstr()[:] for column, name in columns if name},
        index=group[names[0]].asstr()[:],
    )
    parts = group["data"][:], group["indices"][:].astype(np.int32), group["indptr"][:]
    matrix = sparse.csr_array(parts, shape=tuple(group["shape"][:][::-1]))
    return assemble(matrix, pd.DataFrame(index=group["barcodes"].asstr()[:]), genes, path)
