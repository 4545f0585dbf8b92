"""Write Excel workbooks whose text stays text, so that `=2+2` is no formula and `SEPT2` no date.

XlsxWriter makes the workbook and each sheet's heading. The rows are added here, a column at a time:
cell by cell, it would take longer to write a large comparison than all the rest of `compare` does.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from math import isfinite, isnan
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
from pandas.api.types import is_bool, is_number, is_numeric_dtype

from hgnb.errors import InputError, first_few
from hgnb.io.files.atomic import atomic_path
from hgnb.io.text.workbooks import MAX_ROWS
from hgnb.threads import blocks

_MAX_COLUMNS, _MAX_CHARACTERS, _WIDEST, _CELLS_IN_A_BLOCK = 16_384, 32_767, 120, 200_000
_NOT_XML = r"[\x00-\x08\x0b-\x1f\ufffe\uffff]"
_ESCAPED = re.compile(rf"{_NOT_XML}|_(?=x[0-9A-Fa-f]{{4}}_)")
_UNWRITABLE = rf"(?!\r){_NOT_XML}|(?s:.){{{_MAX_CHARACTERS + 1}}}"
_END = b"</sheetData>"


def check_sheet(table: pd.DataFrame, name: str) -> None:
    if len(table) >= MAX_ROWS or table.shape[1] >= _MAX_COLUMNS:
        raise InputError(
            f"The table of {name} is {len(table):,} x {table.shape[1]:,}, and a sheet holds "
            f"{MAX_ROWS - 1:,} x {_MAX_COLUMNS - 1:,}. Leave out --xlsx."
        )
    columns = (column for _, column in table.select_dtypes(exclude="number").items())
    for texts in table.index, table.columns, *columns:
        distinct = pd.Index(texts.unique()).astype(str)
        if odd := [text for text in distinct if re.search(_UNWRITABLE, str(text))]:
            raise InputError(f"A sheet cannot hold the text {first_few(odd)}. Leave out --xlsx.")


def _cell(value: object, text_style: int) -> str:
    """What follows the cell's place."""
    if is_bool(value):
        return f' t="b"><v>{value:d}</v></c>'
    if is_number(value) and isfinite(value):  # type: ignore[arg-type]
        return f"><v>{value:.15g}</v></c>"
    if value == "":
        return "/>"
    text = _ESCAPED.sub(lambda odd: f"_x{ord(odd[0]):04X}_", str(value)[:_MAX_CHARACTERS])
    return (
        f' s="{text_style}" t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'
    )


def _cells(column: pd.Series, text_style: int) -> list[str]:
    if column.dtype == float and not np.isinf(column).any():
        return ["/>" if isnan(value) else f"><v>{value:.15g}</v></c>" for value in column.tolist()]
    codes, distinct = pd.factorize(column)
    forms = [
        *(_cell(value, text_style) for value in distinct.tolist()),
        "/>",
    ]  # the last is missing
    return [forms[code] for code in codes.tolist()]


def _rows(table: pd.DataFrame, text_style: int) -> Iterator[bytes]:
    from xlsxwriter.utility import xl_col_to_name

    places = (f'<c r="{xl_col_to_name(n)}{{0}}"{{{n + 1}}}' for n in range(table.shape[1]))
    row = f'<row r="{{0}}">{"".join(places)}</row>'.format
    for part in blocks(len(table), 1 + _CELLS_IN_A_BLOCK // table.shape[1]):
        columns = (_cells(column, text_style) for _, column in table.iloc[part].items())
        yield "".join(map(row, map(str, range(part.start + 2, part.stop + 2)), *columns)).encode()


def _with_headings(sheets: Mapping[str, pd.DataFrame]) -> tuple[io.BytesIO, int]:
    """The workbook without its rows, and the number of its style for text."""
    from xlsxwriter import Workbook

    with Workbook(empty := io.BytesIO(), {"in_memory": True}) as book:
        as_text, bold = (
            book.add_format({"num_format": "@", "bold": each}) for each in (False, True)
        )
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            for column, (heading, values) in enumerate(table.head(200).items()):
                texts = [heading, *(() if is_numeric_dtype(values) else values)]
                width = min(max(8, *(len(str(text)) for text in texts)) + 4, _WIDEST)
                sheet.set_column(
                    column, column, width, None if is_numeric_dtype(values) else as_text
                )
                sheet.write_string(0, column, str(heading), bold)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    return empty, as_text.xf_index or 0


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A table that is too long for one sheet goes on in further ones."""
    sheets = {
        f"{name} {number}" if number > 1 else name: table.iloc[part]
        for name, table in tables.items()
        for number, part in enumerate(blocks(len(table) or 1, MAX_ROWS - 1), start=1)
    }
    empty, text_style = _with_headings(sheets)
    files = {
        f"xl/worksheets/sheet{n}.xml": table for n, table in enumerate(sheets.values(), start=1)
    }
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(empty) as parts,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in parts.namelist():
            start, end, rest = parts.read(name).partition(_END)
            table = files.get(name, pd.DataFrame())
            # Some spreadsheets cannot open a Zip64 entry that need not be one.
            with book.open(name, "w", force_zip64=table.size > 25_000_000) as file:
                file.write(re.sub(rb"<dimension [^>]*>", b"", start))
                file.writelines(_rows(table, text_style) if table.size else ())
                file.write(end + rest)
    with atomic_path(path) as scratch:
        scratch.write_bytes(packed.getbuffer())
