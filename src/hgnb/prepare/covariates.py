"""Decide whether a column is numbers or groups, and say so where it may be meant otherwise."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgnb.errors import InputError, first_few
from hgnb.io.text.numerals import marked_numbers
from hgnb.notes import note
from hgnb.prepare.codes import meaning_of

_FEW_LEVELS = 12
_NO_GROUP = "(none)"


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def as_labels(column: pd.Series) -> pd.Series:
    """Text, with whole numbers written whole. What is missing stays missing."""
    writer = "{:.15g}".format if is_numeric(column) else str
    labels = column.astype(object).map(writer, na_action="ignore")
    return labels.astype(object) if labels.dtype.kind == "f" else labels  # if all are missing


def as_groups(column: pd.Series) -> pd.Series:
    """Categories of text, in the column's own order, and one more for what is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        names = column.array.categories
        missing, *sizes = np.bincount(column.array.codes.astype(np.intp) + 1, None, len(names) + 1)
        if not missing and all(sizes) and all(isinstance(name, str) for name in names):
            return column.cat.as_unordered()  # a report asks hundreds of times
    order = as_labels(column.drop_duplicates().sort_values(key=_sortable)).fillna(_NO_GROUP)
    return as_labels(column).fillna(_NO_GROUP).astype(pd.CategoricalDtype(order.unique()))


def _sortable(column: pd.Series) -> pd.Series:
    return as_labels(column) if column.dtype == object else column


def as_numbers(column: pd.Series) -> pd.Series:
    """Text such as `3.5%` or `1 200` as numbers. Any other column stays as it is."""
    numbers = None if is_numeric(column) else marked_numbers(map(str, column.unique()))
    return column if numbers is None else as_labels(column).map(numbers).astype(float)


def spelt_as(labels: pd.Series, known: Sequence[str]) -> pd.Series:
    """With `5` as `5%`, if that is how it is known: a table's reader takes the sign off."""
    spellings = {
        f"{number:.15g}": text
        for level in known
        for text, number in (marked_numbers([level]) or {}).items()
        if f"{number:.15g}" not in known
    }
    return labels.replace(spellings) if spellings else labels


def _check_stray_text(labels: pd.Series) -> None:
    """One word among numbers would quietly make each number a group of its own."""
    distinct = labels.drop_duplicates()
    words = distinct[~np.isfinite(pd.to_numeric(distinct, errors="coerce"))]
    looks_numeric = distinct.str.fullmatch(r"[-+<>$€£]?\d[\d., ]*%?")
    if len(words) and looks_numeric.mean() > 0.5:
        odd = distinct[~looks_numeric] if not looks_numeric.all() else words
        message = (
            f"{labels.name!r} holds numbers, but also {first_few(odd)}, so each value is a "
            f"group. Correct those, or write C({labels.name}) if groups are meant."
        )
        if len(distinct) > _FEW_LEVELS:
            raise InputError(message)
        note(message)


def _plainly(label: str) -> str:
    """Marks count between digits, as in 1.1 and 11, and as signs, as in CD4+ and CD4-."""
    spaced = re.sub(r"(?<=\d)[ _.,;:/-]+(?=\d)", "\0", label.strip().casefold())
    return re.sub(r"[\s_.,;:'\"()]|(?<=\w)[/-](?=\w)", "", spaced)


def note_similar_labels(name: str, levels: Sequence[str]) -> None:
    alike: dict[str, list[str]] = {}
    for level in levels:
        alike.setdefault(_plainly(level), []).append(level)
    if twins := [label for group in alike.values() if len(group) > 1 for label in group]:
        note(
            f"{name!r} has labels that differ only in case or punctuation: {first_few(twins, 6)}. "
            "Each is a group of its own. If they are the same, spell them alike."
        )


def check_labels(labels: pd.Series) -> None:
    _check_stray_text(labels)
    note_similar_labels(str(labels.name), labels.unique())


def _holds_codes(column: pd.Series) -> bool:
    if (meaning := meaning_of(column)) == "unclear":
        from hgnb.prepare.terms import as_term  # formulaic is slow to import

        values, term = as_labels(column.drop_duplicates().sort_values()), as_term(str(column.name))
        raise InputError(
            f"{column.name!r} holds the numbers {first_few(values)}, which may be codes or "
            f"measurements. In the formula, write C({term}) for groups, or I({term}) for a trend."
        )
    return meaning == "groups"


def plain_covariate(column: pd.Series, was_groups: bool, learn: bool) -> pd.Series:
    """A column that a formula names without a function, as floats or as labels."""
    if was_groups and not learn:
        return as_labels(column)
    numbers = as_numbers(column)
    if not is_numeric(numbers):
        if learn:
            _check_stray_text(as_labels(column))
        return as_labels(column)
    distinct = numbers.nunique()
    # With two values the fit is the same either way, and a third is then refused as unseen.
    if learn and distinct == 2:
        return as_labels(column)
    if learn and numbers is not column:
        example = f"{column.iloc[0]!r} is {numbers.iloc[0]:g}"
        note(f"{column.name!r} is fitted as a number, so that {example}.")
    elif learn and distinct > 2:
        return as_labels(column) if _holds_codes(column) else column.astype(float)
    return numbers.astype(float)
