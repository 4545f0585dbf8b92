"""Find the counts in an `.rds` or `.rda` file: an object of cells, a matrix or a data frame."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hgnb.errors import InputError, first_few
from hgnb.io.formats.r_assays import FEATURE_TYPES, add_other_assays
from hgnb.io.formats.seurat import is_seurat, read_seurat
from hgnb.io.formats.single_cell_experiment import is_experiment, read_experiment
from hgnb.io.formats.stored import Stored, unnamed
from hgnb.io.formats.table_annotations import is_annotation
from hgnb.io.formats.wide_table import without_totals
from hgnb.io.names.evidence import heading_kind, is_id_heading
from hgnb.io.r.matrices import is_matrix, matrix_of, names_in, stack_blocks
from hgnb.io.r.objects import RObject, Type
from hgnb.io.r.parsing import open_r
from hgnb.io.r.tables import columns_of, frame_of, is_table, row_names
from hgnb.io.r.writing import named_list

_DEEPEST_LIST = 4


def _objects(found: RObject, name: str = "", depth: int = 0) -> Iterator[tuple[str, RObject]]:
    """Each object in the file or in its lists, with the name that R would reach it by."""
    if found.type in (Type.LIST, Type.PAIRLIST) and not is_table(found) and depth < _DEEPEST_LIST:
        for inner, entry in found.items():
            step = f"[[{inner}]]" if inner.isdigit() else f"${inner}" if name else inner
            yield from _objects(entry, name + step, depth + 1)
    else:
        yield name, found


def _is_counts(name: str, column: RObject) -> bool:
    is_numbers = column.type in (Type.INTEGER, Type.DOUBLE) and not column.classes
    return is_numbers and not is_annotation(name)


def _is_table_of_counts(found: RObject) -> bool:
    """Mostly numbers, which a table of metadata is not."""
    votes = [_is_counts(*column) for column in columns_of(found)] if is_table(found) else []
    return sum(votes) > max(1, len(votes) / 2)


def _read_matrix(found: RObject, path: Path) -> Stored:
    matrix = matrix_of(found, path)
    cells, genes = (
        unnamed(length) if names is None else pd.DataFrame(index=names)
        for names, length in zip(names_in(found), matrix.shape, strict=True)
    )
    return Stored(matrix, cells, genes)


def _read_table(found: RObject, path: Path) -> Stored:
    """As a text table: a tibble has its names in a column, and there may be annotation."""
    counts = [(name, each) for name, each in columns_of(found) if _is_counts(name, each)]
    others = {name: each for name, each in columns_of(found) if not _is_counts(name, each)}
    length, names, heading = len(counts[0][1]), row_names(found), ""
    if any(len(column) != length for _, column in counts):
        raise ValueError("its columns differ in length")
    rows = frame_of(named_list(others), pd.RangeIndex(length) if names is None else names).table
    if names is None:
        headings = [name for name in rows if heading_kind(name) or is_id_heading(name)]
        headings += [name for name in rows if rows[name].dtype.kind == "O"]
        if heading := next(iter(headings), ""):
            rows.index = rows.pop(heading).astype(str).to_numpy()
    matrix = stack_blocks((column.numbers() for _, column in counts), length, path)
    stored = Stored(matrix, pd.DataFrame(index=[name for name, _ in counts]), rows, heading=heading)
    if len(rows.columns):
        stored.left_out.append(f"the annotation columns {first_few(rows.columns)}")
    return without_totals(stored, path)


def _read(found: RObject, path: Path) -> Stored:
    if is_seurat(found):
        return read_seurat(found, path)
    if is_experiment(found):
        return read_experiment(found, path)
    return _read_table(found, path) if is_table(found) else _read_matrix(found, path)


def _feature_types(matrices: list[tuple[str, RObject]]) -> dict[str, RObject]:
    """The other matrices of the list that Read10X makes, if these are all of one such list."""
    kinds = {name.rpartition("$")[2]: each for name, each in matrices}
    is_one_list = len({name.rpartition("$")[0] for name, _ in matrices}) == 1
    are_types = all(re.fullmatch(FEATURE_TYPES, kind) for kind in kinds)
    genes = kinds.pop("Gene Expression", None)
    return kinds if genes and is_one_list and are_types else {}


def read_r_file(path: Path) -> Stored:
    """An object of cells is preferred to the matrices beside it, as in a saved workspace."""
    with open_r(path) as root:
        objects = list(_objects(root))
        whole = [(name, each) for name, each in objects if is_seurat(each) or is_experiment(each)]
        bare = [
            (name, each) for name, each in objects if is_matrix(each) or _is_table_of_counts(each)
        ]
        if not (candidates := whole or bare):
            kinds = (
                f"{name} ({(each.classes or [each.type.name.lower()])[0]})".strip()
                for name, each in objects
            )
            raise InputError(
                f"{path} has no Seurat object, SingleCellExperiment or matrix of counts. It holds "
                f"{first_few(kinds) or 'nothing'}. In R, save the counts with saveRDS."
            )
        panels = {} if whole else _feature_types(bare)
        candidates = [(name, each) for name, each in candidates if each not in panels.values()]
        if len(candidates) > 1:
            raise InputError(
                f"{path} has several sets of counts: {first_few(name for name, _ in candidates)}. "
                "In R, save each that you want with saveRDS, and name those files."
            )
        chosen, found = candidates[0]
        stored = _read(found, path)

        def panel(name: str) -> Stored | None:
            other = _read(panels[name], path)
            return other if other.cells.index.equals(stored.cells.index) else None

        if panels:
            stored.labelled = True
            add_other_assays(stored, panels, panel)
        if others := [name for name, each in objects if each not in (found, *panels.values())]:
            stored.left_out.append(f"the objects {first_few(others)}, and took {chosen!r}")
        return stored
