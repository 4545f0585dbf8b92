"""Read a table about cells or genes, and match it to the counts by id."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, first_few
from hgnb.io.assemble import numbered_repeats
from hgnb.io.results import PathLike
from hgnb.io.text import decimal_point, read_table

_MISSING_NUMBERS = {"", "NA", "N/A", "n/a", "#N/A", "#DIV/0!", "NaN", "nan", "NULL", "null", "-"}
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


def _typed(texts: pd.Series, separator: str) -> pd.Series:
    """Numbers if all of it is numbers. Otherwise labels as typed, `NA` and `001` included."""
    values = set(texts) - _MISSING_NUMBERS
    given = {text: decimal_point(text, separator) for text in values}
    # One value that can only be a decimal settles the mark for the others, such as 1,125.
    for mark in ",.":
        settled = any(mark in text and _NUMBER.fullmatch(given[text]) for text in values)
        if settled and not any(set(text) & set(",.") - {mark} for text in values):
            given = {text: text.replace(mark, ".") for text in values}
    if given and all(_NUMBER.fullmatch(text) for text in given.values()):
        numbers = texts.map({text: float(number) for text, number in given.items()}).astype(float)
        if all(number.lstrip("+-").isdigit() for number in given.values()):
            return numbers.astype(np.int64) if numbers.notna().all() else numbers
        # 1.1 and 1.10 are two labels, but 2 and 2.0 are one number.
        fractions = [float(number) for number in given.values() if float(number) % 1]
        if len(set(fractions)) == len(fractions):
            return numbers
    return texts.where(texts != "").astype("category")


def read_metadata(
    path: PathLike, ids: pd.Index, kind: str = "cell", other_ids: pd.Index | None = None
) -> pd.DataFrame:
    """The rows for `ids`, in that order. Ids come from the column that holds most of them."""
    header, rows, separator = read_table(Path(path))
    header = [name or f"column_{number + 1}" for number, name in enumerate(header)]
    repeated = {name for name in header if header.count(name) > 1}
    if repeated:
        raise InputError(f"{path} repeats the columns {first_few(sorted(repeated))}. Rename them.")
    table = pd.DataFrame([[text.strip() for text in fields] for _, fields in rows], columns=header)
    key = max(header, key=lambda name: ids.isin(table[name]).sum())
    if kind == "gene" and not ids.isin(table[key]).all():
        table[key] = numbered_repeats(pd.Index(table[key]))  # as the counts' repeats were
    missing = ids[~ids.isin(table[key])]
    if len(missing):
        remedy = f"Its ids look like {first_few(table[key][:2])}. Add a row for each {kind}."
        if other_ids is not None and other_ids.isin(table[key]).mean() > 0.5:
            remedy = "Its ids match the other axis: the counts look transposed (--cells-in-rows)."
        raise InputError(f"{path} lacks {len(missing):,} {kind}s: {first_few(missing)}. {remedy}")
    table = table[table[key].isin(ids)].set_index(key).rename_axis(None)
    if table.index.has_duplicates:
        twice = first_few(table.index[table.index.duplicated()].unique())
        raise InputError(f"{path} repeats the {kind} ids {twice}. Keep one row for each.")
    return pd.DataFrame({name: _typed(table[name], separator) for name in table}, index=ids)


def attach_metadata(
    adata: AnnData, cells: PathLike | None = None, genes: PathLike | None = None
) -> None:
    """Add the files' columns to `obs` and `var`. Genes may be named by their 10x ids."""
    if cells is not None:
        for name, column in read_metadata(cells, adata.obs_names, "cell", adata.var_names).items():
            adata.obs[name] = column
    if genes is not None:
        try:
            table = read_metadata(genes, adata.var_names, "gene", adata.obs_names)
        except InputError:
            if "gene_ids" not in adata.var:
                raise
            table = read_metadata(genes, pd.Index(adata.var["gene_ids"].astype(str)), "gene")
        for name, column in table.set_axis(adata.var_names).items():
            adata.var[name] = column
