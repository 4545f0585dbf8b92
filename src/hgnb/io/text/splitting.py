"""Split a text table into a header and rows, however it was saved."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from hgnb.errors import InputError
from hgnb.io.files.lines import SEPARATORS, read_lines
from hgnb.io.names.evidence import are_a_series, is_id_heading, is_number, is_word

Record = tuple[int, list[str]]  # a line's number, and its fields
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 4_000_000
_FIELDS_SAMPLED = 200


class Table(NamedTuple):
    header: list[str]  # as wide as the rows
    rows: Iterator[Record]
    separator: str
    sample: list[list[str]]  # the first rows, which `rows` gives too
    header_line: int


def _split_lines(lines: Iterable[str], separator: str) -> Iterator[Record]:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for fields in reader:
        if any(field.strip().strip("\x1a") for field in fields):
            yield reader.line_num, fields


def _is_comment(line: str) -> bool:
    return line.startswith(("#", '"#', "sep=", '"sep='))


def _sample(lines: Iterator[str]) -> tuple[list[str], list[str]]:
    """The comments at the top, and the first lines under them."""
    comments: list[str] = []
    body: list[str] = []
    size = 0
    for line in lines:
        if not body and (_is_comment(line) or not line.strip(SEPARATORS + "\n")):
            comments.append(line)
            if len(comments) > _SAMPLE_LINES:  # only the last can be the header
                comments[-_SAMPLE_LINES - 1] = "\n"
            continue
        body.append(line)
        size += len(line)
        if len(body) > _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(body) > 3):
            break
    return comments, body


def _layout(sample: list[str]) -> tuple[str, int]:
    """The separator that gives most lines one width above 1, and that width."""
    best = (0.0, "\t", 1)
    for separator in SEPARATORS:
        if not any(separator in line for line in sample):
            continue
        try:
            widths = [len(fields) for _, fields in _split_lines(sample, separator)]
        except csv.Error:
            continue
        # The last lines come first, so that in a tie the rows count for more than a title.
        for width, lines in Counter(widths[::-1]).most_common(1):
            agreement = (lines + (width - 1 in widths)) / (2.01 if separator == " " else 1)
            if width > 1 and agreement > best[0]:
                best = (agreement, separator, width)
    return best[1:]


def is_data(fields: list[str]) -> bool:
    return all(map(is_number, fields[1:_FIELDS_SAMPLED]))


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(_split_lines([line], separator), (0, []))[1]
    except csv.Error:
        return []


def _without_comments(comments: list[str], body: list[str], separator: str) -> list[str]:
    """Comments become blank lines, but for a header written `#gene` over lines that need one."""
    blank = ["\n"] * len(comments)
    first, second = (_fields(line, separator) for line in (body + body)[:2])
    if not first or len(first) != len(second) or is_id_heading(first[0]):
        return blank + body
    pairs = list(zip(first[:_FIELDS_SAMPLED], second, strict=False))
    if any(is_word(above) and is_number(below) for above, below in pairs):
        return blank + body
    for start in reversed(range(len(comments))[-_SAMPLE_LINES:]):
        fields = _fields(re.sub("^# +", "#", comments[start]), separator)
        if comments[start].lstrip('"').startswith("sep="):
            break
        if not fields or (start and len(fields) == len(first) and _is_hashed_row(fields)):
            continue
        is_series = are_a_series([fields[0].lstrip("#"), *fields[1:]])
        is_short = len(fields) == len(first) - 1 and is_series
        is_prose = comments[start].startswith("# ") and not (is_series or is_id_heading(fields[0]))
        if is_short or (len(fields) == len(first) and not is_prose):
            header = re.sub("^# *", "" if is_series else "#", comments[start])
            return [*blank[:start], header, *comments[start + 1 :], *body]
        break
    return blank + body


def _is_hashed_row(fields: list[str]) -> bool:
    return is_data(fields) and not is_id_heading(fields[0])


def _is_title(fields: list[str], following: list[str], width: int, separator: str) -> bool:
    """A line of `width` - 1 fields may be R's header, so the next line must speak against it."""
    filled = sum(bool(field.strip()) for field in fields)
    if width > 2 and filled < max(2, width // 2):
        return True
    if width == len(fields) == 2 and not fields[1].strip() and all(map(str.strip, following)):
        return True
    if len(fields) >= width - 1 and are_a_series(fields):
        return False
    if is_id_heading(following[0]) and len(following) == width:
        if len(fields) == width and is_id_heading(fields[0]) and is_data(following):
            return False  # a row of labels, such as `sample`
        has_gaps = not all(map(str.strip, fields[1:]))
        return has_gaps or len(fields) != width or separator == " "
    is_short = len(fields) < width - 1 or len(following) == width - 1
    return is_short and not is_data(following) and not is_id_heading(fields[0])


def parse_records(lines: Iterable[str], separator: str, path: object) -> Iterator[Record]:
    try:
        yield from _split_lines(lines, separator)
    except csv.Error as error:
        raise InputError(f"{path} has a quote that is never closed ({error}).") from error


def _trimmed(records: Iterable[Record], width: int, path: object) -> Iterator[Record]:
    for number, fields in records:
        if len(fields) != width:
            if len(fields) < width or any(map(str.strip, fields[width:])):
                raise InputError(
                    f"{path}, line {number} ({fields[0][:40]!r}): {len(fields):,} fields, where "
                    f"the header has {width:,}. Is the file cut off, or a name unquoted?"
                )
            fields = fields[:width]
        yield number, fields


def split_table(lines: Iterator[str], path: object) -> Table:
    comments, body = _sample(lines)
    if not body:
        raise InputError(f"{path} is empty.")
    separator, width = _layout(body)
    start = _without_comments(comments, body, separator)
    records = parse_records(chain(start, lines), separator, path)
    sample = []
    for record in records:
        sample.append(record)
        if record[0] >= len(start):
            break
    if not sample:
        raise InputError(f"{path} is empty.")
    if len(sample) > 1 and width == 1:
        raise InputError(f"{path} has one column. Separate columns by tabs, commas or semicolons.")
    titles = 0
    while len(sample) > 1 and (
        _is_title(sample[0][1], sample[1][1], width, separator)
        # A comment may follow a title.
        or (sample[0][0] > len(comments) and _is_comment(sample[0][1][0]))
    ):
        sample = [*sample[1:], *islice(records, 1)]
        titles += 1
        if titles > _SAMPLE_LINES:
            raise InputError(f"{path} has no header in its first {_SAMPLE_LINES} lines.")
    if len(sample) < 2:
        raise InputError(f"{path} has no rows under its header.")
    (header_line, top), *sample = sample
    header = [name.strip() for name in top]
    full = (fields for _, fields in sample if len(fields) == width)
    if len(header) == width - 1 and (not header[-1] or any(row[-1].strip() for row in full)):
        header.insert(0, "")  # R's write.table
    while not header[-1]:
        header.pop()
    sample = list(_trimmed(sample, len(header), path))
    rows = chain(sample, _trimmed(records, len(header), path))
    return Table(header, rows, separator, [fields for _, fields in sample], header_line)


def read_table(path: Path) -> Table:
    return split_table(read_lines(path), path)
