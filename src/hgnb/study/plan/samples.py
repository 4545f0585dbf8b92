"""A data set's samples, which have jobs of their own, and the blocks that they are cut into."""

from __future__ import annotations

import re
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from math import ceil, prod
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from hgnb.study.plan.resources import megabytes

if TYPE_CHECKING:  # its schema is slow to load, and each sample's job comes here
    from hgnb.study.plan.config import Config

_MEGABYTES_IN_A_BLOCK, _FEWEST_CELLS_IN_A_BLOCK = 400, 10_000
_ENTRIES_IN_A_PART, _MOST_CELLS_READ_WHOLE = 50_000_000, 50_000
_LONGEST_KEY = 40


class Samples(NamedTuple):
    by_key: dict[str, Config]  # what each one's job needs to read it
    columns: list[str]  # of the sheet


def _keys(names: list[str]) -> list[str]:
    """For paths and wildcards. A name is the user's text, and some systems ignore its case."""
    plain = [re.sub(r"[^A-Za-z0-9_-]", "_", name)[:_LONGEST_KEY] for name in names]
    uses = Counter(key.lower() for key in plain)
    return [
        key if key == name and uses[key.lower()] == 1 else f"{key}-{zlib.crc32(name.encode()):08x}"
        for key, name in zip(plain, names, strict=True)
    ]


def samples_of(dataset: Config) -> Samples:
    """A data set that is downloaded is one sample, with no path of its own."""
    from hgnb.steps.read.inputs import (
        listed_samples,  # slow, and the paper's runs have no use for it
    )

    paths: dict[str, list[str]] = {"all": []}
    sheet = None
    if dataset["counts"]:
        with warnings.catch_warnings(action="ignore"):  # the job that joins them gives the notes
            given = None if dataset["samples"] else dataset["counts"]
            listed, names, sheet = listed_samples(given, dataset["samples"])
        paths = {name: [] for name in names}
        for name, path in zip(names, listed, strict=True):
            paths[name].append(str(path))
    shared = {"is_joined": len(paths) > 1 or sheet is not None, "is_from_sheet": sheet is not None}
    by_key = {
        key: {"name": name, "paths": own, **shared}
        for key, (name, own) in zip(_keys([*paths]), paths.items(), strict=True)
    }
    return Samples(by_key, [] if sheet is None else list(sheet.columns))


def cuts_of(samples: Samples, shards: int) -> Config:
    """Each sample's number of `blocks`, by its size, and the `fewest` cells that are worth one."""
    sizes = {key: megabytes(sample["paths"]) + 1e-6 for key, sample in samples.by_key.items()}
    each = sum(sizes.values()) / shards if shards else _MEGABYTES_IN_A_BLOCK
    blocks = {key: max(1, round(size / each)) for key, size in sizes.items()}
    return {"blocks": blocks, "fewest": 1 if shards else _FEWEST_CELLS_IN_A_BLOCK}


class Parts(NamedTuple):
    number: int
    matrices: list[str]  # those to read, by their places in the file


def parts_to_read(paths: Iterable[str | Path], reading: Config, keeps_layers: bool) -> Parts:
    """More than one, for a large .h5ad file whose rows can be read apart."""
    import h5py

    (path, *lanes), layer = paths, reading["layer"]
    with suppress(OSError, KeyError), h5py.File(path) as file:
        places = "X", "raw/X", *(f"layers/{name}" for name in file.get("layers", ()))
        own = "X" if layer is None else f"layers/{layer}"
        stored = {p: file[p] for p in places if p in file and (keeps_layers or own not in file)}
        stored = stored or {own: file[own]}
        forms = {matrix.attrs["encoding-type"] for matrix in stored.values()}
        if not (lanes or reading["genes_in_rows"]) and forms <= {"csr_matrix", "array"}:
            shapes = [
                getattr(each, "shape", None) or each["data"].shape for each in stored.values()
            ]
            first = next(iter(stored.values()))
            n_cells = (getattr(first, "shape", None) or first.attrs["shape"])[0]
            if n_cells > _MOST_CELLS_READ_WHOLE and "_index" in file["obs"].attrs:
                number = ceil(sum(map(prod, shapes)) / _ENTRIES_IN_A_PART)
                return Parts(min(n_cells, number), list(stored))
    return Parts(1, [])
