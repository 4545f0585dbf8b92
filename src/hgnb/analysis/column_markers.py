"""The output folder of `hgnb markers`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd
from anndata import AnnData
from matplotlib.figure import Figure

import hgnb
from hgnb.analysis.output import ORIGIN, RESULT
from hgnb.analysis.report.parts import FIGURES, PAGE
from hgnb.errors import InputError, concerning, counted
from hgnb.io.files.atomic import check_output
from hgnb.io.files.output_folder import claimed, manifest_of
from hgnb.io.files.privacy import without_folders
from hgnb.io.results import write_table
from hgnb.io.text.workbook_output import write_workbook
from hgnb.notes import collecting_notes, log
from hgnb.plots.palette import shortened
from hgnb.plots.steps import marker_figure
from hgnb.plots.style import save, styled
from hgnb.prepare.covariates import as_groups
from hgnb.steps.expression import counts_and_clusters, dot_values
from hgnb.steps.labels import numbered_names, with_names
from hgnb.steps.markers.tables import LEVELS, best_markers, marker_labels
from hgnb.steps.read.loading import load_counts

_TABLE, _WORKBOOK = "markers.tsv", "markers.xlsx"
_PLOTS = f"{FIGURES}/dot_plot.pdf", f"{FIGURES}/dot_plot.png"
_GENES_PLOTTED, _MOST_OF_A_GROUP, _MOST_GROUPS_PLOTTED = 60, 15, 100


def _check_folder(output: Path, inputs: Sequence[Path | None]) -> None:
    for name in _TABLE, _WORKBOOK, *_PLOTS:
        check_output(output / name, *inputs)
    if known := manifest_of(output).get(_TABLE):
        is_analysis = known.origin == ORIGIN
    else:  # as an earlier version left it
        is_analysis = all((output / name).exists() for name in (_TABLE, PAGE, RESULT))
    if is_analysis:
        raise InputError(f"{output} holds an analysis and its markers. Write to another folder.")


@styled
def _dot_plot(
    adata: AnnData,
    layer: str | None,
    groups: pd.Series,
    table: pd.DataFrame,
    label: Callable[[str], str],
) -> Figure:
    largest = groups.value_counts().index[:_MOST_GROUPS_PLOTTED]
    groups = groups.where(groups.isin(largest)).cat.remove_unused_categories()
    each = min(max(_GENES_PLOTTED // len(largest), 1), _MOST_OF_A_GROUP)
    best = best_markers(table[table["cluster"].isin(largest)], each)
    means, rates = dot_values(counts_and_clusters(adata, layer, groups), best)
    figure = marker_figure(means.set_axis(shortened([*map(label, means.index)])), rates)
    figure.axes[0].set_ylabel(shortened([groups.name])[0])
    return figure


def write_markers(
    source: Path,
    output: Path,
    by: str,
    versus: Sequence[str] | None,
    n_threads: int | None,
    **reading: Any,
) -> None:
    """`reading` has options of `load_counts`."""
    _check_folder(output, inputs := (source, reading["cell_metadata"]))
    with claimed(output) as folder:
        with collecting_notes() as notes, concerning(source):
            adata, layer, _ = load_counts(source, **reading)
            key = uuid4().hex  # which the file cannot have taken
            hgnb.markers(
                adata, by=by, versus=versus, key_added=key, layer=layer, n_threads=n_threads
            )
        table, groups = adata.uns[key]["table"], as_groups(adata.obs[by])
        groups = groups.cat.set_categories(adata.uns[key]["groups"])
        sizes = groups.value_counts(sort=False).rename_axis("cluster").reset_index(name="cells")
        sizes["markers"] = [*map(marker_labels(table).get, sizes["cluster"])]
        if is_numbered := by in LEVELS and "leiden" in adata.obs:
            table, sizes = with_names(adata, table, is_last=True), with_names(adata, sizes)
        label = numbered_names(adata) if is_numbered else str
        against = "the other" if len(sizes) == 2 else "the rest"
        tested = f"Tested {counted(len(sizes), 'value')} of {by!r}, each against {against}."
        said = pd.DataFrame({"text": [tested, *without_folders(dict.fromkeys(notes), inputs)]})
        with folder.writing("markers", lambda: _PLOTS * (_PLOTS[0] in manifest_of(output))) as new:
            write_table(table, new / _TABLE)
            write_workbook({"Summary": said, "Groups": sizes, "Markers": table}, new / _WORKBOOK)
            if len(table):
                save(
                    _dot_plot(adata, layer, groups, table, label),
                    [new / name for name in _PLOTS],
                    300,
                )
    log.info(tested)
    for group in sizes.fillna({"markers": "no gene stands out"}).itertuples():
        log.info("  %s (%s): %s", label(group.cluster), counted(group.cells, "cell"), group.markers)
    log.info("Markers: %s", output / _TABLE)
