"""The files behind an input, so that a workflow can tell when it has changed."""

from pathlib import Path

from hgnb.errors import InputError
from hgnb.io.formats.folders import find_counts, is_zarr
from hgnb.io.formats.mtx_siblings import find_name_files, is_named_mtx
from hgnb.io.samples.inside import aggregation_file, samples_of_multi


def _of_one_matrix(path: Path) -> list[Path]:
    if is_zarr(path):
        return sorted(file for file in path.rglob("*") if file.is_file())
    if path.is_dir():
        try:
            return _of_one_matrix(find_counts(path))
        except InputError:  # the reader refuses it later
            return []
    return [path, *(find_name_files(path).values() if is_named_mtx(path) else ())]


def files_behind(path: Path) -> list[Path]:
    """The files that reading these counts opens."""
    files = [file for part in samples_of_multi(path) or [path] for file in _of_one_matrix(part)]
    return [*files, *filter(None, [aggregation_file(path)])]
