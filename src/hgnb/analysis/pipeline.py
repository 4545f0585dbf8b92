"""`hgnb analyze`: run the steps in order, and write what they leave."""

import os
import warnings
from collections.abc import Iterable
from inspect import Parameter, signature
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb import steps
from hgnb.analysis.report.page import analysis_page
from hgnb.errors import InputError, check_choice, collecting_notes
from hgnb.io.counts.reading import Paths, as_paths
from hgnb.io.files.atomic import check_output, write_text
from hgnb.io.results import PathLike, write_result, write_table
from hgnb.io.samples.sheets import read_sheet
from hgnb.progress import progress_display
from hgnb.steps.context import Analysis, Note
from hgnb.steps.declaring import Step
from hgnb.steps.fit import saved

RESULT, REPORT = "cells.h5ad", "report.html"


def _settled(given: dict[str, Any]) -> dict[str, Any]:
    """Every option's value, once all are known to be good."""
    options = {option.name: option for option in steps.analysis_options()}
    for name, value in given.items():
        check_choice("option of analyze named", name, options)
        options[name].check(value)
    return {name: given.get(name, option.default) for name, option in options.items()}


def _asked_for(settings: dict[str, Any]) -> dict[str, Step]:
    """The steps to run. An option that only another step takes would do nothing."""
    known = steps.analysis_steps()
    asked = {
        n: s for n, s in known.items() if not s.asked_by or settings[s.asked_by.name] is not None
    }
    used = {option for step in asked.values() for option in step.options}
    for step in known.values():
        for option in set(step.options) - used:
            if step.asked_by and settings[option.name] != option.default:
                raise InputError(f"{option.command_flag} needs {step.asked_by.command_flag} too.")
    return asked


def _source(counts: Paths | AnnData | None, sheet: PathLike | None) -> list[Path] | AnnData | None:
    if counts is None and sheet is None:
        raise InputError("Name the counts, or give a sheet of samples as --samples.")
    if counts is not None and sheet is not None:
        raise InputError(
            "Give the counts or --samples, not both. Beside the counts, a table of samples is "
            "--cell-metadata."
        )
    return counts if counts is None or isinstance(counts, AnnData) else as_paths(counts)


def _check_folder(folder: Path, source: object, settings: dict[str, Any]) -> None:
    tables = [name for step in _asked_for(settings).values() for name in step.tables]
    inputs = [settings[option.name] for option in steps.analysis_options() if option.kind is Path]
    inputs += source if isinstance(source, list) else []
    inputs += read_sheet(settings["samples"]).paths if source is None else []
    for name in RESULT, REPORT, saved.FILE, *tables:
        check_output(folder / name, *inputs)


def _gather_notes(analysis: Analysis, on_the_way: list[tuple[str, Note]]) -> None:
    """Steps speak once all have run, so that each can speak of the final cells and clusters."""
    notes = list(dict.fromkeys(on_the_way))
    for name in analysis.steps:
        if review := getattr(steps.code_of(name), "review", None):
            review(analysis)
        if tell := getattr(steps.code_of(name), "tell", None):
            notes += [(name, note) for note in tell(analysis)]
    rows = [{"step": name, **note._asdict()} for name, note in notes]
    analysis.record["messages"] = pd.DataFrame(rows)
    for key, level in ("notes", "input"), ("warnings", "attention"):
        analysis.record[key] = np.array([n.text for _, n in notes if n.level == level], str)


def findings_of(adata: AnnData) -> list[str]:
    messages = adata.uns["analysis"]["messages"]
    levels = "overview", "finding"
    return [text for level in levels for text in messages["text"][messages["level"] == level]]


def write_report(
    folder: Path, page: str, tables: dict[str, pd.DataFrame], earlier: Iterable[str] = ()
) -> None:
    """A report is never left beside the tables of another run."""
    for name in REPORT, *earlier, *tables:
        (folder / name).unlink(missing_ok=True)
    for name, table in tables.items():
        write_table(table, folder / name)
    write_text(folder / REPORT, page)


def output_folder(output: PathLike | None) -> Path | None:
    if not isinstance(output, str | os.PathLike | None):
        raise InputError(f"output must be the path of a folder, not a {type(output).__name__}.")
    return None if output is None else Path(output)


def _write(analysis: Analysis, folder: Path) -> None:
    analysis.say("Drawing the report")
    page = analysis_page(analysis)
    analysis.say("Writing the results")
    write_result(analysis.cells, folder / RESULT)
    # Files are taken for an earlier run's only if all of a step's are there.
    sets = (step.tables for step in steps.analysis_steps().values())
    earlier = [name for own in sets if all((folder / n).is_file() for n in own) for name in own]
    write_report(folder, page, analysis.tables, earlier)


