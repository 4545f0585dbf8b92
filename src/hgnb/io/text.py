"""Split a text table into a header and rows, however it was saved."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from hgnb.errors import InputError, note

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SEPARATORS = "\t;,| "  # in order of preference
_SAMPLE_LINES = 60
_ID_HEADING = re.compile(
    r"|(cell|barcode|gene|sample|well|feature|name|id)s?([ _.]?(id|name))?", re.I
)
DAMAGED = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError)


class Table(NamedTuple):
    header: list[str]  # as wide as the rows
    rows: Iterator[tuple[int, list[str]]]  # with their line numbers
    separator: str


def open_bytes(path: Path) -> IO[bytes]:
    """Compression is told by the content, not the name."""
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((call for magic, call in _OPENERS.items() if start.startswith(magic)), open)
    return opener(path, "rb")


def _encoding(path: Path) -> str:
    with open_bytes(path) as file:
        block = file.read(1 << 20)
        if block.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{path} is a workbook or a zip file. Save the table as CSV.")
        if block.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return "utf-32"
        if block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        if block.count(0) > len(block) // 3:
            return "utf-16-le" if block[1::2].count(0) > block[::2].count(0) else "utf-16-be"
        if 0 in block:
            raise InputError(f"{path} is not a text table, nor another format that hgnb reads.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(1 << 20)
        except UnicodeDecodeError:
            note(f"{path} is not UTF-8, so it is read as Windows-1252. Check its accented names.")
            return "cp1252"
    return "utf-8-sig"


def read_lines(path: Path) -> Iterator[str]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        encoding = _encoding(path)
        with io.TextIOWrapper(open_bytes(path), encoding) as file:
            for line in file:
                # Names that look the same must match.
                yield (
                    line
                    if line.isascii()
                    else unicodedata.normalize("NFC", line).replace("\xa0", " ")
                )
    except DAMAGED as error:
        raise InputError(f"{path} is cut off or damaged ({error}). Copy it again.") from error
    except UnicodeError as error:
        raise InputError(f"{path} has an unknown encoding. Save it as UTF-8.") from error


def _records(lines: Iterator[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for fields in reader:
        if any(field.strip(" \x1a") for field in fields):
            yield reader.line_num, fields


def _is_comment(line: str) -> bool:
    return re.match(r'"?(#(?![^\s#][^\t,;]*[\t,;])|sep=)', line) is not None


def _layout(sample: list[str]) -> tuple[str, int]:
    """The separator that gives most lines one width above 1, and that width."""
    best = (0.0, "\t", 1)
    for separator in _SEPARATORS:
        try:
            widths = [len(fields) for _, fields in _records(iter(sample), separator)]
        except csv.Error:
            continue
        # The last lines come first, so that in a tie the rows count for more than a title.
        for width, lines in Counter(widths[::-1]).most_common(1):
            agreement = (lines + (width - 1 in widths)) / (2.01 if separator == " " else 1)
            if width > 1 and agreement > best[0]:
                best = (agreement, separator, width)
    return best[1:]


def _is_data(fields: list[str]) -> bool:
    return all(re.fullmatch(r"[-+]?\d[\d.,eE+-]*", field.strip()) for field in fields[1:])


def _is_title(fields: list[str], following: list[str], width: int, separator: str) -> bool:
    """A line of `width` - 1 fields may be R's header, so the next line must speak against it."""
    filled = sum(bool(field.strip()) for field in fields)
    if _is_comment(separator.join(fields)) or (width > 2 and filled < max(2, width // 2)):
        return True
    if _ID_HEADING.fullmatch(following[0].strip()) and len(following) == width:
        return filled < width - 1 or len(fields) != width or separator == " "
    is_short = len(fields) < width - 1 or len(following) == width - 1
    return is_short and not _is_data(following) and not _ID_HEADING.fullmatch(fields[0].strip())


def read_table(path: Path) -> Table:
    lines, sample = read_lines(path), []
    # Only lines above the header are comments: a name further down may start with #.
    for line in lines:
        if line.strip(_SEPARATORS + "\n") and not _is_comment(line):
            sample += [line, *islice(lines, _SAMPLE_LINES)]
            break
        sample.append("\n")
    separator, width = _layout(sample)
    records = _records(chain(sample, lines), separator)

    def next_record() -> tuple[int, list[str]] | None:
        try:
            return next(records, None)
        except csv.Error as error:
            raise InputError(f"{path} has a quote that is never closed ({error}).") from error

    top, first = next_record(), next_record()
    if top is None:
        raise InputError(f"{path} is empty.")
    if first is not None and width == 1:
        raise InputError(f"{path} has one column. Separate columns by tabs, commas or semicolons.")
    while first is not None and _is_title(top[1], first[1], width, separator):
        top, first = first, next_record()
    if first is None:
        raise InputError(f"{path} has no rows under its header.")
    header = [name.strip() for name in top[1]]
    sampled = (fields for _, fields in _records(iter(sample), separator) if len(fields) == width)
    if len(header) == width - 1 and (not header[-1] or any(row[-1].strip() for row in sampled)):
        header.insert(0, "")  # R's write.table
    while not header[-1]:
        header.pop()
    if not _ID_HEADING.fullmatch(header[0]) and _is_data(header):
        note(f"{path}: line {top[0]} ({header[0]!r}) is taken as the header, but looks like data.")

    def rows(record: tuple[int, list[str]] | None) -> Iterator[tuple[int, list[str]]]:
        while record is not None:
            number, fields = record
            if len(fields) < len(header) or any(map(str.strip, fields[len(header) :])):
                raise InputError(
                    f"{path}, line {number} ({fields[0][:40]!r}): {len(fields):,} fields, where "
                    f"the header has {len(header):,}. Is the file cut off, or a name unquoted?"
                )
            yield number, fields[: len(header)]
            record = next_record()

    return Table(header, rows(first), separator)


def decimal_point(text: str, separator: str) -> str:
    """Turn a decimal comma into a point. What could be a thousands separator becomes no number."""
    if separator == ";" and re.fullmatch(r"\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*", text):
        return text.replace(".", ",")
    decimal = re.fullmatch(r"\s*[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))([eE][-+]?\d+)?\s*", text)
    return text.replace(",", ".") if decimal and separator != "," else text
