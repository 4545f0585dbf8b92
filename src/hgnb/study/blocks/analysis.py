"""The joint jobs of an analysis. Each runs a stage of `analyze`, with the counts on disk."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace as Options

import numpy as np
from anndata import AnnData

import hgnb
from hgnb.analysis import output as files
from hgnb.analysis import stages
from hgnb.analysis.report.prose import findings_of
from hgnb.io.files.privacy import without_folders
from hgnb.io.on_disk import subset, with_matrices
from hgnb.io.results import write_table
from hgnb.notes import collecting_notes, log, showing_log
from hgnb.steps.comparison.questions import columns_of
from hgnb.steps.doublets import droplet_samples
from hgnb.steps.quality.control import passing_cells
from hgnb.study.blocks import sums
from hgnb.study.blocks.files import read_cells, texts, write_blocks, write_cells
from hgnb.study.blocks.joining import joined_samples
from hgnb.study.blocks.merging import read_projected, store_results
from hgnb.study.blocks.projection import FEWEST_FOR_DOUBLETS
from hgnb.study.blocks.sketch import loaded, sketch_rows
from hgnb.study.blocks.strata import what_to_sum
from hgnb.study.data import dataset as datasets
from hgnb.study.data.dataset import Settings
from hgnb.study.data.quality import Ledger
from hgnb.study.plan.analysis import OF_QUALITY_CONTROL
from hgnb.study.plan.config import input_files


@contextmanager
def _going_on(path: str) -> Iterator[tuple[AnnData, list[str]]]:
    """An earlier job's cells, and the notes so far, which this job's join."""
    cells, carried = read_cells(path)
    with showing_log(True), collecting_notes() as notes:
        notes += list(carried["notes"])
        yield cells, notes


def check_quality(
    folders: Sequence[str], loading: Settings, options: Options, cuts: Settings, output: Options
) -> None:
    stages.check_options(options)
    with showing_log(True), collecting_notes() as notes:
        cells, reading = joined_samples(folders, loading, options.sample_column)
        cells = datasets.label_and_filter_cells(cells, loading, ledger := Ledger())
        cells = datasets.drop_genes(cells, loading, ledger)
        given = {name: getattr(options, name) for name in OF_QUALITY_CONTROL}
        cells = passing_cells(cells, reading, **given)
        stages.check_against(cells, options)
    write_cells(cells, output.cells, notes=texts(notes))
    write_blocks(cells, cells.obs, droplet_samples(cells)[0], cuts, output.blocks)


def fit_sketch(path: str, size: int, options: Options, output: Options) -> None:
    """A sketch that has every cell gets its doublets too, just as in `analyze`."""
    with _going_on(path) as (cells, notes):
        scoring = {"random_state": options.random_state, "sample_column": droplet_samples(cells)[1]}
        chosen = sketch_rows(cells, size, options.cell_covariates, options.random_state)
        log.info("The sketch has %s of %s cells", f"{chosen.sum():,}", f"{cells.n_obs:,}")
        sketch = loaded(cells := cells if chosen.all() else subset(cells, chosen))
        stages.fit_model(sketch, options)
        if is_whole := bool(chosen.all()):
            hgnb.doublets(sketch, **scoring, n_threads=options.n_threads)
    sketch = with_matrices(sketch, {"X": cells.X})
    del sketch.uns["analysis"]  # which lists all cells that failed
    if not is_whole:  # the blocks' jobs need the genes' parameters, and only a few cells
        some = np.random.default_rng(0).permutation(sketch.n_obs)[: 2 * FEWEST_FOR_DOUBLETS]
        sketch = subset(sketch, some)
    write_cells(sketch, output.fit, notes=texts(notes), is_whole=is_whole, doublets=scoring)


def find_clusters(input: Options, options: Options, cuts: Settings, output: Options) -> None:
    fitted, carried = read_cells(input.fit)
    with _going_on(input.cells) as (cells, notes):
        notes += list(carried["notes"])
        projected = [] if carried["is_whole"] else read_projected(input.projected)
        store_results(cells, fitted, projected, options.n_threads)
        del projected
        cells = stages.clustered(cells, options)
        table, shared = what_to_sum(cells, columns_of(stages.questions_for(cells, options)))
    write_cells(cells, output.cells, notes=texts(notes))
    write_blocks(cells, table, table["stratum"].to_numpy(), cuts, output.blocks, **shared)


def find_markers(input: Options, options: Options, output: Options) -> None:
    with _going_on(input.cells) as (cells, notes):
        sums.add_sums_of_clusters(cells, input.sums)
        hgnb.markers(cells, n_threads=options.n_threads)
    write_cells(cells, output.cells, notes=texts(notes))


def name_and_compare(input: Options, options: Options, output: Options) -> None:
    stages.check_options(options)
    with _going_on(input.cells) as (cells, notes):
        if options.contrast or options.test:
            sums.add_strata(cells, input.sums)
        tables = stages.name_and_compare(cells, options)
    Path(output.tables).mkdir(exist_ok=True)
    for name, table in tables.items():
        write_table(table, Path(output.tables, name))
    write_cells(cells, output.cells, notes=texts(notes))


def write_report(input: Options, loading: Settings, options: Options, folder: Path) -> Settings:
    """Fill `folder`, and return what the run's own report says of it."""
    tables = {path.name: path for path in sorted(Path(input.tables).glob("*.tsv"))}
    paths = [*input_files(loading), options.markers, options.names, options.gene_sets]
    with (
        _going_on(input.cells) as (cells, notes),
        files.output_folder(folder, [*files.OF_ANALYSIS, *tables], paths) as claimed,
    ):
        noted = without_folders(notes, [*paths, folder])
        stages.finish(cells, tables, noted, claimed, options.n_threads)
    warnings = list(cells.uns["analysis"]["warnings"])
    return {"dataset": folder.name, "findings": findings_of(cells), "warnings": warnings}
