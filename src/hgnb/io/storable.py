"""Put values in forms that every anndata from 0.10 on can write and read."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import anndata
import h5py
import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from hgnb.notes import note


def _free_key(name: object, taken: Any) -> str:
    """HDF5 takes a slash in a name for a folder, and anndata reserves the index's name."""
    safe = str(name).replace("/", "_")
    while safe in taken or safe in ("_index", "", "."):
        safe += "_"
    if safe != str(name):
        note(f"{name!r} is saved as {safe!r}.")
    return safe


def _column(column: pd.Series) -> Any:
    """Numbers stay as they are. Text, dates and mixtures become categories of text."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    is_grouped = isinstance(column.dtype, pd.CategoricalDtype)
    values = column.cat.categories if is_grouped else column
    if values.dtype.kind in "biufc":
        is_nullable_float = values.dtype.kind == "f" and not isinstance(values.dtype, np.dtype)
        return column.to_numpy(float, na_value=np.nan) if is_nullable_float else column.array
    held = infer_dtype(values, skipna=True)
    if not is_grouped and held in ("boolean", "integer", "floating", "mixed-integer-float"):
        return _column(column.convert_dtypes()) if held == "boolean" else column.astype(float).array
    if is_grouped and held == "string" and _is_plain_text(values):
        return pd.Categorical.from_codes(
            column.cat.codes, pd.Index(values.tolist(), dtype=object), column.cat.ordered
        )
    if held not in ("string", "empty"):
        note(f"The column {column.name!r} is saved as text.")
    text = column.astype(object).map(str, na_action="ignore")
    order = map(str, values) if is_grouped else sorted(set(text.dropna()))
    categories = pd.Index(list(dict.fromkeys(order)), dtype=object)
    return pd.Categorical(text, categories, is_grouped and column.cat.ordered)


def _is_plain_text(values: np.ndarray | pd.Index) -> bool:
    texts = values.tolist()
    return {*map(type, texts)} == {str} and "".join(texts).isprintable()


def storable(table: pd.DataFrame) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name, column in table.items():
        others = {*columns, *(table.columns if "/" in str(name) else ())}
        columns[_free_key(name, others)] = _column(column)
    if (index := table.index).dtype.kind not in "iuf":
        index = (index if _is_plain_text(index) else index.map(str)).astype(object)
    return pd.DataFrame(columns, index.rename(None))


def _can_write(value: object) -> bool:
    if type(value) in (bool, float) or (type(value) is np.ndarray and value.dtype.kind in "biuf"):
        return True
    if (type(value) is int and value.bit_length() < 64) or (
        type(value) is str and value.isprintable()
    ):
        return True
    if isinstance(value, np.ndarray) and value.ndim == 1 and (names := value.dtype.names):
        fields = (value[name] for name in names)
        if all(field.dtype.kind in "biuf" or _is_plain_text(field) for field in fields):
            value = value[:1]  # a ranking is as slow to try as it is to write
    with h5py.File(io.BytesIO(), "w") as file, warnings.catch_warnings(action="ignore"):
        try:
            anndata.io.write_elem(file, "value", value)
        except Exception:  # anndata and h5py refuse in many ways
            return False
    return True


def _record(values: Mapping[Any, Any]) -> dict[str, Any]:
    """Without None, which older readers do not know."""
    record: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            value = _record(value)
        elif isinstance(value, pd.DataFrame):
            value = storable(value)
        elif value is not None and not _can_write(value):
            note(f"{key!r} in uns is saved as text.")
            value = str(value)
        if value is not None:
            record[_free_key(key, record)] = value
    return record


def make_storable(adata: anndata.AnnData) -> None:
    adata.obs, adata.var, adata.uns = storable(adata.obs), storable(adata.var), _record(adata.uns)
    for part in adata.obsm, adata.varm, adata.obsp, adata.varp, adata.layers:
        for key, value in list(part.items()):
            if isinstance(value, pd.DataFrame):
                part[key] = storable(value)
            if key is not None and "/" in key:
                part[_free_key(key, part)] = part.pop(key)
    if (raw := adata.raw) is not None:
        adata.raw = anndata.AnnData(raw.X, var=storable(raw.var), varm=dict(raw.varm))
