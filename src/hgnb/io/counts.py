"""Read counts from any supported format, as cells x genes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError
from hgnb.io.assemble import assemble, tidy
from hgnb.io.count_table import read_count_table
from hgnb.io.loom import read_loom
from hgnb.io.results import PathLike, read_result
from hgnb.io.tenx import find_matrix, read_matrix_market, read_tenx_hdf5


@contextmanager
def open_hdf5(path: PathLike) -> Iterator[h5py.File]:
    try:
        with h5py.File(path) as file:
            yield file
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is cut off or damaged ({error}). Copy it again.") from error


def _read_hdf5(path: Path) -> AnnData:
    with open_hdf5(path) as file:
        if "row_attrs" in file:
            return read_loom(file, path)
        if "obs" not in file:
            return read_tenx_hdf5(file, path)
    return tidy(read_result(path), path)


def read_counts(path: PathLike, *, cells_in_rows: bool = False) -> AnnData:
    """Read a text table, a 10x folder or `.h5`, or an `.mtx`, `.loom` or `.h5ad` file.

    Text tables and `.mtx` files have genes in rows unless `cells_in_rows`. Values are checked when
    they are fitted.
    """
    path = Path(path)
    if path.is_dir():
        path = find_matrix(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file or folder.")
    if path.suffix.lower() in {".h5", ".h5ad", ".loom"} or h5py.is_hdf5(path):
        if cells_in_rows and path.suffix.lower() != ".h5ad":
            raise InputError(f"{path} says which way round it lies: leave out --cells-in-rows.")
        return _read_hdf5(path)
    if path.suffix.lower() in {".rds", ".rda", ".rdata"}:
        raise InputError(f"{path} is an R file. Export its counts with Matrix::writeMM.")
    if ".mtx" in path.suffixes:
        return read_matrix_market(path, cells_in_rows)
    matrix, rows, columns = read_count_table(path)
    if not cells_in_rows:
        matrix, rows, columns = matrix.T.tocsr(), columns, rows
    return assemble(matrix, pd.DataFrame(index=rows), pd.DataFrame(index=columns), path)
