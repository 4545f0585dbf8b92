"""Turn a text table's rows into numbers, and stack them in sparse storage."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.files.compression import sample_bytes
from hgnb.io.text.numerals import decimal_point

BYTES_PER_ENTRY = 30
_ENTRIES_BETWEEN_CHECKS = 2_000_000
_SHAPES = bytes.maketrans(b"\t;,|23456789", b"    11111111")


def parse_counts(fields: list[str], columns: list[str], place: str, separator: str) -> np.ndarray:
    characters = "".join(fields)
    if characters.isascii() and characters.encode().isdigit():  # most rows, at twice the speed
        whole = np.fromstring(" ".join(fields), np.int64, sep=" ")
        if len(whole) == len(fields):
            return whole.astype(float)
    if separator != ";" or "." not in characters:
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


def stack_rows(rows: Iterable[np.ndarray], width: int, path: object) -> sparse.csr_array:
    columns, values = [np.zeros(0, np.int32)], [np.zeros(0)]
    entries, next_check = 0, 0
    for row in rows:
        present = np.flatnonzero(row).astype(np.int32)
        columns.append(present)
        values.append(row[present])
        entries += len(present)
        if entries + 20 * len(columns) > next_check:
            limits.check_size((len(columns), width), entries, path, BYTES_PER_ENTRY)
            next_check = entries + 20 * len(columns) + _ENTRIES_BETWEEN_CHECKS
    indptr = np.cumsum([len(present) for present in columns])
    indptr = indptr.astype(np.int32 if indptr[-1] < 2**31 else np.int64)
    parts = np.concatenate(values), np.concatenate(columns), indptr
    return sparse.csr_array(parts, shape=(len(indptr) - 1, width))


def check_estimated_size(path: Path, width: int | None, bytes_each: int) -> None:
    """Refuse at once, and not at its end, a table that a sample shows to be twice too large.

    A long table has no `width`, and an entry on each line.
    """
    sample, scale = sample_bytes(path)
    lines = int(sample.count(b"\n") * scale / 2)
    if width is None:
        limits.check_size((1, 1), lines, path, bytes_each)
    else:
        entries = sample.translate(_SHAPES).count(b" 1") * scale / 2
        limits.check_size((lines, width), entries, path, bytes_each)
