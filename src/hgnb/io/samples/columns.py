"""Which of a sheet's paths lead to the counts. Filtered cells are preferred to raw droplets."""

import os
import re
import warnings
from contextvars import Context
from itertools import takewhile
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb.errors import InputError, first_few
from hgnb.io.counts.reading import read_sample
from hgnb.io.formats.folders import GEO_ARCHIVE
from hgnb.io.metadata.tables import headed
from hgnb.io.samples.inside import samples_of_multi
from hgnb.notes import note

NAMES = "sample", "samplename", "sampleid", "samples", "name", "library", "libraryid", "id"
PATHS = "path", "counts", "folder", "directory", "dir", "file", "filename", "filepath", "matrix"
UNFILTERED = -1
UNSTATED = 0
FILTERED = 1
FILTERING = re.compile(
    r"(?<![a-z])(?:(raw|(?:un|non?|not|pre)[ _.-]?filt(?:er(?:ed)?)?)|filt(?:er(?:ed)?)?)(?![a-z])",
    re.I,
)
_NO_COUNTS = re.compile(
    r"\.(f(ast)?[aq]|sra|[bs]am|cram|bai|[bv]cf|bed|g[tf]f|html|pdf|png|jpe?g|tiff?|[cv]loupe|json"
    r"|ya?ml|log|md5)(\.(gz|bz2|xz|zst))?$",
    re.I,
)
_DATA = re.compile(r"\.(gz|zip|tar|h5\w*|loom|mtx|rds|[ct]sv|txt)$|^(GSM|[SED]R[RX])\d+$", re.I)
_PATH_LIKE = r"[/\\]|\.[A-Za-z]"
_SMALLEST_SIDE = 12  # a table of metrics or of cells has fewer rows, or columns of numbers


def found(text: str, folder: Path) -> Path | None:
    """From the sheet's folder, or else the working one. The sheet may be from Windows."""
    spellings = [os.path.expanduser(each) for each in (text, text.replace("\\", "/"))]  # noqa: PTH111
    places = (start / each for start in (folder, Path()) for each in spellings)
    return next(filter(os.path.exists, places), None) if text else None


def are_paths(column: pd.Series) -> bool:
    return bool(column[column != ""].str.contains(_PATH_LIKE).all())


def are_files(column: pd.Series, folder: Path) -> bool:
    """They need not be here, but a label such as E.coli or -/- is none."""
    is_there = are_paths(column) and any(found(text, folder) for text in column)
    return is_there or any(_NO_COUNTS.search(text) or _DATA.search(text) for text in column)


def filtering_of(text: str) -> int:
    """By the last word that tells."""
    words = FILTERING.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", GEO_ARCHIVE.sub("", text)))
    return UNSTATED if not words else UNFILTERED if words[-1] else FILTERED


