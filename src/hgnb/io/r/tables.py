"""R's vectors and tables in pandas, with their types."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgnb.io.r.objects import NA_INTEGER, NUMBERS, RObject, Type

# The key in `uns` for what an AnnData does not keep: text, dates, times and unused levels.
R_TYPES = "r_types"
_YEARS_1_TO_9999 = -62_135_596_800, 253_402_300_799  # in seconds
SECONDS_IN_A_DAY = 86_400


class Frame(NamedTuple):
    table: pd.DataFrame
    types: dict[str, Any]  # "character", "Date", "POSIXct" and its zone, or a factor's levels
    left_out: list[str]  # columns with no single value for each row, such as lists


def as_floats(numbers: np.ndarray) -> np.ndarray:
    """With NA as a plain NaN. R's own is one that NumPy warns of."""
    is_missing = np.isnan(numbers) if numbers.dtype.kind == "f" else numbers == NA_INTEGER
    return np.where(is_missing, np.nan, numbers)


def _factor(vector: RObject) -> pd.Categorical:
    # R allows NA as a level, and once allowed repeats.
    places, levels = pd.factorize(np.array([None, *vector.at("@levels").texts()], object))
    codes = places[vector.numbers().clip(0)]
    return pd.Categorical.from_codes(codes, pd.Index(levels, object), "ordered" in vector.classes)


def _times(seconds: np.ndarray, unit: Any) -> np.ndarray:
    """As ISO 8601 text, which sorts in order and which every format can hold."""
    is_known = (seconds >= _YEARS_1_TO_9999[0]) & (seconds <= _YEARS_1_TO_9999[1])
    times = np.rint(np.where(is_known, seconds, 0) * 1e6).astype("i8").astype("M8[us]")
    texts = np.datetime_as_string(times, unit, "UTC").astype(object)
    texts[~is_known] = None
    return texts


def column_of(vector: RObject) -> Any:
    """An array that pandas takes, or None if this is no vector."""
    if vector.type is Type.CHARACTER:
        return np.array(vector.texts(), object)
    if vector.type not in NUMBERS:
        return None
    if vector.at("@levels"):
        return _factor(vector)
    numbers, classes = vector.numbers(), vector.classes
    if "Date" in classes:
        return _times(as_floats(numbers) * SECONDS_IN_A_DAY, "D")
    if "POSIXct" in classes:
        seconds = as_floats(numbers)
        return _times(seconds, "us" if (seconds % 1 > 0).any() else "s")
    if "integer64" in classes:
        numbers = numbers.view("i8")
    if numbers.dtype.kind == "f":
        return as_floats(numbers)
    is_missing = numbers == np.iinfo(numbers.dtype).min
    if vector.type is Type.LOGICAL:
        flags = numbers != 0
        return pd.arrays.BooleanArray(flags, is_missing) if is_missing.any() else flags
    return pd.arrays.IntegerArray(numbers, is_missing) if is_missing.any() else numbers


def is_table(found: RObject) -> bool:
    """A `data.frame`, or Bioconductor's `DataFrame`."""
    return bool(found.at("@row.names", "@nrows")) and found.type in (Type.LIST, Type.S4)


def columns_of(table: RObject) -> Iterator[tuple[str, RObject]]:
    return (table.at("@listData") or table).items()


def names_of(names: RObject) -> pd.Index | None:
    if not names or not len(names):
        return None
    return pd.Index(["NA" if name is None else str(name) for name in column_of(names)], object)


def row_names(table: RObject) -> pd.Index | None:
    """None if the rows are only numbered."""
    names = table.at("@rownames", "@row.names")
    return names_of(names) if names.type is Type.CHARACTER else None


def _flat_columns(name: str, vector: RObject, length: int) -> Iterator[tuple[str, RObject, Any]]:
    """A table or matrix in a column gives a column for each of its own, named as R prints them."""
    if is_table(vector):
        for inner, column in columns_of(vector):
            yield from _flat_columns(f"{name}.{inner}", column, length)
    elif "Rle" in vector.classes and (runs := vector.at("@lengths").numbers()).sum() == length:
        places = np.repeat(np.arange(len(runs)), runs)
        yield name, vector.at("@values"), column_of(vector.at("@values"))[places]
    elif len(vector) == length:
        yield name, vector, column_of(vector)
    elif (inner_names := vector.at("@dimnames/#2").texts()) and vector.type is not Type.LIST:
        values = column_of(vector)
        for place, inner in enumerate(inner_names):
            yield f"{name}.{inner}", vector, values[place * length : (place + 1) * length]
    else:
        yield name, vector, None


def _type_of(vector: RObject) -> str | None:
    if "POSIXct" in vector.classes:
        return " ".join(["POSIXct", *filter(None, vector.at("@tzone").texts()[:1])])
    if "Date" in vector.classes:
        return "Date"
    return "character" if vector.type is Type.CHARACTER else None


def frame_of(table: RObject, index: pd.Index) -> Frame:
    columns: dict[str, Any] = {}
    types, left_out = {}, []
    for outer, held in columns_of(table):
        for name, vector, values in _flat_columns(outer, held, len(index)):
            if values is None:
                left_out.append(name)
                continue
            while name in columns:
                name += "_"
            columns[name] = values
            if isinstance(values, pd.Categorical):
                types[name] = values.categories.to_numpy(object)
            elif type := _type_of(vector):
                types[name] = type
    return Frame(pd.DataFrame(columns, index), types, left_out)
