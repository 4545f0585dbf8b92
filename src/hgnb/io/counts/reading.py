"""Read counts from any supported format, as cells x genes."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from anndata import AnnData

from hgnb.errors import InputError, concerning
from hgnb.io.counts.assemble import assemble
from hgnb.io.counts.joining import sample_names
from hgnb.io.counts.summary import describe_file
from hgnb.io.formats.detection import opened
from hgnb.io.formats.orientation import must_transpose
from hgnb.io.names.evidence import Kind
from hgnb.io.results import PathLike

Paths = PathLike | Iterable[PathLike]


def is_one_path(paths: object) -> bool:
    return isinstance(paths, str | os.PathLike)


def as_paths(paths: Paths | None) -> list[Path]:
    if isinstance(paths, Mapping) or getattr(paths, "ndim", 1) > 1:
        raise InputError(
            f"The counts must be a path or a list of paths, not a {type(paths).__name__}. "
            "For counts in memory, make an AnnData of cells x genes."
        )
    given = list(paths) if isinstance(paths, Iterable) and not is_one_path(paths) else [paths]
    if not given or not all(map(is_one_path, given)):
        raise InputError(f"The counts must be a path or a list of paths, not {paths!r:.80}.")
    found = [Path(path) for path in given]  # type: ignore[arg-type]
    for path in found:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder.")
    sample_names(found)  # refuses a path given twice, before any is read
    return found


def read_sample(path: Path, rows: Kind | None) -> tuple[AnnData, list[str]]:
    """The counts at one path, and the lines that say what was read."""
    try:
        with concerning(path), opened(path, rows) as (source, form):
            stored = form.read(source)
            transpose = must_transpose(stored, rows, source.path)
            stored = stored.transposed() if transpose else stored
            adata = assemble(stored, source.path)
            name = f"{form.name}, transposed" if transpose else form.name
            return adata, describe_file(adata, source.path, name, stored.left_out)
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory. Use a larger machine.") from error
