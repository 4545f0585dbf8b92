"""A DataFrame for the macro `searchable`, which `templates/tables.js` searches and sorts."""

import math
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_integer_dtype, is_numeric_dtype

_MOST_ROWS = 20_000
_HEADINGS = {
    "log2_fold_change": "log2 fold change",
    "p_value": "p",
    "adjusted_p_value": "Adjusted p",
    "share_in": "In its cells",
    "share_out": "In the rest",
}


def _column(name: str, values: pd.Series) -> dict[str, Any]:
    if is_bool_dtype(values):
        values = values.map({True: "yes", False: "no"})
    cells: list[Any]
    if is_numeric_dtype(values):
        kind = "share" if name.startswith("share") else "number"
        kind, form = ("whole", ".0f") if is_integer_dtype(values) else (kind, ".5g")
        numbers = values.to_numpy(float, na_value=np.nan).tolist()
        cells = [float(format(each, form)) if math.isfinite(each) else None for each in numbers]
    else:
        kind, cells = "text", ["" if pd.isna(each) else str(each) for each in values]
    # A name that is not plain words, such as "CPM in wild_type", is a heading already.
    words = name.replace("_", " ").capitalize() if name.isidentifier() and name.islower() else name
    return {"name": name, "heading": _HEADINGS.get(name, words), "kind": kind, "cells": cells}


def table_data(table: pd.DataFrame, n_tables: int) -> dict[str, Any]:
    """`n_tables` share the room. In a cut, the groups of the first column take turns."""
    turns = table.groupby(table.iloc[:, 0].to_numpy(str)).cumcount().to_numpy()
    table = table.iloc[np.sort(np.argsort(turns, kind="stable")[: _MOST_ROWS // n_tables])]
    columns = {str(name): _column(str(name), values) for name, values in table.items()}
    if {"gene", "symbol"} <= {*columns} and columns["gene"]["cells"] == columns["symbol"]["cells"]:
        del columns["symbol"]
    return {"n_rows": len(table), "columns": list(columns.values())}
