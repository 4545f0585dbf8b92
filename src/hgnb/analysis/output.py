"""The output folder of an analysis or a comparison."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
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
from hgnb.io.results import PathLike, write_result, write_table
from hgnb.io.samples.sheets import read_sheet
from hgnb.notes import log
from hgnb.plots.drawing import begun
from hgnb.steps import names_form as names
from hgnb.steps.labels import with_names
from hgnb.steps.markers.tables import marker_table, subcluster_table
from hgnb.steps.read.inputs import check_source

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


def write_files(
    folder: OutputFolder,
    report: Report,
    tables: Mapping[str, pd.DataFrame | Path],
    cells: AnnData | None = None,
) -> None:
    """Together they replace those of an earlier run. `cells` are those of an analysis."""
    log.info("Writing the results")
    with folder.writing(ORIGIN, lambda: _earlier_files(folder.path, cells is not None)) as new:
        if cells is not None:
            write_result(cells, new / RESULT)
            folder.checksums[RESULT] = begun(sha256, (new / RESULT).resolve())
            write_table(cells.uns["analysis"]["left_out"], new / "left_out.tsv")
            for name, make in ("markers", marker_table), ("subcluster_markers", subcluster_table):
                write_table(with_names(cells, make(cells), is_last=True), new / f"{name}.tsv")
        for name, table in tables.items():
            if isinstance(table, Path):  # another job has written it
                shutil.copyfile(table, new / name)
            else:
                write_table(table, new / name)
        write_report(report, new)  # late, since other processes may be drawing its plots
        if cells is not None and has_filled_form(cells, folder):  # perhaps only just now
            folder.spared.append(folder.path / names.FILE)
        elif cells is not None:
            write_table(names.blank_form(cells), new / names.FILE)
