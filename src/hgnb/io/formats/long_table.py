"""Long tables, with a line for each gene in each cell, as UMI-tools and BD Rhapsody write."""

import re
from array import array
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.formats.stored import Stored
from hgnb.io.formats.table_annotations import are_words
from hgnb.io.formats.table_rows import check_estimated_size, parse_counts
from hgnb.io.names.evidence import heading_kind, is_number, is_numbering, kind_of
from hgnb.io.text.splitting import Table

# In order of preference: molecules before reads.
_COUNT_HEADINGS = (
    *("rsec_adjusted_molecules", "umis?([ _.]?counts?)?", "molecules", "counts?"),
    *("(read[ _.]?counts?|reads|value|expression|freq|n)",),
)
_BYTES_PER_ENTRY = 50
_LINES_BETWEEN_CHECKS = 1_000_000


class _Columns(NamedTuple):
    gene: int
    cell: int
    value: int
    labelled: bool  # whether headings said which is which


def _by_headings(header: list[str]) -> _Columns | None:
    kinds = [heading_kind(name) for name in header]
    if "gene" not in kinds or "cell" not in kinds:
        return None
    rest = [place for place, kind in enumerate(kinds) if not kind and header[place]]
    named = (n for rule in _COUNT_HEADINGS for n in rest if re.fullmatch(rule, header[n], re.I))
    count = next(named, rest[0] if len(rest) == 1 else None)
    return (
        None if count is None else _Columns(kinds.index("gene"), kinds.index("cell"), count, True)
    )


def _triplets(table: Table) -> tuple[int, list[list[str]]]:
    """The sample's last three columns, if at most row numbers stand before them."""
    start = len(table.header) - 3
    columns = [[fields[n].strip() for fields in table.sample] for n in range(min(start + 3, 4))]
    is_narrow = start == 0 or (start == 1 and is_numbering(columns[0]))
    return start, columns[start:] if is_narrow and all(map(is_number, columns[-1])) else []


def _by_content(table: Table) -> _Columns | None:
    """Two columns of names. Unlike ids beside their symbols, one repeats or holds cells."""
    start, columns = _triplets(table)
    if not columns or not (are_words(columns[0]) and are_words(columns[1])):
        return None
    repeats = any(len(set(names)) < 0.7 * len(names) for names in columns[:2])
    holds_cells = "cell" in (kind_of(pd.Index(names)) for names in columns[:2])
    is_about_genes = all(heading_kind(name) == "gene" for name in table.header[start:-1])
    is_long = (repeats or holds_cells) and not is_about_genes
    return _Columns(start, start + 1, start + 2, False) if is_long else None


def _holds_indices(table: Table) -> bool:
    """Pairs of numbers from 0 or 1 that never repeat, one sorted within runs of the other."""
    columns = _triplets(table)[1]
    if not columns or not all(re.fullmatch(r"[0-9]{1,9}", n) for n in columns[0] + columns[1]):
        return False
    pairs = list(zip(map(int, columns[0]), map(int, columns[1]), strict=True))
    for ordered in pairs, [pair[::-1] for pair in pairs]:
        if ordered == sorted(set(ordered)) and len({n for n, _ in ordered}) < len(ordered) - 3:
            return True
    return False


def is_long(table: Table) -> bool:
    if len(table.header) > 20:
        return False
    return bool(_by_headings(table.header) or _by_content(table) or _holds_indices(table))


def _check_pairs(matrix: sparse.coo_array, cells: list[str], genes: list[str], path: Path) -> None:
    places = np.sort(matrix.coords[0].astype(np.int64) * len(genes) + matrix.coords[1])
    twice = np.unique(places[1:][places[1:] == places[:-1]])
    if len(twice):
        pairs = (f"{genes[n % len(genes)]} in {cells[n // len(genes)]}" for n in twice)
        raise InputError(
            f"{path} has several lines for {first_few(pairs, 3)}. Keep one for each gene in each "
            "cell, and give each sample a file of its own."
        )


def read_long_table(table: Table, path: Path) -> Stored:
    found, rows = _by_headings(table.header) or _by_content(table), table.rows
    if found is None:
        raise InputError(
            f"{path} is a long table of row and column numbers, with no names. Head its columns "
            "gene, cell and count, or save it as Matrix Market with name files."
        )
    if is_number(table.header[found.value]):  # there is no header
        rows = chain([(table.header_line, table.header)], rows)
    check_estimated_size(path, None, _BYTES_PER_ENTRY)
    cells: dict[str, int] = {}
    genes: dict[str, int] = {}
    cell_places, gene_places, counts = array("i"), array("i"), array("d")
    for number, fields in rows:
        cell, gene, text = (
            fields[found.cell].strip(),
            fields[found.gene].strip(),
            fields[found.value],
        )
        if not (cell and gene):
            raise InputError(f"{path}, line {number}: the gene or the cell has no name.")
        cell_places.append(cells.setdefault(cell, len(cells)))
        gene_places.append(genes.setdefault(gene, len(genes)))
        if text.isdecimal():
            counts.append(float(text))
        else:
            place, column = f"{path}, line {number}", [table.header[found.value]]
            counts.append(parse_counts([text], column, place, table.separator)[0])
        if not number % _LINES_BETWEEN_CHECKS:
            limits.check_size((len(cells), len(genes)), len(counts), path, _BYTES_PER_ENTRY)
    matrix = sparse.coo_array((counts, (cell_places, gene_places)), (len(cells), len(genes)))
    _check_pairs(matrix, list(cells), list(genes), path)
    matrix.eliminate_zeros()
    stored = Stored(
        matrix,
        pd.DataFrame(index=list(cells)),
        pd.DataFrame(index=list(genes)),
        labelled=found.labelled,
    )
    if unused := [name for n, name in enumerate(table.header) if name and n not in found[:3]]:
        stored.left_out.append(
            f"the columns {first_few(unused)}, for {table.header[found.value]!r}"
        )
    return stored
