"""Read a wide text table of counts, a row at a time, with its annotation set aside."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from hgnb.errors import InputError, first_few
from hgnb.io.formats import table_annotations
from hgnb.io.formats.stored import Stored
from hgnb.io.formats.table_names import find_names, has_header, top_line
from hgnb.io.formats.table_rows import (
    BYTES_PER_ENTRY,
    check_estimated_size,
    parse_counts,
    stack_rows,
)
from hgnb.io.names.evidence import heading_kind, is_word
from hgnb.io.text.numerals import typed
from hgnb.io.text.splitting import Table

_FEATURECOUNTS_COLUMNS = ["Chr", "Start", "End", "Strand", "Length"]


class _Body:
    """Splits a table's rows into counts, names and annotation, as they go by."""

    def __init__(self, table: Table, path: Path) -> None:
        self.table, self.path = table, path
        self.name_place, self.label_places = find_names(table, path)
        name_places = [] if self.name_place is None else [self.name_place]
        self._others = sorted(name_places + self.label_places, reverse=True)
        self.columns = self._counts_of(list(table.header))
        if "" in self.columns:
            empty = (n for n, name in enumerate(table.header) if not name and n not in self._others)
            raise InputError(f"{path}: column {next(empty) + 1} has no name.")
        self.names: list[str] = []
        self.row_labels: list[list[str]] = []
        self.column_labels: dict[str, list[str]] = {}

    def _counts_of(self, fields: list[str]) -> list[str]:
        for place in self._others:
            del fields[place]
        return fields

    def counts(self) -> Iterator[np.ndarray]:
        for number, fields in self.table.rows:
            name = "" if self.name_place is None else fields[self.name_place].strip()
            labels = [fields[place].strip() for place in self.label_places]
            texts = self._counts_of(fields)
            is_above, is_nameless = not self.names, not name and self.name_place is not None
            name = name or next(filter(is_word, labels), "")
            # Under the first counts, a line of words may be a second table's header.
            holds_words = (
                is_above and all(map(is_word, texts[:2])) and table_annotations.are_words(texts)
            )
            if table_annotations.is_annotation(name) or (holds_words and len(texts) > 1):
                if name in self.column_labels or texts == self.columns:
                    raise InputError(
                        f"{self.path}, line {number}: {name!r} comes again. Are two tables joined?"
                    )
                self.column_labels[name or f"line_{number}"] = [text.strip() for text in texts]
                continue
            if is_nameless and not name:
                raise InputError(f"{self.path}, line {number}: the row has no name.")
            self.names.append(name)
            if labels:
                self.row_labels.append(labels)
            place = f"{self.path}, line {number}" + (f" ({name[:40]})" if name else "")
            yield parse_counts(texts, self.columns, place, self.table.separator)


def _typed_labels(labels: dict[str, list[str]], index: pd.Index, separator: str) -> pd.DataFrame:
    columns = {
        name: typed(pd.Series(texts, dtype=object), separator) for name, texts in labels.items()
    }
    return pd.DataFrame(columns, index=range(len(index))).set_axis(index)


def without_totals(stored: Stored, path: Path) -> Stored:
    for axis in "row", "column":
        names = [] if isinstance(stored.genes.index, pd.RangeIndex) else list(stored.genes.index)
        if places := table_annotations.totals(stored.matrix.T, names, path):
            stored.left_out.append(f"the {axis} of totals, {first_few(names[n] for n in places)}")
            kept = np.delete(np.arange(len(names)), places)
            stored.matrix, stored.genes = stored.matrix[:, kept], stored.genes.iloc[kept]
            names = list(stored.genes.index)
        table_annotations.note_possible_annotation(names, path)
        stored = stored.transposed()
    return stored


def _ids_from_labels(cells: pd.DataFrame, heading: str) -> pd.DataFrame:
    """The top line may be one more row of labels, with the ids on a line under it."""
    ids = [name for name in cells if heading_kind(name) == "cell" and cells[name].is_unique]
    if cells.index.is_unique or not ids:
        return cells
    labels = cells.drop(columns=ids[0]).assign(**{heading or "line_1": cells.index})
    return labels.set_axis(cells[ids[0]].astype(str).to_numpy())


def read_count_table(table: Table, path: Path) -> Stored:
    check_estimated_size(path, len(table.header), BYTES_PER_ENTRY)
    why_unnamed = "its first column holds counts or labels, and not names"
    if not (is_headed := has_header(table, path)):
        why_unnamed = f"{top_line(table)} looks like data, and not like a header"
        table = table._replace(
            header=[f"column_{number + 1}" for number in range(len(table.header))],
            rows=chain([(table.header_line, list(table.header))], table.rows),
            sample=[table.header, *table.sample],
        )
    body = _Body(table, path)
    matrix = stack_rows(body.counts(), len(body.columns), path)
    headings = [table.header[place] or f"column_{place + 1}" for place in body.label_places]
    row_labels = {name: [row[n] for row in body.row_labels] for n, name in enumerate(headings)}
    rows, columns = (
        pd.Index(names, dtype=object) if are_named else pd.RangeIndex(len(names))
        for names, are_named in (
            (body.names, body.name_place is not None),
            (body.columns, is_headed),
        )
    )
    heading = "" if body.name_place is None else table.header[body.name_place]
    cells = _ids_from_labels(_typed_labels(body.column_labels, columns, table.separator), heading)
    genes = _typed_labels(row_labels, rows, table.separator)
    stored = Stored(matrix.T, cells, genes, heading=heading, why_unnamed=why_unnamed)
    if headings:
        maker = "featureCounts'" if headings[:5] == _FEATURECOUNTS_COLUMNS else "the annotation"
        stored.left_out.append(f"{maker} columns {first_few(headings)}")
    if body.column_labels:
        stored.left_out.append(f"the annotation rows {first_few(cells.columns)}")
    return without_totals(stored, path)
