"""Excel workbooks: read sheets of metadata, and write tables whose text stays text."""

import csv
import datetime
import io
import math
import unicodedata
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from pandas.api.types import is_bool, is_number, is_numeric_dtype

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.files.atomic import atomic_path
from hgnb.io.files.hierarchies import refusing_damage

_MAX_ROWS, _MAX_COLUMNS, _MAX_CHARACTERS = 1_048_576, 16_384, 32_767
_WIDEST = 120
_UNWRITABLE = rf"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|(?s:.){{{_MAX_CHARACTERS + 1}}}"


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
        if number > _MAX_ROWS:
            raise ValueError(f"a sheet has more than {_MAX_ROWS:,} rows")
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


def check_sheet(table: pd.DataFrame, name: str) -> None:
    if len(table) >= _MAX_ROWS or table.shape[1] >= _MAX_COLUMNS:
        raise InputError(
            f"The table of {name} is {len(table):,} x {table.shape[1]:,}, and a sheet holds "
            f"{_MAX_ROWS - 1:,} x {_MAX_COLUMNS - 1:,}. Leave out --xlsx."
        )
    columns = (column for _, column in table.select_dtypes(exclude="number").items())
    for texts in table.index, table.columns, *columns:
        distinct = pd.Index(texts.unique()).astype(str)
        if len(odd := distinct[distinct.str.contains(_UNWRITABLE)]):
            raise InputError(f"A sheet cannot hold the text {first_few(odd)}. Leave out --xlsx.")


def _fill(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet, as_text = book.add_worksheet(name), book.add_format({"num_format": "@"})
    bold = book.add_format({"num_format": "@", "bold": True})
    for column, (heading, values) in enumerate(table.head(200).items()):
        sheet.write_string(0, column, str(heading), bold)
        texts = [heading, *(() if is_numeric_dtype(values) else values)]
        sheet.set_column(column, column, min(max(8, *map(len, map(str, texts))) + 4, _WIDEST))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    for row, values in enumerate(table.itertuples(index=False, name=None), start=1):
        for column, value in enumerate(values):
            if is_bool(value):
                sheet.write_boolean(row, column, value)
            elif is_number(value) and math.isfinite(value):
                sheet.write_number(row, column, value)
            elif not (pd.isna(value) or value == ""):
                sheet.write_string(row, column, str(value), as_text)


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Text is marked as text, so `=2+2` is no formula and `SEPT2` no date.

    A table that is too long for one sheet goes on in further ones.
    """
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    options = {"constant_memory": True, "use_zip64": True}
    with (
        atomic_path(path) as scratch,
        TemporaryDirectory(dir=scratch.parent, ignore_cleanup_errors=True) as rows,
    ):
        book = Workbook(packed := io.BytesIO(), options | {"tmpdir": rows})
        for name, table in sheets.items():
            for number, start in enumerate(range(0, len(table) or 1, _MAX_ROWS - 1), start=1):
                part = table.iloc[start : start + _MAX_ROWS - 1]
                _fill(book, f"{name} {number}" if start else name, part)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError
        scratch.write_bytes(packed.getbuffer())
