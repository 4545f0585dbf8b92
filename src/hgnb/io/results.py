"""Result files: `.h5ad` for each stage, and TSV for tables."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import anndata
import h5py
import pandas as pd

from hgnb import __version__
from hgnb.errors import InputError, concerning, first_few
from hgnb.io.files.atomic import atomic_path
from hgnb.io.files.hdf5_output import hdf5_output
from hgnb.io.files.hierarchies import check_contents, open_hdf5
from hgnb.io.indices import check_all_indices
from hgnb.io.on_disk import CountsOnDisk, as_x, matrices_of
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


def _write_at(group: h5py.Group, place: str, value: Any, **options: Any) -> None:
    """anndata takes no slash in a key."""
    parent, _, name = place.rpartition("/")
    anndata.io.write_elem(group[parent or "."], name, value, dataset_kwargs=options)


def _write_in_blocks(file: h5py.Group, place: str, counts: CountsOnDisk) -> None:
    parts = counts.in_blocks()
    # The entries may come to outnumber what 32 bits can count.
    _write_at(file, place, as_x(next(parts)), indptr_dtype="int64")
    for block in parts:
        anndata.io.sparse_dataset(file[place]).append(as_x(block))


def write_slots(group: h5py.Group, adata: anndata.AnnData) -> None:
    """All but its counts on disk. It must be storable."""
    slots = {"obs": adata.obs, "var": adata.var}
    for name in "obsm", "varm", "obsp", "varp", "uns":
        slots[name] = dict(getattr(adata, name))
    slots["layers"] = {}
    if (raw := adata.raw) is not None:
        slots["raw"] = {"var": raw.var, "varm": dict(raw.varm)}
    loaded = {p: m for p, m in matrices_of(adata).items() if not isinstance(m, CountsOnDisk)}
    with anndata.settings.override(allow_write_nullable_strings=True):
        for place, value in (slots | loaded).items():
            _write_at(group, place, value)
    if raw is not None:
        group["raw"].attrs["encoding-type"] = "raw"
    group.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0", _WRITER: "hgnb"})


def prepare_result(adata: anndata.AnnData) -> None:
    adata.uns.setdefault("hgnb", {}).update(format_version=FORMAT_VERSION, version=__version__)
    make_storable(adata)


def write_prepared(adata: anndata.AnnData, path: PathLike) -> None:
    """It changes nothing in `adata`, so another thread may be reading that."""
    with hdf5_output(path) as file:
        write_slots(file, adata)
        for place, matrix in matrices_of(adata).items():
            if isinstance(matrix, CountsOnDisk):
                _write_in_blocks(file, place, matrix)


def write_result(adata: anndata.AnnData, path: PathLike) -> None:
    prepare_result(adata)
    write_prepared(adata, path)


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
