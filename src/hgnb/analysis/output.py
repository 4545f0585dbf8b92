"""The output folder of an analysis or a comparison."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
from anndata import AnnData

from hgnb.analysis import saved_fit
from hgnb.analysis.exporting import EXPORT
from hgnb.analysis.report.files import write_report
from hgnb.analysis.report.parts import FIGURES, PAGE, WORKBOOK, Report
from hgnb.errors import InputError
from hgnb.io.counts.reading import Paths, as_paths
from hgnb.io.files.atomic import check_output, check_writable
from hgnb.io.files.output_folder import OutputFolder, claimed, manifest_of, sha256
from hgnb.io.results import PathLike, prepare_result, write_prepared, write_table
from hgnb.io.samples.sheets import read_sheet
from hgnb.notes import log
from hgnb.plots.drawing import begun
from hgnb.steps import names_form as names
from hgnb.steps.labels import with_names
from hgnb.steps.markers.tables import marker_table, subcluster_table
from hgnb.steps.read.inputs import check_source
from hgnb.threads import Workers

Tables = Mapping[str, pd.DataFrame | Path]
RESULT = "cells.h5ad"
ORIGIN = "analysis"
OF_ANALYSIS = RESULT, saved_fit.FILE, "left_out.tsv", "markers.tsv", "subcluster_markers.tsv"
# How each table starts. By that it is known in a folder that has lost, or never had, its manifest.
OF_COMPARISON = {
    "genes.tsv": rb"group\tgene\tsymbol\t",
    "abundance.tsv": rb"group\tshare_level\t",
    "groups.tsv": rb"group\tcells\tsamples_level\t",
    "sums.tsv": rb"gene\t[^\t\n]*\|",
    "sums_columns.tsv": rb"column\tgroup\tsample\t",
    "gene_sets.tsv": rb"group\tgene_set\tgenes\t",
}


def listed_inputs(
    counts: Paths | AnnData | None, sheet: PathLike | None
) -> tuple[list[Path] | AnnData | None, list[Path]]:
    """The counts, in a form that can be gone through twice, and the paths that they name."""
    check_source(counts, sheet)
    if sheet is not None:
        return None, [Path(sheet), *read_sheet(sheet).paths]
    return (counts, []) if isinstance(counts, AnnData) else (paths := as_paths(counts), paths)


@contextmanager
def output_folder(
    output: PathLike | None, files: Iterable[str], inputs: Iterable[PathLike | None] = ()
) -> Iterator[OutputFolder | None]:
    """Hold it for a report and these files, or refuse it now and not after the work."""
    if output is None:
        yield None
        return
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"output must be the path of a folder, not a {type(output).__name__}.")
    path, sources = Path(output), [Path(source) for source in inputs if source is not None]
    for name in (files := [PAGE, WORKBOOK, *files]):
        check_output(path / name, *sources)
    check_writable(path / FIGURES / "any")
    if "genes.tsv" in files and (path / "genes.tsv").exists() and any(path.glob("matrix.mtx*")):
        raise InputError(f"{path / 'genes.tsv'} belongs to the counts. Write to another folder.")
    is_analysis = RESULT in manifest_of(path) or (path / "markers.tsv").exists()
    if RESULT not in files and (path / RESULT).exists() and is_analysis:
        raise InputError(f"{path} holds an analysis and its report. Write to another folder.")
    inside = [source for source in sources if not path.resolve().is_relative_to(source.resolve())]
    with claimed(path, inside) as folder:
        yield folder


def _earlier_files(folder: Path, with_exports: bool) -> list[str]:
    def starts_as(file: Path, pattern: bytes) -> bool:
        with file.open("rb") as text:
            return bool(re.match(pattern, text.read(1000)))

    origins = (ORIGIN, EXPORT) if with_exports else ORIGIN
    known = [name for name, own in manifest_of(folder).items() if own.origin.startswith(origins)]
    tables = [name for name in OF_COMPARISON if name not in known and (folder / name).is_file()]
    return known + [name for name in tables if starts_as(folder / name, OF_COMPARISON[name])]


def has_filled_form(adata: AnnData, folder: OutputFolder) -> bool:
    """Whether the folder's form has the user's names for these very clusters."""
    with suppress(InputError):
        return names.names_fit(adata, folder.path / names.FILE)
    return False


def _write_tables(tables: Tables, folder: Path) -> None:
    for name, table in tables.items():
        if isinstance(table, Path):  # another job has written it
            shutil.copyfile(table, folder / name)
        else:
            write_table(table, folder / name)


def write_files(folder: OutputFolder, report: Report, tables: Tables) -> None:
    """Together they replace those of an earlier run."""
    log.info("Writing the results")
    with folder.writing(ORIGIN, lambda: _earlier_files(folder.path, False)) as new:
        _write_tables(tables, new)
        write_report(report, new)


def write_analysis(
    folder: OutputFolder,
    cells: AnnData,
    draw: Callable[[], Report],
    tables: Tables,
    n_threads: int | None,
) -> None:
    """As `write_files`, with the cells, which mostly wait for the disk while `draw` works."""

    def write_cells() -> None:
        write_prepared(cells, new / RESULT)
        folder.checksums[RESULT] = begun(sha256, (new / RESULT).resolve())

    def write_others() -> None:
        report = draw()
        log.info("Writing the results")
        own = {"left_out.tsv": cells.uns["analysis"]["left_out"]}
        for name, make in ("markers", marker_table), ("subcluster_markers", subcluster_table):
            own[f"{name}.tsv"] = with_names(cells, make(cells), is_last=True)
        _write_tables({**own, **tables}, new)
        write_report(report, new)  # late, since other processes may be drawing its plots

    prepare_result(cells)
    with folder.writing(ORIGIN, lambda: _earlier_files(folder.path, True)) as new:
        with Workers(n_threads) as workers:
            workers.side_by_side(write_cells, write_others)
        if has_filled_form(cells, folder):  # perhaps only just now
            folder.spared.append(folder.path / names.FILE)
        else:
            write_table(names.blank_form(cells), new / names.FILE)
