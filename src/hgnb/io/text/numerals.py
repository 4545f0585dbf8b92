"""Numbers as people write them, and columns of text that may be numbers."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

_MISSING_NUMBERS = {"", "NA", "N/A", "n/a", "#N/A", "#DIV/0!", "NaN", "nan", "NULL", "null", "-"}
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.A)
_SPACES = " \xa0\u202f\u2009"
_GROUP_MARKS = _SPACES + "'\u2019"
_GROUPED = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{_GROUP_MARKS}]\d{{3}})+([.,]\d+)?")
# With a decimal point, or in several groups, commas can only mark thousands; and the reverse.
_THOUSANDS = {
    mark: (
        re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{point}]\d+)?"),
        re.compile(rf".*\d[{mark}]\d{{3}}[{mark}{point}]\d.*"),
    )
    for mark, point in (",.", ".,")
}


def decimal_point(text: str, separator: str) -> str:
    """Turn a decimal comma into a point. What could be a thousands separator becomes no number."""
    if separator == ";" and re.fullmatch(r"\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*", text):
        return text.replace(".", ",")
    decimal = re.fullmatch(r"\s*[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))([eE][-+]?\d+)?\s*", text)
    return text.replace(",", ".") if decimal and separator != "," else text


def _without_marks(values: set[str]) -> dict[str, str]:
    """Without the marks of thousands, and percent signs if all but the zeros have one."""
    plain = {text: text.replace("\u2212", "-") for text in values}
    if all(text.endswith("%") or text == "0" for text in values):
        plain = {text: number.removesuffix("%").rstrip(_SPACES) for text, number in plain.items()}
    for text, number in plain.items():
        if _GROUPED.fullmatch(number):
            plain[text] = re.sub(f"[{_GROUP_MARKS}]", "", number)
    for mark, (possible, certain) in _THOUSANDS.items():
        marked = {text: number for text, number in plain.items() if mark in number}
        if any(map(certain.fullmatch, marked.values())) and all(
            map(possible.fullmatch, marked.values())
        ):
            plain |= {text: number.replace(mark, "") for text, number in marked.items()}
    return plain


def _as_numbers(values: set[str], separator: str) -> dict[str, str] | None:
    """Each text as Python writes its number, or None unless they are all numbers."""
    if not values or not all(text[0] in "+-.0123456789\u2212" for text in values):
        return None
    plain = _without_marks(values)
    given = {text: decimal_point(number, separator) for text, number in plain.items()}
    # One value that can only be a decimal settles the mark for the others, such as 1,125.
    for mark in ",.":
        settled = any(mark in plain[text] and _NUMBER.fullmatch(given[text]) for text in values)
        if settled and not any(set(number) & set(",.") - {mark} for number in plain.values()):
            given = {text: number.replace(mark, ".") for text, number in plain.items()}
    if not all(_NUMBER.fullmatch(number) for number in given.values()):
        return None
    # 1.1 and 1.10 are two labels, but 2 and 2.0 are one number.
    fractions = [float(number) for number in set(given.values()) if float(number) % 1]
    return given if len(set(fractions)) == len(fractions) else None


def typed(texts: pd.Series, separator: str) -> pd.Series:
    """Numbers if all of it is numbers. Otherwise labels as typed, `NA` and `001` included."""
    given = _as_numbers(set(texts) - _MISSING_NUMBERS, separator)
    if given is None:
        return texts.where(texts != "").astype("category")
    numbers = texts.map({text: float(number) for text, number in given.items()}).astype(float)
    is_whole = all(number.lstrip("+-").isdigit() for number in given.values())
    return numbers.astype(np.int64) if is_whole and numbers.notna().all() else numbers


def marked_numbers(texts: Iterable[str]) -> dict[str, float] | None:
    """The numbers, if the texts are all numbers and some are written like `3.5%` or `1 200`."""
    values = set(texts)
    given = None if "" in values else _as_numbers(values, "\t")
    if given is None or not any(set(text) & set("%" + _GROUP_MARKS) for text in values):
        return None
    return {text: float(number) for text, number in given.items()}
