"""Decide which axis holds the cells, by an option, the names, a heading or the format's default."""

from hgnb.errors import InputError, first_few
from hgnb.io.formats.stored import Stored
from hgnb.io.names.evidence import Kind, heading_kind, is_numbering, kind_of, pattern_of
from hgnb.notes import note

STATE_ROWS = "State its orientation, with --cells-in-rows or --genes-in-rows."


def stated_rows(cells_in_rows: bool, genes_in_rows: bool) -> Kind | None:
    if cells_in_rows and genes_in_rows:
        raise InputError("--cells-in-rows and --genes-in-rows contradict each other. Give one.")
    return "cell" if cells_in_rows else "gene" if genes_in_rows else None


def _votes(stored: Stored) -> dict[bool, list[str]]:
    """Why the names say to transpose the matrix (True), and why not to (False)."""
    votes: dict[bool, list[str]] = {True: [], False: []}
    for taken_for, names in ("cell", stored.cells.index), ("gene", stored.genes.index):
        if kind := kind_of(names):
            axis = "rows" if taken_for == stored.rows else "columns"
            votes[kind != taken_for].append(
                f"its {axis} look like {kind}s ({first_few(names[:2])})"
            )
    return votes


def _has_only_column_names(stored: Stored) -> bool:
    rows, columns = (list(map(str, table.index[:50])) for table in (stored.genes, stored.cells))
    is_patterned = len(set(map(pattern_of, columns))) <= len(columns) / 2
    return len(rows) > 3 and is_numbering(rows) and not is_patterned


def _transpose_as_stated(stored: Stored, rows: Kind, path: object) -> bool:
    votes, transpose = _votes(stored), rows != stored.rows
    if stored.is_anndata and not transpose:
        # An AnnData's rows are cells already, so to say so can only mean "transpose it".
        transpose = bool(votes[True]) or not votes[False]
        if transpose:
            note(f"{path} is transposed: what it stores as genes are taken as the cells.")
        return transpose
    if stored.labelled and not stored.is_anndata and transpose and not votes[True]:
        raise InputError(f"{path} states its own orientation: leave out --{rows}s-in-rows.")
    if votes[not transpose] and not votes[transpose]:
        note(f"{path} is read with {rows}s in rows, as asked, but {votes[not transpose][0]}.")
    return transpose


def must_transpose(stored: Stored, rows: Kind | None, path: object) -> bool:
    """`rows` is what the user says the file's rows are."""
    if rows is not None:
        return _transpose_as_stated(stored, rows, path)
    votes = _votes(stored)
    if stored.labelled and votes[False]:
        return False
    # A heading may name the columns beside it, so alone it decides nothing. Two votes beat it.
    if (headed := heading_kind(stored.heading)) and len(votes[True] + votes[False]) < 2:
        reason = f"its rows are headed {stored.heading!r}"
        if headed == stored.rows and votes[True]:
            votes[False].append(reason)
        elif headed != stored.rows and not (votes[True] or votes[False]):
            raise InputError(f"{path} may have {headed}s in rows: {reason}. {STATE_ROWS}")
    if not (stored.labelled or votes[True] or votes[False]) and _has_only_column_names(stored):
        note(
            f"{path} has numbers for its rows, and its columns {first_few(stored.cells.index[:2])} "
            "are taken as cells. If they are genes, give --cells-in-rows."
        )
    if votes[True] and votes[False]:
        raise InputError(f"In {path}, {votes[True][0]}, but {votes[False][0]}. {STATE_ROWS}")
    if votes[True]:
        other = "cell" if stored.rows == "gene" else "gene"
        note(f"{path} is read with {other}s in rows, since {' and '.join(votes[True])}.")
    return bool(votes[True])
