"""Find the counts in a folder: a pipeline's output, or an unpacked archive."""

import os
import re
from pathlib import Path

from hgnb.errors import InputError, first_few
from hgnb.io.checkpoint import CHECKPOINT_ENDING
from hgnb.io.files.output_folder import manifest_of
from hgnb.io.formats.mtx_siblings import is_named_mtx, plain_name
from hgnb.io.results import is_result

_CELL_RANGER = (
    "*.mtx*",
    "filtered_feature_bc_matrix/*.mtx*",
    "filtered_gene_bc_matrices/*/*.mtx*",
    "filtered_feature_bc_matrix.h5",
)
_MATRIX_FILE = re.compile(r"(?!.*(molecule_info|analysis\.h5)).*\.(h5|hdf5|h5ad|h5mu|loom)", re.I)
_R_FILE = re.compile(r"\.(rds|rda|rdata)$", re.I)
_UNFILTERED = re.compile(r"(?<![a-z])(raw|unfiltered)(?![a-z])", re.I)
GEO_ARCHIVE = re.compile(r"GSE\d+_RAW", re.I)  # GEO's name for all of a series' files
_MAX_DEPTH = 6


def is_zarr(path: Path) -> bool:
    return (path / ".zgroup").is_file() or (path / "zarr.json").is_file()


def _contents(folder: Path) -> list[Path]:
    """The files and Zarr stores in it, except hidden ones."""
    found = []
    for parent, folders, files in os.walk(folder):
        place = Path(parent)
        stores = [name for name in folders if is_zarr(place / name)]
        found += [place / name for name in files + stores if not name.startswith(".")]
        is_deepest = len(place.relative_to(folder).parts) >= _MAX_DEPTH
        skipped = {*stores, "__MACOSX", *(n for n in folders if n.startswith(".") or is_deepest)}
        folders[:] = [name for name in folders if name not in skipped]
    return sorted(found)


def _without_results(contents: list[Path], folder: Path) -> list[Path]:
    """hgnb's own files are passed over, unless there is nothing else."""
    homes = {folder, *(path.parent for path in contents)}
    homes |= {home.parent for home in homes - {folder}}
    written = {home / name for home in homes for name in manifest_of(home)}
    results = {path for path in contents if path.suffix == ".h5ad" and is_result(path)}
    outputs = {path.parent for path in written | results} - {folder}
    others = [
        path
        for path in contents
        if path not in written | results and not path.name.endswith(CHECKPOINT_ENDING)
        # Beside results lie older tables, and those that were moved aside.
        if _is_matrix(path) or path.parent not in outputs
    ]
    return others or contents


def _is_matrix(path: Path) -> bool:
    return path.is_dir() or is_named_mtx(path) or bool(_MATRIX_FILE.fullmatch(plain_name(path)))


def _only(found: list[Path], folder: Path) -> Path:
    if len({path.with_name(plain_name(path)) for path in found}) > 1:
        names = first_few(path.relative_to(folder) for path in found)
        raise InputError(f"{folder} has several matrices: {names}. Name one, or several to join.")
    return found[0]


def find_counts(folder: Path) -> Path:
    """Filtered cells are preferred to raw droplets, and a matrix to other files beside it."""
    for pattern in _CELL_RANGER:
        for above in "", "outs/":
            found = [p for p in sorted(folder.glob(above + pattern)) if not p.name.startswith(".")]
            if found := [path for path in found if is_named_mtx(path) or path.suffix == ".h5"]:
                return _only(found, folder)
    contents = _without_results(_contents(folder), folder)
    matrices = [path for path in contents if is_named_mtx(path)]
    homes = {path.parent for path in matrices}
    matrices += [
        path
        for path in contents
        if _is_matrix(path) and not homes & {path.parent, path.with_suffix("")}
    ]
    names = {path: GEO_ARCHIVE.sub("", str(path.relative_to(folder))) for path in matrices}
    filtered = [path for path in matrices if not _UNFILTERED.search(names[path])]
    if matrices:
        return _only(filtered or matrices, folder)
    if saved := [path for path in contents if _R_FILE.search(plain_name(path))]:
        return _only(saved, folder)
    files = [path for path in contents if not path.name.lower().startswith(("readme", "licen"))]
    if len(files) == 1:
        return files[0]
    holds = (
        f"It holds {first_few(p.relative_to(folder) for p in files)}." if files else "It is empty."
    )
    raise InputError(
        f"{folder} has no matrix.mtx, .h5, .h5ad, .loom or .rds file. {holds} Name the counts."
    )
