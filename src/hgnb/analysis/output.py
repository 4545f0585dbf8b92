"""The output folder of an analysis or a comparison."""

import os
from collections.abc import Iterable
from itertools import count
from pathlib import Path

import pandas as pd
from anndata import AnnData

import hgnb
from hgnb.analysis import saved_fit
from hgnb.errors import InputError
from hgnb.io.counts.reading import Paths, as_paths
from hgnb.io.files.atomic import check_output, write_text
from hgnb.io.results import PathLike, write_result, write_table
from hgnb.io.samples.sheets import read_sheet
from hgnb.notes import log, note
from hgnb.steps import names
from hgnb.steps.comparison.pseudobulk import TABLES
from hgnb.steps.markers.tables import marker_table
from hgnb.steps.read.inputs import check_source

RESULT, REPORT = "cells.h5ad", "report.html"
_OF_COMPARISON = [f"{name}.tsv" for name in TABLES]


def output_folder(output: PathLike | None) -> Path | None:
    if not isinstance(output, str | os.PathLike | None):
        raise InputError(f"output must be the path of a folder, not a {type(output).__name__}.")
    return None if output is None else Path(output)


def listed_inputs(
    counts: Paths | AnnData | None, sheet: PathLike | None
) -> tuple[list[Path] | AnnData | None, list[Path]]:
    """The counts, in a form that can be gone through twice, and the paths that they name."""
    check_source(counts, sheet)
    if sheet is not None:
        return None, [Path(sheet), *read_sheet(sheet).paths]
    return (counts, []) if isinstance(counts, AnnData) else (paths := as_paths(counts), paths)


def _check(folder: Path, files: list[str], inputs: list[PathLike | None]) -> None:
    for name in REPORT, *files:
        check_output(folder / name, *inputs)
    if "genes.tsv" in files and (folder / "genes.tsv").exists() and any(folder.glob("matrix.mtx*")):
        raise InputError(f"{folder / 'genes.tsv'} belongs to the counts. Write to another folder.")


def analysis_folder(
    output: PathLike | None, inputs: list[PathLike | None], is_comparing: bool
) -> Path | None:
    """Refuse it now, and not after the work."""
    if folder := output_folder(output):
        files = [RESULT, saved_fit.FILE, "left_out.tsv", "markers.tsv"]
        _check(folder, files + _OF_COMPARISON * is_comparing, inputs)
    return folder


def comparison_folder(output: PathLike | None, source: PathLike | None) -> Path | None:
    if folder := output_folder(output):
        _check(folder, _OF_COMPARISON, [source])
        if (folder / RESULT).exists() and (folder / "markers.tsv").exists():
            raise InputError(f"{folder} holds an analysis and its report. Write to another folder.")
    return folder


def _make_way(file: Path, form: pd.DataFrame) -> bool:
    """Whether a blank form may go there. The user's names stay if they fit, and else move aside."""
    try:
        rows = names.read_names(file, may_be_empty=True)
    except InputError:
        rows = None
    if rows is not None and (rows.empty or not names.misfits(rows, form)):
        return rows.empty
    aside = next(p for n in count(1) if not (p := file.with_stem(f"{file.stem}.{n}")).exists())
    file.rename(aside)
    note(f"{file} does not fit these clusters, so it is now {aside.name}.")
    return True


def analysis_tables(adata: AnnData, folder: Path | None) -> dict[str, pd.DataFrame]:
    """By their files' names. A form that the user has filled in is not among them."""
    record = adata.uns["cluster_names"]
    tables = {"left_out.tsv": adata.uns["analysis"]["left_out"], "markers.tsv": marker_table(adata)}
    form, file = record["table"].assign(name=""), folder and folder / names.FILE
    if not (file and file.exists()) or _make_way(file, form):
        return tables | {names.FILE: form}
    record["has_filled_form"] = True
    return tables


def write_report(
    folder: Path, page: str, tables: dict[str, pd.DataFrame], earlier: Iterable[str] = ()
) -> None:
    """A report is never left beside the tables of another run."""
    for name in REPORT, *earlier, *tables:
        (folder / name).unlink(missing_ok=True)
    for name, table in tables.items():
        write_table(table, folder / name)
    write_text(folder / REPORT, page)


def write_analysis(adata: AnnData, tables: dict[str, pd.DataFrame], folder: Path) -> None:
    page = hgnb.report(adata)
    log.info("Writing the results")
    write_result(adata, folder / RESULT)
    # Files are taken for an earlier comparison's only if all of them are there.
    is_earlier = all((folder / name).is_file() for name in _OF_COMPARISON)
    write_report(folder, page, tables, _OF_COMPARISON * is_earlier)
