"""Open HDF5 files and Zarr stores: check what they say they hold, and refuse damage."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hgnb import limits
from hgnb.errors import InputError

_BYTES_PER_STRING = 70


@contextmanager
def refusing_damage(path: object) -> Iterator[None]:
    """Around other packages' readers, which raise errors of every class on a damaged file."""
    try:
        # They also remark on old layouts, which they read well, and on repeated names.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="(?!hgnb)")
            warnings.filterwarnings("ignore", ".* names are not unique")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path} is cut off, damaged or of too new a version ({reason})."
        ) from error


@contextmanager
def open_hdf5(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    with refusing_damage(path), h5py.File(path) as file:
        yield file


def _nodes(group: Any, depth: int = 0) -> Iterator[Any]:
    """The group, and all the groups and arrays in it."""
    if depth > 30:
        raise ValueError("its groups lie in a circle")
    yield group
    for name in group.keys() if hasattr(group, "keys") else ():
        yield from _nodes(group[name], depth + 1)


def _bytes(array: Any) -> float:
    is_text = array.dtype.kind in "OTSU"
    each = array.dtype.itemsize + _BYTES_PER_STRING * is_text
    return float(np.prod(array.shape or (), dtype=float)) * each


def check_contents(group: Any, path: Path, *, read_whole: bool = True) -> None:
    """Refuse by the sizes that the file states, before any of it is read."""
    size = 0.0
    for node in _nodes(group):
        if hasattr(node, "dtype"):
            size += _bytes(node)
            shape = list(node.shape or ())
        else:
            shape = list(node.attrs.get("shape", node.attrs.get("h5sparse_shape", ())))
        if len(shape) == 2:
            limits.check_size((int(max(shape)), 1), 0, path, 0)  # it may be cells x cells
        elif len(shape) == 1:
            limits.ENTRIES.check(shape[0], path)
    files = path.rglob("*") if path.is_dir() else [path]
    limits.check_unpacked(size, sum(file.stat().st_size for file in files if file.is_file()), path)
    if read_whole:
        limits.check_memory(size, path)


def texts(stored: h5py.Dataset) -> np.ndarray:
    if h5py.check_string_dtype(stored.dtype):
        return stored.asstr("utf-8", "replace")[:]
    return stored[:].astype(str).astype(object)
