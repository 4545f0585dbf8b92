"""Find the column of a table that holds some ids, and the row of each, allowing for respellings."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgnb.errors import InputError, first_few
from hgnb.io.counts.assemble import numbered_repeats
from hgnb.io.names.evidence import (
    BARCODE,
    Kind,
    heading_kind,
    is_id_heading,
    is_number,
    is_numbering,
)
from hgnb.notes import note

_IDS_TRIED_FIRST = 20


def _as_in_r(name: str) -> str:
    """R's names have dots for other marks, and an X before a digit."""
    return re.sub(r"[\W_]", ".", re.sub(r"^X(?=[\W\d_])", "", name))


def _as_a_number(name: str) -> str:
    """A spreadsheet turns 001 into 1, and pandas 1 into 1.0."""
    number = re.fullmatch(r"X?0*(\d+)(\.0)?", name)
    return number[1] if number else name


def _without_version(name: str) -> str:
    return re.sub(r"^(ENS[A-Z]*\d+)\.\d+$", r"\1", name)


def _bare_barcode(name: str) -> str:
    return "".join(BARCODE.findall(name)) or name


_RESPELLINGS: tuple[Callable[[str], str], ...] = (
    _as_in_r,
    _as_a_number,
    _without_version,
    lambda name: _as_in_r(name).casefold(),
    lambda name: _as_in_r(name).removesuffix(".1"),
    _bare_barcode,
)


class Match(NamedTuple):
    column: str
    rows: np.ndarray
    is_respelt: bool


def _affixes_agree(ids: pd.Index, theirs: pd.Index) -> bool:
    """What surrounds a barcode tells its sample, so it must change alike for a whole sample."""
    pairs = {(BARCODE.sub("", a), BARCODE.sub("", b)) for a, b in zip(ids, theirs, strict=True)}
    return len(pairs) == len({own for own, _ in pairs}) == len({other for _, other in pairs})


def _rows_of(ids: pd.Index, values: pd.Index) -> np.ndarray | None:
    """Only if each id is there, once."""
    rows = np.flatnonzero(values.isin(ids))
    if len(rows) != len(ids) or not (ids.is_unique and values[rows].is_unique):
        return None
    return rows[values[rows].get_indexer(ids)]


def _respelt_rows(ids: pd.Index, values: pd.Index) -> np.ndarray | None:
    if is_number(values[0]) and re.search(r"[A-WYZa-z]", ids[0]):  # a measurement: spare the work
        return None
    for respell in _RESPELLINGS:
        theirs = values.map(respell)
        if not ids[:_IDS_TRIED_FIRST].map(respell).isin(theirs).all():
            continue
        rows = _rows_of(ids.map(respell), theirs)
        if rows is not None and (respell is not _bare_barcode or _affixes_agree(ids, values[rows])):
            return rows
    return None


def _numbers_rows(column: pd.Series) -> bool:
    return is_numbering(column.tolist())


def _matches(table: pd.DataFrame, ids: pd.Index, kind: Kind) -> list[Match]:
    columns = {name: pd.Index(table[name], dtype=object) for name in table}
    if kind == "gene":  # repeated symbols are numbered as the counts' were
        columns = {
            name: numbered_repeats(values) if values.nunique() > len(values) / 2 else values
            for name, values in columns.items()
        }
    columns = {name: values for name, values in columns.items() if values.nunique() >= len(ids)}
    exact = {name: _rows_of(ids, values) for name, values in columns.items()}
    found = [Match(name, rows, False) for name, rows in exact.items() if rows is not None]
    if all(_numbers_rows(table[match.column]) for match in found):
        for name, values in columns.items():
            if exact[name] is None and (rows := _respelt_rows(ids, values)) is not None:
                found.append(Match(name, rows, True))
    return found


def _is_headed(name: str) -> bool:
    return bool(heading_kind(name) or (is_id_heading(name) and re.search("(?i)id|name$", name)))


def _main_column(table: pd.DataFrame, ids: pd.Index) -> str:
    """Of those with most of the ids, one that is headed as ids comes first."""
    shares = {name: ids.isin(table[name]).mean() for name in table}
    return max(
        table,
        key=lambda name: (
            shares[name] > 0.5 and _is_headed(name),
            shares[name],
            table[name].nunique(),
        ),
    )


def _settled(found: list[Match], table: pd.DataFrame, ids: pd.Index, path: object) -> Match | None:
    """Row numbers match numeric ids by accident, so they yield to a column headed as the ids."""
    columns = [match.column for match in found]
    numbering = [name for name in columns if _numbers_rows(table[name]) and not _is_headed(name)]
    best = next((match for match in found if match.column not in numbering), found[0])
    if is_number(ids[0]) and not _is_headed(best.column):
        main = _main_column(table, ids)
        if _is_headed(main) and main not in columns:
            return None
    if best.column in numbering and (headed := list(filter(heading_kind, table))):
        note(f"{path} is matched by its row numbers, since {headed[0]!r} holds other ids.")
    rivals = [match.column for match in found if not np.array_equal(match.rows, best.rows)]
    if rivals and _is_headed(best.column) and set(rivals) <= set(numbering):
        note(f"{path} is matched by {best.column!r}, and not by its row numbers.")
    elif rivals:
        raise InputError(
            f"In {path}, both {best.column!r} and {rivals[0]!r} hold the ids, in different "
            "orders. Remove the one that is not the ids."
        )
    return best


def find_match(table: pd.DataFrame, ids: pd.Index, kind: Kind, path: object) -> Match | None:
    found = _matches(table, ids, kind)
    match = _settled(found, table, ids, path) if found else None
    if match is not None and match.is_respelt:
        theirs = table[match.column].to_numpy()[match.rows]
        first = np.argmax(theirs != ids)
        note(f"{path} spells the ids another way: {theirs[first]!r} is matched to {ids[first]!r}.")
    return match


def explain_mismatch(
    table: pd.DataFrame, ids: pd.Index, kind: Kind, other_ids: pd.Index | None, path: object
) -> InputError:
    values = table[_main_column(table, ids)]
    missing = ids[~ids.isin(values)]
    if not len(missing):
        twice = first_few(values[values.duplicated() & values.isin(ids)].unique())
        return InputError(f"{path} repeats the {kind} ids {twice}. Keep one row for each.")
    remedy = f"Its ids look like {first_few(values[:2])}. Add a row for each {kind}."
    if len(missing) == len(ids):
        remedy = f"Its ids look like {first_few(values[:2])}, and match these in no one-to-one way."
    if other_ids is not None and any(other_ids.isin(table[name]).mean() > 0.5 for name in table):
        remedy = (
            "Its ids match the other axis: the counts look transposed (--cells-in-rows, or "
            "--genes-in-rows)."
        )
    return InputError(f"{path} lacks {len(missing):,} {kind}s: {first_few(missing)}. {remedy}")
