"""Read a table about cells or genes, and match it to the counts by id."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, first_few
from hgnb.io.metadata.lanes import one_row_each, record_left_out
from hgnb.io.metadata.matching import Match, explain_mismatch, find_match
from hgnb.io.metadata.tables import as_text, interpreted, with_types
from hgnb.io.names.evidence import Kind, heading_kind, is_id_heading, is_number
from hgnb.io.results import PathLike
from hgnb.io.text.splitting import Table
from hgnb.notes import note

Rows = tuple[pd.DataFrame, dict[str, str]]  # and the columns that differ between a sample's lanes
_MOST_LANES = 64


def _with_sample_ids(table: pd.DataFrame, samples: pd.Series | None) -> Iterator[pd.DataFrame]:
    """The table; then, for joined samples, the ids that its barcodes and sample names make."""
    yield table
    if samples is not None:
        names = pd.Index(samples.unique()).astype(str)
        for column in (name for name in table if names.isin(table[name]).all()):
            prefix = table[column] + "_"
            yield pd.DataFrame({name: prefix + table[name] for name in table if name != column})
        ending = f"^(.*?)[-_]({'|'.join(map(re.escape, names))})$"  # as anndata.concat adds it
        for name in (name for name in table if table[name][:100].str.match(ending).any()):
            yield table[name].str.replace(ending, r"\2_\1", regex=True).to_frame()


def _find(
    text: pd.DataFrame,
    spellings: Sequence[pd.Index],
    kind: Kind,
    samples: pd.Series | None,
    path: object,
) -> Match | None:
    for ids in spellings:
        for table in _with_sample_ids(text, samples):
            if (match := find_match(table, ids, kind, path)) is not None:
                return match
    return None


def _may_list_lanes(text: pd.DataFrame, column: pd.Series, samples: pd.Series) -> bool:
    """A table of cells repeats their samples too, but must be matched by the cells' ids."""
    rows = column[column.isin(samples.astype(str))].value_counts()
    if rows.max() > _MOST_LANES or 2 * rows.sum() > len(samples):
        return False
    ids = samples.index
    return is_number(ids[0]) or not any(ids.isin(own).any() for _, own in text.items())


def _of_lanes(text: pd.DataFrame, samples: pd.Series, path: object) -> Rows | None:
    codes, names = pd.factorize(samples.astype(str).to_numpy())
    # Lanes may be numbered as the samples are, so a column that is headed as samples comes first.
    for name in sorted(text, key=lambda name: not is_id_heading(name)):
        distinct = text[[name]].drop_duplicates()
        if text[name].is_unique or not _may_list_lanes(text, text[name], samples):
            continue
        if match := find_match(distinct, pd.Index(names), "cell", path):
            theirs = distinct[name].to_numpy()[match.rows]
            own = text[text[name].isin(theirs)]
            rows, left_out = one_row_each(own.drop(columns=name), own[name], path)
            return rows.loc[theirs[codes]], left_out
        if is_id_heading(name) and text[name].isin(names).any():
            break
    return None


def _by_sample(text: pd.DataFrame, groupings: Sequence[pd.Series], path: object) -> Rows | None:
    """Each cell's row, if this is a table of samples or of their lanes."""
    refusal = None
    for samples in groupings:
        codes, names = pd.factorize(samples.astype(str).to_numpy())
        if len(names) == len(samples):
            continue
        match = find_match(text, pd.Index(names), "cell", path)
        if not (match and is_id_heading(match.column)) and (rows := _of_lanes(text, samples, path)):
            return rows
        if match:
            return text.iloc[match.rows[codes]].drop(columns=match.column), {}
        for _, column in text.items():
            is_of_samples = column.is_unique or _may_list_lanes(text, column, samples)
            if is_of_samples and column.isin(names).any():
                absent = first_few(names[~pd.Index(names).isin(column)])
                refusal = refusal or f"{path} lacks the samples {absent}. Add a row for each."
    if refusal:
        raise InputError(refusal)
    return None


def read_metadata(
    path: PathLike,
    ids: pd.Index,
    kind: Kind = "cell",
    other_ids: pd.Index | None = None,
    *,
    aliases: Sequence[pd.Index] = (),
    samples: pd.Series | None = None,
    groupings: Sequence[pd.Series] = (),
    left_out: dict[str, str] | None = None,
) -> pd.DataFrame:
    """The rows for `ids`, in that order. Of a workbook, from the first sheet that has them all.

    `aliases` are other names for the same things. `samples` has each cell's, if they were joined.
    The table may instead have a row for each value of one of the `groupings`, or several, which
    are joined. The columns in which those differ are added to `left_out`.
    """

    def matched(table: Table, place: object) -> pd.DataFrame:
        text = as_text(table, place, ids)
        if match := _find(text, [ids, *aliases], kind, samples, place):
            rows = text.iloc[match.rows].drop(columns=match.column)
        elif found := _by_sample(text, groupings, place):
            rows = found[0]
            if left_out is not None:
                left_out.update(found[1])
        else:
            error = explain_mismatch(text, ids, kind, other_ids, place)
            if samples is None:
                raise error
            raise InputError(
                f"{error} Or give each cell's barcode, and its sample in a column; or a row for "
                f"each of the samples {first_few(groupings[0].unique() if groupings else ())}."
            )
        return with_types(rows.set_axis(ids), table.separator, place)

    return interpreted(path, matched)


def _ids_with_samples(cells: pd.DataFrame) -> list[pd.Index]:
    """What a join would have named the cells, had their barcodes recurred."""
    prefixes = cells["sample"].astype(str) + "_"
    is_prefixed = all(map(str.startswith, cells.index, prefixes))
    return [] if is_prefixed else [pd.Index(prefixes.to_numpy() + cells.index.to_numpy(object))]


def attach_metadata(
    adata: AnnData,
    cells: PathLike | None = None,
    genes: PathLike | None = None,
    groupings: Sequence[pd.Series] = (),
) -> None:
    """Add the files' columns to `obs` and `var`. Genes may be named by their ids or symbols.

    The table of cells may have a row for each sample, as `groupings` or `obs["sample"]` give them.
    """
    if cells is not None:
        samples = adata.obs.get("sample")
        aliases = [] if samples is None else _ids_with_samples(adata.obs)
        left_out: dict[str, str] = {}
        table = read_metadata(
            cells,
            adata.obs_names,
            other_ids=adata.var_names,
            aliases=aliases,
            samples=samples,
            groupings=[*groupings, *([] if samples is None else [samples])],
            left_out=left_out,
        )
        record_left_out(adata, left_out)
        adata.obs = _with_columns(adata.obs, table, cells)
    if genes is not None:
        names = [name for name in adata.var if heading_kind(str(name)) == "gene"]
        aliases = [pd.Index(adata.var[name].astype(str)) for name in names]
        table = read_metadata(genes, adata.var_names, "gene", adata.obs_names, aliases=aliases)
        adata.var = _with_columns(adata.var, table, genes)


def _with_columns(own: pd.DataFrame, table: pd.DataFrame, path: PathLike) -> pd.DataFrame:
    is_in_both = "sample" in own and "sample" in table
    if is_in_both and not own["sample"].astype(str).equals(table["sample"].astype(str)):
        note(f"{path}: its column 'sample' replaces the one that came with the counts.")
    return pd.DataFrame(dict(own.items()) | dict(table.items()), index=own.index)
