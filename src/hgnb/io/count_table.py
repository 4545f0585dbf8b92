"""Read a text table of counts, one row at a time, into sparse storage."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import sparse

from hgnb.errors import InputError, first_few, note
from hgnb.io.text import decimal_point, read_table

_FEATURECOUNTS_COLUMNS = ["Chr", "Start", "End", "Strand", "Length"]
_HTSEQ_ROWS = {
    "__no_feature",
    "__ambiguous",
    "__too_low_aQual",
    "__not_aligned",
    "__alignment_not_unique",
}


def parse_counts(fields: list[str], columns: list[str], place: str, separator: str) -> np.ndarray:
    if separator != ";" or "." not in "".join(fields):
        with suppress(ValueError):
            return np.array(fields, dtype=float)
    values, faults = np.zeros(len(fields)), []
    for index, text in enumerate(fields):
        try:
            values[index] = float(decimal_point(text, separator))
        except ValueError:
            faults.append(f"{text.strip()[:20] or 'nothing'} in column {columns[index]}")
    if faults:
        raise InputError(
            f"{place}: missing or text values ({first_few(faults, 3)}). Every entry must be a "
            "count; write 0 for none, with no thousands separators."
        )
    return values


def stack_rows(rows: Iterable[np.ndarray], width: int) -> sparse.csr_array:
    columns, values = [np.zeros(0, np.int32)], [np.zeros(0)]
    for row in rows:
        present = np.flatnonzero(row).astype(np.int32)
        columns.append(present)
        values.append(row[present])
    starts = np.cumsum([len(present) for present in columns])
    starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
    parts = np.concatenate(values), np.concatenate(columns), starts
    return sparse.csr_array(parts, shape=(len(starts) - 1, width))


def _ends_in_totals(matrix: sparse.sparray, names: list[str]) -> bool:
    if not names or names[-1].lower() not in {"total", "totals", "sum", "grand total"}:
        return False
    return np.allclose(matrix.sum(axis=0), 2 * matrix[[-1]].toarray())


def read_count_table(path: Path) -> tuple[sparse.csr_array, list[str], list[str]]:
    """The matrix as it lies in the file, with its row names and column names."""
    header, rows, separator = read_table(path)
    skip = 1
    if header[1:6] == _FEATURECOUNTS_COLUMNS:
        skip = 6
        note(f"{path}: left out featureCounts' columns {first_few(_FEATURECOUNTS_COLUMNS)}.")
    columns, names, summaries = header[skip:], [], []
    if "" in columns:
        raise InputError(f"{path}: column {columns.index('') + skip + 1} has no name.")

    def parsed() -> Iterable[np.ndarray]:
        for number, fields in rows:
            name = fields[0].strip()
            if name in _HTSEQ_ROWS:
                summaries.append(name)
                continue
            if not name:
                raise InputError(f"{path}, line {number}: the row has no name.")
            names.append(name)
            yield parse_counts(fields[skip:], columns, f"{path}, line {number} ({name})", separator)

    matrix = stack_rows(parsed(), len(columns))
    if summaries:
        note(f"{path}: left out HTSeq's summary rows {first_few(summaries)}.")
    if _ends_in_totals(matrix, names):
        note(f"{path}: left out the row of totals, {names[-1]!r}.")
        matrix, names = matrix[:-1], names[:-1]
    if _ends_in_totals(matrix.T, columns):
        note(f"{path}: left out the column of totals, {columns[-1]!r}.")
        matrix, columns = matrix[:, :-1], columns[:-1]
    return matrix, names, columns
