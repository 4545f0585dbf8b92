"""Read the sheets of an Excel workbook as text tables."""

import csv
import datetime
import io
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hgnb import limits
from hgnb.io.files.hierarchies import refusing_damage

MAX_ROWS = 1_048_576


def is_workbook(path: Path) -> bool:
    with (
        suppress(OSError, ValueError, RuntimeError, zipfile.BadZipFile),
        zipfile.ZipFile(path) as file,
    ):
        return "xl/workbook.xml" in file.namelist()
    return False


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, bool | float):
        value = str(value).upper() if isinstance(value, bool) else f"{value:.15g}"
    text = "" if value is None else unicodedata.normalize("NFC", str(value))
    return " ".join(text.replace("\xa0", " ").splitlines())


def _sheet_lines(sheet: Any, path: Path) -> list[str]:
    sheet.reset_dimensions()  # the stated ones are often wrong, and every row is padded to them
    rows, width = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > MAX_ROWS:
            raise ValueError(f"a sheet has more than {MAX_ROWS:,} rows")
        rows.append([_text(value) for value in values])
        while rows[-1] and not rows[-1][-1]:
            rows[-1].pop()
        if len(rows[-1]) > width or not number % 10_000:
            width = max(width, len(rows[-1]))
            limits.check_size((number, width), number * width, path, 70)
    # A table may start in any column.
    start = min((next(n for n, text in enumerate(row) if text) for row in rows if row), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows((row + [""] * (width - len(row)))[start:] if row else [] for row in rows)
    return [line + "\n" for line in text.getvalue().split("\n")]


def read_sheets(path: Path) -> Iterator[tuple[str, list[str]]]:
    """Each visible sheet's name, and its values as lines of TSV."""
    import openpyxl  # calamine is faster, but aborts the process if a sheet is past the memory

    with path.open("rb") as file:
        with refusing_damage(path):
            with zipfile.ZipFile(file) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            limits.check_unpacked(size, path.stat().st_size, path)
            limits.check_memory(4 * size, path)
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        for sheet in (sheet for sheet in sheets if sheet.sheet_state == "visible"):
            with refusing_damage(path):
                lines = _sheet_lines(sheet, path)
            yield sheet.title, lines
