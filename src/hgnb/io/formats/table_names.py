"""Find where a wide table keeps its names: whether it has a header, and a column of them."""

from pathlib import Path

import pandas as pd

from hgnb.errors import InputError
from hgnb.io.formats import table_annotations
from hgnb.io.names.evidence import (
    heading_kind,
    is_id_heading,
    is_number,
    is_numbering,
    pattern_of,
)
from hgnb.io.names.features import find_genes
from hgnb.io.text.splitting import Table, is_data
from hgnb.notes import note

_NEIGHBOURS = 50


def has_header(table: Table, path: Path) -> bool:
    """Cells may be numbered, so a line of numbers is data only if it is like the lines below."""
    header, corner = table.header, table.header[0]
    if is_id_heading(corner) or not is_data(header) or is_numbering(header):
        return True
    below = {pattern_of(fields[0]) for fields in table.sample}
    if corner == "N_unmapped" and len(header) == 4:
        raise InputError(
            f"{path} is STAR's table of one library, counted for each strand. Put the right "
            "column of every cell's file in one table."
        )
    is_like_a_row = pattern_of(corner) in below or not find_genes(pd.Index([corner]))[0].all()
    if is_like_a_row or len(header) == 2 or len(set(header[1:])) < len(header) - 1:
        return False
    note(f"{path}: {top_line(table)} is taken as the header, but looks like data.")
    return True


def top_line(table: Table) -> str:
    return f"line {table.header_line} ({table.header[0][:40]!r})"


def _first_column_is_counts(header: list[str], sample: list[list[str]], path: Path) -> bool:
    """Numbers in the first column may be counts, row numbers or Entrez ids."""
    column = [fields[0].strip() for fields in sample]
    if sum(map(is_number, column)) <= len(column) / 2 or is_id_heading(header[0]):
        return False
    if len(column) > 3 and is_numbering(column):
        return False
    if pattern_of(header[0]) in map(pattern_of, header[1:_NEIGHBOURS]):
        return True
    if len(set(column)) < 0.8 * len(column) or "0" in column:
        return True
    note(f"{path}: the numbers in the first column, {header[0][:40]!r}, are taken as names.")
    return False


def find_names(table: Table, path: Path) -> tuple[int | None, list[int]]:
    """The column that names the rows, if there is one, and the columns of annotation."""
    header, sample = table.header, table.sample
    labels = [place for place in table_annotations.annotation_columns(header, sample) if place]
    first = [fields[0] for fields in sample]
    repeats = len(set(first)) < 0.6 * len(first)
    is_label = table_annotations.is_annotation(header[0]) and not heading_kind(header[0])
    is_counts = not is_label and _first_column_is_counts(header, sample, path)
    aside = [] if is_counts else [0]
    if is_counts or is_label or repeats or (len(first) > 1 and is_numbering(first)):
        for place in labels:
            texts = [fields[place] for fields in sample]
            if table_annotations.are_words(texts) and len(set(texts)) > 0.8 * len(texts):
                return place, aside + [other for other in labels if other != place]
    return (None, aside + labels) if is_counts or (is_label and repeats) else (0, labels)