def filterings(paths: pd.Series, headings: pd.Index | None = None) -> list[int]:
    """Of rival paths. What they share tells nothing, and a heading tells more than a folder."""
    parts = [PurePosixPath(text.replace("\\", "/")).parts or ("",) for text in paths]
    levels = zip(*(own[:-1] for own in parts if any(own)), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    headings = pd.Index([""] * len(parts)) if headings is None else headings
    return [
        filtering_of("/".join([*own[shared:-1], heading, own[-1]]))
        for own, heading in zip(parts, headings, strict=True)
    ]


def _holds_counts(path: Path) -> bool:
    if samples_of_multi(path):
        return True
    try:
        with warnings.catch_warnings(action="ignore"):  # and in a new context, nobody keeps notes
            adata = Context().run(read_sample, path, None)[0]
    except InputError:
        return False
    matrices = adata.X, *adata.layers.values(), getattr(adata.raw, "X", None)
    values = (sparse.csr_array(each[:100]).data for each in matrices if each is not None)
    return min(adata.shape) >= _SMALLEST_SIDE and any(
        np.array_equal(each, np.abs(np.rint(each))) for each in values
    )


def _leads_into(outer: pd.Series, inner: pd.Series) -> bool:
    return all(a in b.parents for a, b in zip(outer, inner, strict=True) if a and b)


def _candidates(text: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """The columns with files that may be counts. Names and conditions may be folders too."""
    files = text.map(lambda each: None if _NO_COUNTS.search(each) else found(each, folder))
    files = files.dropna(axis=1, how="all")
    for name in list(files):
        others = [files[other] for other in files if other != name]
        is_label = not text[name].str.contains(_PATH_LIKE).any() and not headed(
            text[[name]], *PATHS
        )
        is_above = is_label and any(_leads_into(files[name], other) for other in others)
        if is_above or (name == headed(text, *NAMES) and (others or headed(text, *PATHS))):
            files = files.drop(columns=name)
    return files


def _ranks(text: pd.DataFrame) -> pd.Series:
    rows = [filterings(row, text.columns) for _, row in text.iterrows()]
    return np.sign(pd.DataFrame(rows, text.index, text.columns).where(text != "", 0).sum())


def _only(rivals: list[str], files: pd.DataFrame, place: object) -> str:
    inner = [a for a in rivals if not any(_leads_into(files[a], files[b]) for b in {*rivals} - {a})]
    titled = [name for name in rivals if headed(files[[name]], *PATHS)]
    for choice in rivals, [name for name in titled if headed(files[[name]], "path")], titled, inner:
        if len(choice) == 1:
            return choice[0]
    if all(files[name].equals(files[rivals[0]]) for name in rivals):
        return rivals[0]
    raise InputError(
        f"{place}: the columns {first_few(sorted(rivals))} all lead to counts. Name the one to "
        "read 'path', or remove the others."
    )


def _best(ranks: pd.Series, files: pd.DataFrame, place: object, check: bool = True) -> str | None:
    """Of the highest rank at which a file is read as counts."""
    for rank in sorted(set(ranks), reverse=True):
        rivals = list(ranks.index[ranks == rank])
        if rivals := [n for n in rivals if not check or _holds_counts(min(files[n].dropna()))]:
            return _only(rivals, files, place)
    return None


def path_column(text: pd.DataFrame, folder: Path, place: object) -> tuple[pd.Series, list[str]]:
    """Each row's path as typed, and the columns of other counts, which are not read."""
    files = _candidates(text, folder)
    if files.columns.empty:
        titled = headed(text, *PATHS) or next(
            (name for name in text if filtering_of(name) and are_paths(text[name])), None
        )
        if titled is None:
            raise InputError(
                f"{place} has no column of paths to counts, only {first_few(text.columns, 20)}. "
                "Add one named 'path'. Or name the counts in the command, and give this table as "
                "--cell-metadata."
            )
        return text[titled], []
    ranks = _ranks(text[files.columns])
    # Where no file is read as counts, the reader is to say why.
    column = (len(ranks) > 1 and _best(ranks, files, place)) or _best(ranks, files, place, False)
    if ranks[column] == UNFILTERED:
        for name in text.columns.difference(files.columns):
            is_counts = any(text[name]) and not any(map(_NO_COUNTS.search, text[name]))
            if is_counts and are_paths(text[name]) and filtering_of(name) == FILTERED:
                return text[name], []  # to be refused, since its files are absent
    paths = text[column]
    if others := sorted(name for name in files if not files[name].equals(files[column])):
        note(f"{place}: the counts are read from {column!r}, and not from {first_few(others)}.")
    unfiltered = ranks[(ranks == UNFILTERED) & (ranks < ranks[column])]
    if (
        len(unfiltered) == 1
        and (is_blank := (paths == "") & text[unfiltered.index[0]].ne("")).any()
    ):
        paths = paths.mask(is_blank, text[unfiltered.index[0]])
        note(
            f"{place}: where {column!r} is blank, {unfiltered.index[0]!r} is read: "
            f"{first_few(sorted(paths[is_blank]))}."
        )
    return paths, list(unfiltered.index)
