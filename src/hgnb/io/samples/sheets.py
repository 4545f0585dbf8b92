"""A sample sheet: a row for each sample or lane, with its name, its path and anything else."""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hgnb.errors import InputError, concerning, first_few
from hgnb.io.counts.joining import sample_names
from hgnb.io.metadata.lanes import disagreements, one_row_each
from hgnb.io.metadata.tables import as_text, headed, interpreted, with_types
from hgnb.io.names.order import natural
from hgnb.io.results import PathLike
from hgnb.io.samples import columns
from hgnb.io.text.splitting import Table
from hgnb.notes import note

_LANE = r"lane|channel|flow ?cell|run|lib(rary)?"
# What may differ between the rows of one sample. Anything else may mean that they are two.
_TECHNICAL = (
    rf"{_LANE}|chip|gem|well|plate|batch|pool|capture|tech(nical)?|seq(uenc\w+)?|instrument|machine"
    r"|platform|index|indices|i|barcode|fastq|fq|r|bam|file(name)?|path|dir|folder|url|md|checksum"
    r"|read|base|byte|spot|depth|saturation|accession|feature|row"
    r"|(n|num|expected|estimated) ?cell|column|note|comment|modality"
    r"|umi|(n|total|median|mean) ?(count|gene|cell)|mapped|mapping"
    r"|^date$"  # but the date of a visit or a biopsy tells samples apart
)
_LANE_ENDING = r"(?i)(_S\d+)?[ _.-](L|lane|run)[ _]?\d+$"  # as in Illumina's A_S1_L001


class Sheet(NamedTuple):
    paths: list[Path]  # in the natural order of the samples
    columns: pd.DataFrame  # a row for each path, by its sample's name
    left_out: dict[str, str]  # the columns that differ within a sample


def _has_word(heading: str, words: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", heading)
    return bool(re.search(rf"\b({words})(s| ?id)?\b", spaced, re.I))


def _type_columns(text: pd.DataFrame) -> list[str]:
    """Those that say of each row's matrix whether it is filtered, as nf-core's matrix_type."""
    words = {name: [*filter(columns.FILTERING.fullmatch, text[name])] for name in text}
    return [name for name in text if len(set(map(columns.filtering_of, words[name]))) > 1]


def _spare_rows(
    text: pd.DataFrame, names: pd.Series, paths: pd.Series, least: int = columns.FILTERED
) -> pd.Series:
    """The unfiltered matrices of the lanes that have filtered ones, or others of `least` rank."""
    types = _type_columns(text)
    lanes = [text[n] for n in text if _has_word(n, _LANE) and n not in types]
    lanes = [lane for lane in lanes if not columns.are_paths(lane)]
    is_spare = pd.Series(False, text.index)
    for _, own in paths.groupby([names, *lanes]):
        if types:
            stated = text.loc[own.index, types[0]]
            is_filtered = stated.map(columns.filtering_of) == columns.FILTERED
            is_spare[own.index] = is_filtered.any() & ~is_filtered
        else:
            ranks = pd.Series(columns.filterings(own), own.index)
            is_spare[own.index] = (ranks == columns.UNFILTERED) & (ranks.max() >= least)
    return is_spare


def _name_column(text: pd.DataFrame, paths: pd.Series) -> str | None:
    """Without a heading to go by, it is the first column, if that tells the samples apart."""
    if column := headed(text, *columns.NAMES):
        return column
    first = text.iloc[:, 0]
    if first.name == paths.name or not all(first):
        return None
    is_spare = _spare_rows(text, first, paths, columns.UNSTATED)
    own = paths[~is_spare] if is_spare.groupby(first).any().all() else paths
    return str(first.name) if (own.groupby(first).nunique() == 1).all() else None


def _check_repeats(text: pd.DataFrame, names: pd.Series, folder: Path, place: object) -> None:
    ids = [name for name in text if headed(text[[name]], *columns.NAMES)]
    text = text.replace(dict.fromkeys(ids, _LANE_ENDING), "", regex=True) if ids else text
    for name, rows in disagreements(text.drop(columns=_type_columns(text)), names).items():
        if not (_has_word(name, _TECHNICAL) or columns.are_files(text[name], folder)):
            raise InputError(
                f"{place}: {name!r} differs between {rows}. Give each sample a name of its own. "
                "Or if these are lanes of one sample, make them agree, or remove that column."
            )


def _existing(paths: pd.Series, folder: Path, place: object) -> pd.Series:
    files = paths.map(lambda text: columns.found(text, folder))
    if files.isna().any():
        raise InputError(
            f"{place}: there is no file or folder {first_few(paths[files.isna()].unique())}. The "
            f"paths in {paths.name!r} start from the sheet's own folder."
        )
    return files


def _sheet(folder: Path, table: Table, place: object) -> Sheet:
    text = as_text(table, place)
    paths, unread = columns.path_column(text, folder, place)
    is_named = headed(text, *columns.NAMES, *columns.PATHS) or columns.FILTERING.fullmatch(
        paths.name
    )
    if columns.found(paths.name, folder) and not is_named:
        raise InputError(f"{place} has no header. Add one, such as: sample, path, condition.")
    if not all(paths):
        rows = (", ".join(filter(None, row)) for row in text[paths == ""].to_numpy())
        raise InputError(f"{place} has no path in the rows {first_few(rows)}.")
    column = _name_column(text := text.drop(columns=unread), paths)
    if column is None:
        distinct = (files := _existing(paths, folder, place)).unique()
        with concerning(str(place)):
            names = files.map(dict(zip(distinct, sample_names(list(distinct)), strict=True)))
    elif not all(names := text[column]):
        unnamed = first_few(paths[names == ""])
        raise InputError(f"{place} gives no name in {column!r} for {unnamed}.")
    text = text.drop(columns=list({paths.name, column} - {None}))
    _check_repeats(text, names, folder, place)
    if (is_spare := _spare_rows(text, names, paths)).any():
        spare = first_few(sorted(set(paths[is_spare])))
        note(f"{place}: each sample's filtered counts are read, and not {spare}.")
    text, names, paths = text[~is_spare], names[~is_spare], paths[~is_spare]
    files = _existing(paths, folder, place)
    distinct = {(name, file.resolve()): file for name, file in zip(names, files, strict=True)}
    keys = sorted(distinct, key=lambda key: (natural(key[0]), natural(str(key[1]))))
    with concerning(str(place)):
        sample_names(list(distinct.values()))  # refuses one path for two samples
    if len(keys) < len(files):
        note(f"{place}: counts that several rows of a sample name are read once.")
    others, left_out = one_row_each(text, names, place)
    others = with_types(others.loc[[name for name, _ in keys]], table.separator, place)
    return Sheet([distinct[key] for key in keys], others, left_out)


def read_sheet(path: PathLike) -> Sheet:
    return interpreted(path, partial(_sheet, Path(path).parent))
