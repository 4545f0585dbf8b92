"""Result files: `.h5ad` for each stage, and TSV for tables."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import anndata
import h5py
import pandas as pd

from hgnb import __version__
from hgnb.errors import InputError, concerning, first_few
from hgnb.io.files.atomic import atomic_path
from hgnb.io.files.hdf5_output import hdf5_output
from hgnb.io.files.hierarchies import check_contents, open_hdf5
from hgnb.io.indices import check_all_indices
from hgnb.io.storable import make_storable
from hgnb.io.versions import FORMAT_VERSION, check_version

PathLike = str | os.PathLike[str]
_WRITER = "written-by"


def _read_annotations(file: h5py.File) -> anndata.AnnData:
    slots = "obs", "var", "obsm", "varm", "uns"
    return anndata.AnnData(**{slot: anndata.io.read_elem(file[slot]) for slot in slots})


def read_result(path: PathLike, *, with_counts: bool = True) -> anndata.AnnData:
    """Read any `.h5ad` file, unless a later hgnb wrote it in a later format."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.")
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not a whole .h5ad file.")
    with open_hdf5(path) as file, warnings.catch_warnings(action="ignore"):
        if "obs" not in file or "mod" in file:
            raise InputError(f"{path} is not a whole .h5ad file: it holds {first_few(file)}.")
        check_contents(file, Path(path), read_whole=with_counts)
        adata = anndata.read_h5ad(path) if with_counts else _read_annotations(file)
        check_version(int(adata.uns.get("hgnb", {}).get("format_version", 0)), path)
    with concerning(path):
        check_all_indices(adata)
    return adata


def write_result(adata: anndata.AnnData, path: PathLike) -> None:
    adata.uns.setdefault("hgnb", {}).update(format_version=FORMAT_VERSION, version=__version__)
    make_storable(adata)
    slots = {name: getattr(adata, name) for name in ("X", "raw", "obs", "var")}
    for name in "obsm", "varm", "obsp", "varp", "layers", "uns":
        slots[name] = {key: value for key, value in getattr(adata, name).items() if key is not None}
    with hdf5_output(path) as file, anndata.settings.override(allow_write_nullable_strings=True):
        file.attrs.update(
            {"encoding-type": "anndata", "encoding-version": "0.1.0", _WRITER: "hgnb"}
        )
        for name in (name for name, value in slots.items() if value is not None):
            anndata.io.write_elem(file, name, slots[name])


def _holds(path: Path, test: Callable[[h5py.File], bool]) -> bool:
    with suppress(OSError), h5py.File(path) as file:
        return test(file)
    return False


def is_result(path: Path) -> bool:
    """Whether any release of hgnb wrote it, edited since or not."""
    return _holds(path, lambda file: "uns/hgnb/format_version" in file)


def is_as_written(path: Path) -> bool:
    """Whether hgnb was the last to save it. anndata drops our mark."""
    return _holds(path, lambda file: _WRITER in file.attrs)


def write_table(table: pd.DataFrame, path: PathLike, *, index: bool = False) -> None:
    with atomic_path(path) as scratch:
        table.to_csv(scratch, sep="\t", index=index, float_format="%.7g")
