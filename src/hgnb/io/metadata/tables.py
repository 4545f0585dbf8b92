"""Read a table that a person made, from a text file or a workbook."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import pandas as pd

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.files.privacy import last_parts
from hgnb.io.names.evidence import is_id_heading
from hgnb.io.results import PathLike
from hgnb.io.text.numerals import marked_numbers, typed
from hgnb.io.text.splitting import Table, read_table, split_table
from hgnb.io.text.workbooks import is_workbook, read_sheets
from hgnb.notes import note

Meaning = TypeVar("Meaning")

_FIRST_COLUMNS = 20
_BYTES_PER_FIELD = 90
_FIELDS_BETWEEN_CHECKS = 1_000_000


def _starts_with_data(header: list[str], rows: list[list[str]], ids: pd.Index) -> bool:
    """Whether the top line has an id that the column of ids under it lacks."""
    for place, name in enumerate(header):
        if name in ids and not is_id_heading(name):
            column = pd.Index([fields[place] for fields in rows])
            if name not in column and ids.isin(column).sum() == len(ids) - 1:
                return True
    return False


def as_text(table: Table, path: object, ids: pd.Index | None = None) -> pd.DataFrame:
    """The `ids` that its rows should have show whether it has a header."""
    header, rows = table.header, []
    for _, fields in table.rows:
        rows.append([text.strip() for text in fields])
        if not len(rows) % (1 + _FIELDS_BETWEEN_CHECKS // len(header)):
            shape = len(rows), len(header)
            limits.check_size(shape, shape[0] * shape[1], path, _BYTES_PER_FIELD)
    if ids is not None and _starts_with_data(header[:_FIRST_COLUMNS], rows, ids):
        note(f"{path} has no header, so its columns are named column_1, column_2 and so on.")
        header, rows = [""] * len(header), [header, *rows]
    header = [name or f"column_{number + 1}" for number, name in enumerate(header)]
    if repeated := [name for name, times in Counter(header).items() if times > 1]:
        raise InputError(f"{path} repeats the columns {first_few(sorted(repeated))}. Rename them.")
    return pd.DataFrame(rows, columns=header, dtype=object)


def with_types(text: pd.DataFrame, separator: str, path: object) -> pd.DataFrame:
    """Each column as numbers or as labels. Results are shared, so they get no absolute path."""
    columns = {name: typed(last_parts(text[name]), separator) for name in text}
    for name, column in columns.items():
        if column.dtype != "category" and marked_numbers(text[name][column.notna()]):
            example = f"{text[name][column.notna()].iloc[0]!r} is {column.dropna().iloc[0]:g}"
            note(f"{path}: {name!r} is read as numbers, so that {example}.")
    return pd.DataFrame(columns, index=text.index)


def interpreted(path: PathLike, interpret: Callable[[Table, object], Meaning]) -> Meaning:
    """`interpret` gets the table and its place. Of a workbook, the first that it accepts."""
    if not is_workbook(Path(path)):
        return interpret(read_table(Path(path)), path)
    refusals = []
    for title, lines in read_sheets(Path(path)):
        place = f"{path} (sheet {title!r})"
        try:
            return interpret(split_table(iter(lines), place), place)
        except InputError as error:
            refusals.append((len(lines), str(error)))
    raise InputError(max(refusals, default=(0, f"{path} has no sheets."))[1])


def headed(text: pd.DataFrame, *headings: str) -> str | None:
    """The column with the first of these headings, whatever its case, spaces and marks."""
    plain = {"".join(filter(str.isalnum, name)).casefold(): name for name in text.columns[::-1]}
    return next((plain[heading] for heading in headings if heading in plain), None)
