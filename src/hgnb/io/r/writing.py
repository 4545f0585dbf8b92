"""Write tables as an `.rds` file, in which R gets each column's type and every name as it is."""

import gzip
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hgnb.io.files.atomic import atomic_path
from hgnb.io.r.objects import NA_INTEGER, NUMBERS, RObject, Type
from hgnb.io.r.parsing import DTYPES, HAS_ATTRIBUTES, HAS_CLASS, HAS_TAG, IS_UTF8, STRING
from hgnb.io.r.tables import SECONDS_IN_A_DAY

_HEADER = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)  # format 2, which R 2.3 can read
_NA_DOUBLE = np.array(0x7FF8_0000_0000_07A2).view("f8")


def text(values: Any) -> RObject:
    return RObject(Type.CHARACTER, [None if pd.isna(each) else str(each) for each in values])


def named_list(entries: Mapping[Any, RObject]) -> RObject:
    return RObject(Type.LIST, list(entries.values()), {"names": text(entries)})


def _doubles(column: pd.Series, **attributes: RObject) -> RObject:
    values = column.to_numpy(float, na_value=np.nan)
    return RObject(Type.DOUBLE, np.where(np.isnan(values), _NA_DOUBLE, values), attributes)


def _vector(column: pd.Series, r_type: str | np.ndarray) -> RObject:
    name, _, zone = (r_type if isinstance(r_type, str) else "").partition(" ")
    if column.dtype.kind == "b":
        return RObject(Type.LOGICAL, column.astype("Int32").to_numpy("i4", na_value=NA_INTEGER))
    if column.dtype.kind in "iu" and not (column.astype("Float64").abs() >= 2**31).any():
        return RObject(Type.INTEGER, column.astype("Int32").to_numpy("i4", na_value=NA_INTEGER))
    if column.dtype.kind in "iuf":
        return _doubles(column)
    if name in ("Date", "POSIXct"):
        times = pd.to_datetime(column.astype(object), errors="coerce", utc=True, format="ISO8601")
        seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        if seconds.isna().equals(column.isna()):  # or else it was edited since
            if name == "Date":
                return _doubles(seconds // SECONDS_IN_A_DAY, **{"class": text([name])})
            return _doubles(seconds, **{"class": text([name, "POSIXt"]), "tzone": text([zone])})
    if name or column.dtype != "category":
        return text(column)
    if not isinstance(r_type, str) and column.cat.categories.isin(r_type).all():
        column = column.cat.set_categories(r_type)
    codes = column.cat.codes.to_numpy("i4")
    classes = text(["ordered"] * column.cat.ordered + ["factor"])
    attributes = {"levels": text(column.cat.categories), "class": classes}
    return RObject(Type.INTEGER, np.where(codes < 0, NA_INTEGER, codes + 1), attributes)


def data_frame(table: pd.DataFrame, types: Mapping[str, Any] | None = None) -> RObject:
    """`types` are as `frame_of` gave them."""
    columns = {name: _vector(table[name], (types or {}).get(name, "")) for name in table}
    found = named_list(columns)
    found.attributes |= {"class": text(["data.frame"]), "row.names": text(table.index)}
    return found


def _string(value: str | None) -> bytes:
    if value is None:
        return struct.pack(">ii", STRING, -1)
    content = value.encode()
    return struct.pack(">ii", STRING | IS_UTF8, len(content)) + content


def _serialized(found: RObject) -> Iterator[bytes]:
    flags = HAS_ATTRIBUTES * bool(found.attributes) | HAS_CLASS * ("class" in found.attributes)
    yield struct.pack(">i", found.type | flags)
    if found.type not in (Type.NULL, Type.S4):
        yield struct.pack(">i", len(found))
    if found.type in NUMBERS:
        yield found.numbers().astype(f">{DTYPES[found.type]}").tobytes()
    elif found.type is Type.CHARACTER:
        yield b"".join(map(_string, found.content))
    else:
        for entry in found.content:
            yield from _serialized(entry)
    for name, value in found.attributes.items():
        yield struct.pack(">ii", Type.PAIRLIST | HAS_TAG, Type.SYMBOL) + _string(name)
        yield from _serialized(value)
    yield struct.pack(">i", Type.NULL) * bool(found.attributes)


def write_rds(found: RObject, path: Path) -> None:
    with atomic_path(path) as scratch:
        # With no name or time in gzip's header.
        scratch.write_bytes(gzip.compress(b"".join([_HEADER, *_serialized(found)]), 1, mtime=0))