def _check_options(analysis: Analysis, given: dict[str, dict[str, Any]]) -> None:
    with warnings.catch_warnings(action="ignore"):  # `run` repeats them
        for name, options in given.items():
            if check := getattr(steps.code_of(name), "check", None):
                check(analysis, **options)


def _run(analysis: Analysis, settings: dict[str, Any], last: str) -> list[tuple[str, Note]]:
    """Returns what the steps noted about the input."""
    notes, asked = [], _asked_for(settings)
    given = {name: {o.name: settings[o.name] for o in s.options} for name, s in asked.items()}
    for name, step in asked.items():
        analysis.say(step.doing)
        with collecting_notes() as noted, progress_display(analysis.verbose):
            steps.code_of(name).run(analysis, **given[name])
        notes += [(name, Note("input", kind, text)) for kind, text in noted]
        analysis.steps.append(name)
        if name == last:
            break
        if len(analysis.steps) == 1:  # the counts are read, and no long work has begun
            _check_options(analysis, given)
    return notes


def run_until(last: str, counts: Paths | AnnData | None, **options: Any) -> Analysis:
    """The first steps alone, to measure them."""
    analysis = Analysis(counts)
    _run(analysis, _settled(options), last)
    return analysis


def analyze(
    counts: Paths | AnnData | None = None,
    output: PathLike | None = None,
    *,
    verbose: bool = False,
    **options: Any,
) -> AnnData:
    """From raw counts to named clusters: QC, a fit, doublets, clusters, a map and markers.

    Parameters
    ----------
    counts : path, list of paths, or AnnData (cells x genes)
        Raw counts, as for `read_counts`. Each path is a sample. An AnnData is not changed.
        Leave it out if `samples` names a sheet.
    output : path, optional
        A folder for `report.html`, `cells.h5ad`, and the tables. The fit is kept there
        too, and a later call with the same cells and settings goes on from it.
    verbose : bool
        Show progress, and the findings at the end.
    {options}

    Returns
    -------
    AnnData, cells that passed x all genes
        All that the input held, with raw counts in `X`; the slots of `fit`, `doublets` and
        `cluster(method="leiden")`; `obs["total_counts"]`, `["n_genes_by_counts"]`,
        `["pct_counts_mt"]`, `["leiden_fine"]` and `["cluster_name"]`;
        `obsm["X_umap"]` (cells x 2),
        `uns["rank_genes_groups"]` and `uns["analysis"]`. With `integrate`,
        `obsm["X_hgnb_integrated"]` and `uns["integration"]`; with `contrast`, `uns["comparison"]`.

    Examples
    --------
    >>> cells = hgnb.analyze(["day0", "day7"], "analysis", cell_covariates="~ sample")
    >>> sizes = cells.obs["cluster_name"].value_counts()
    """
    settings = _settled(options)
    source = _source(counts, settings["samples"])
    analysis = Analysis(source, output_folder(output), verbose)
    if analysis.folder:
        _check_folder(analysis.folder, source, settings)
    _gather_notes(analysis, _run(analysis, settings, steps.ANALYSIS[-1]))
    if analysis.folder:
        _write(analysis, analysis.folder)
    names = analysis.cells.obs["cluster_name"].cat.categories
    analysis.say("", *findings_of(analysis.cells), *(f"  {name}" for name in names))
    analysis.say(*(f"Needs attention: {text}" for text in analysis.record["warnings"]))
    return analysis.cells


def _publish_options() -> None:
    """Show the steps' options in the signature and docstring of `analyze`."""
    whole, options = signature(analyze), steps.analysis_options()
    *fixed, _ = whole.parameters.values()
    added = [Parameter(o.name, Parameter.KEYWORD_ONLY, default=o.default) for o in options]
    analyze.__signature__ = whole.replace(parameters=fixed + added)  # type: ignore[attr-defined]
    before, _, after = (analyze.__doc__ or "").partition("{options}")
    margin = before[before.rfind("\n") + 1 :]  # Python 3.13 takes the indent off docstrings
    indents = {"initial_indent": margin + "    ", "subsequent_indent": margin + "    "}
    lines = [
        f"{o.name} : {o.kind.__name__}, default {o.default!r}\n{fill(o.help, 100, **indents)}"  # type: ignore[arg-type]
        for o in options
    ]
    analyze.__doc__ = before + f"\n{margin}".join(lines) + after


_publish_options()
