"""The numbers of a Matrix Market file.

SciPy's reader is not used: where the banner says integer, it takes `1e+05` for 1 and `3.7` for 3.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError
from hgnb.io.files.compression import open_bytes

BANNER = re.compile(rb"(\xef\xbb\xbf)?\s*%{1,2}\s*MatrixMarket", re.I)
_SUPPORTED = re.compile(
    rb"\s+matrix\s+(coordinate|array)\s+(\w*integer|real|double|pattern)\s+(general|symmetric)\s*",
    re.I,
)
_BLOCK = 1 << 22
_BYTES_PER_ENTRY = 30


class Header(NamedTuple):
    shape: tuple[int, int]
    entries: int
    fields: int  # in each line: 3 for coordinates, 2 for a pattern, 1 for an array
    is_whole: bool
    is_symmetric: bool
    lines: int


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is cut off or not a Matrix Market file of counts: {cause}.")


def _read_header(file: IO[bytes], path: Path) -> Header:
    banner = file.readline(_BLOCK)
    kind = _SUPPORTED.fullmatch(BANNER.sub(b"", banner))
    if kind is None:
        raise _refusal(path, f"it starts {banner[:80].decode('ascii', 'replace').strip()!r}")
    layout, field, symmetry = (word.lower() for word in kind.groups())
    number = 2
    while (line := file.readline(_BLOCK)) and line.lstrip()[:1] in (b"%", b""):
        limits.SKIPPED_LINES.check(number := number + 1, path)
    fields = 1 if layout == b"array" else 2 if field == b"pattern" else 3
    sizes = line.split()
    if len(sizes) != (2 if fields == 1 else 3) or not all(
        re.fullmatch(rb"\d{1,18}|\d(\.\d+)?e\+?\d\d?", size) for size in sizes
    ):
        raise _refusal(path, f"line {number} does not give its rows, columns and entries")
    height, width, *stated = (int(float(size)) for size in sizes)
    is_symmetric = symmetry == b"symmetric"
    if is_symmetric and height != width:
        raise _refusal(path, "it is called symmetric, and is not square")
    entries = (
        stated[0] if stated else height * (height + 1) // 2 if is_symmetric else height * width
    )
    limits.check_size((height, width), entries, path, _BYTES_PER_ENTRY)
    return Header((height, width), entries, fields, b"integer" in field, is_symmetric, number)


def read_header(path: Path) -> Header:
    with open_bytes(path) as file:
        return _read_header(file, path)


def _parse(lines: list[str], fields: int) -> np.ndarray | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy remarks on a block with no data
            table = np.loadtxt(lines, comments="%", ndmin=2)
    except ValueError:
        return None
    return table.reshape(-1, fields) if table.shape[1] == fields or not table.size else None


def _blocks(file: IO[bytes], header: Header, path: Path) -> Iterator[np.ndarray]:
    number, skipped = header.lines, 0
    while block := file.read(_BLOCK) + file.readline(_BLOCK):
        count = block.count(b"\n")
        table = None
        # Whole numbers with single spaces, as most files have, are read three times as fast.
        if block.translate(None, b"0123456789") == (b" " * (header.fields - 1) + b"\n") * count:
            numbers = np.fromstring(block, np.int64, sep=" ")
            if len(numbers) == count * header.fields and block.endswith(b"\n") and block.strip():
                table = numbers.reshape(count, header.fields)
        if table is None:
            lines = block.decode("latin-1").rstrip("\x1a").split("\n")
            table = _parse(lines, header.fields)
        if table is None:
            first, last = 0, len(lines)
            while last - first > 1:
                middle = (first + last) // 2
                is_good = _parse(lines[first:middle], header.fields) is not None
                first, last = (middle, last) if is_good else (first, middle)
            text = lines[first].strip()[:40]
            raise _refusal(path, f"line {number + first + 1} is {text!r}")
        limits.SKIPPED_LINES.check(skipped := skipped + count - len(table), path)
        number += count
        yield table


def _coordinates(table: np.ndarray, shape: tuple[int, int], path: Path) -> np.ndarray:
    coordinates = table[:, :2].T
    for axis, numbers, length in zip(("row", "column"), coordinates, shape, strict=True):
        wrong = ~((numbers >= 1) & (numbers <= length) & (numbers == np.floor(numbers)))
        if wrong.any():
            raise InputError(
                f"{path} has an entry in {axis} {numbers[wrong][0]:.15g}, but its {axis}s are "
                f"1 to {length:,}. It is damaged, or counts from 0: write it again."
            )
    return coordinates - 1


def read_matrix(path: Path) -> sparse.coo_array:
    """In the file's own orientation."""
    with open_bytes(path) as file:
        header = _read_header(file, path)
        values, filled = np.empty(header.entries), 0
        coordinates = np.empty((2, header.entries if header.fields > 1 else 0), np.int32)
        for table in _blocks(file, header, path):
            part = slice(filled, filled := filled + len(table))
            if filled > header.entries:
                raise _refusal(path, f"it has more than the {header.entries:,} entries it states")
            values[part] = 1 if header.fields == 2 else table[:, -1]
            if header.fields > 1:
                coordinates[:, part] = _coordinates(table, header.shape, path)
    if filled < header.entries:
        raise _refusal(path, f"it has {filled:,} of the {header.entries:,} entries that it states")
    if header.is_whole and (np.abs(values) < 2**62).all() and (values == np.floor(values)).all():
        values = values.astype(np.int64)
    if header.fields == 1:  # column by column, and if symmetric only from the diagonal down
        kept = np.flatnonzero(values)
        if header.is_symmetric:
            columns, rows = (each[kept] for each in np.triu_indices(header.shape[0]))
        else:
            columns, rows = np.divmod(kept, max(header.shape[0], 1))
        values, coordinates = values[kept], np.array([rows, columns], np.int32)
    if header.is_symmetric:
        mirrored = coordinates[0] != coordinates[1]
        values = np.concatenate([values, values[mirrored]])
        coordinates = np.hstack([coordinates, coordinates[::-1, mirrored]])
    return sparse.coo_array((values, tuple(coordinates)), shape=header.shape)
