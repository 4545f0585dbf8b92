"""The stages of an analysis. `analyze` runs them in one process, and the workflow in many.

`options` has the arguments of `analyze`.
"""

from collections.abc import Iterable
from functools import partial
from types import SimpleNamespace as Options
from typing import Any

import pandas as pd
from anndata import AnnData

import hgnb
from hgnb.analysis import output as files
from hgnb.analysis.comparing import default_groups
from hgnb.analysis.matching import integrations
from hgnb.analysis.report import prose
from hgnb.analysis.reporting import drawn
from hgnb.analysis.saved_fit import keeping_fit
from hgnb.errors import InputError
from hgnb.io.files.output_folder import OutputFolder
from hgnb.io.metadata.lanes import explaining_left_out
from hgnb.notes import log
from hgnb.prepare.genes import expressed
from hgnb.steps.annotate import own_types
from hgnb.steps.comparison.gene_sets import gene_sets_for
from hgnb.steps.comparison.questions import Question, columns_of, questions_of
from hgnb.steps.names_form import names_fit, read_names
from hgnb.steps.quality.filtering import without_doublets
from hgnb.steps.slots import remove

_FROM_THE_GRAPH = (
    *("integration", "neighbors", "leiden", "umap"),
    *("rank_genes_groups", "subcluster_markers", "cluster_names"),
)


def _seeded(options: Options) -> dict[str, Any]:
    return {"random_state": options.random_state, "n_threads": options.n_threads}


def questions_for(cells: AnnData, options: Options) -> list[Question]:
    with explaining_left_out(cells):
        return questions_of(cells.obs, options.contrast, options.test, options.design)


def _integrations(cells: AnnData, options: Options) -> list[list[str]]:
    compared = columns_of(questions_for(cells, options))
    with explaining_left_out(cells):
        return integrations(cells.obs, options.integrate, compared, options.names is not None)


def check_options(options: Options) -> None:
    if not (options.contrast or options.test) and (options.design or options.gene_sets):
        raise InputError(
            f"{'--design' if options.design else '--gene-sets'} needs --contrast or --test too."
        )
    if options.names is not None:
        read_names(options.names)


def check_against(cells: AnnData, options: Options) -> None:
    """The columns and genes are known, so refuse a wrong one now, and not after the fit."""
    _integrations(cells, options)
    if options.gene_sets is not None:
        gene_sets_for(options.gene_sets, cells.var)
    if options.markers is not None:
        own_types(options.markers, cells.var)


def most_factors(cells: AnnData, top_genes: int) -> int:
    """Generous, since the fit sets spare factors to 0."""
    n_genes = min(top_genes, int(expressed(cells.X[:1000], 1, 1).sum()))
    return max(1, min(30, cells.n_obs // 2, n_genes // 2))


def fit_model(cells: AnnData, options: Options, folder: OutputFolder | None = None) -> None:
    hgnb.highly_variable_genes(
        cells,
        top_genes=options.top_genes,
        gene_selection=options.gene_selection,
        cell_covariates=options.cell_covariates,
        n_threads=options.n_threads,
    )
    model: dict[str, Any] = {
        "n_components": options.n_components or most_factors(cells, options.top_genes),
        "noise": "lognormal",
        "genes": "highly_variable",
        "cell_covariates": options.cell_covariates,
        "random_state": options.random_state,
    }
    running = {"n_threads": options.n_threads, "verbose": options.verbose}
    with keeping_fit(cells, model, folder) as is_restored:
        if not is_restored:
            hgnb.fit(cells, **model, **running, checkpoint_dir=folder and folder.path)


def _cluster(cells: AnnData, options: Options, integrated: list[str]) -> None:
    seeded, resolution = _seeded(options), options.resolution
    if integrated:
        hgnb.integrate(cells, integrated, **seeded)
    hgnb.neighbors(cells, n_threads=options.n_threads)
    hgnb.cluster(cells, method="leiden" if resolution else "auto", resolution=resolution, **seeded)
    hgnb.umap(cells, **seeded)


def clustered(cells: AnnData, options: Options) -> AnnData:
    """Cells with scores and doublet flags get a graph, clusters and a UMAP."""
    integrated = _integrations(cells, options)[0]
    cells = without_doublets(cells) if options.drop_doublets else cells
    _cluster(cells, options, integrated)
    return cells


def name_and_compare(cells: AnnData, options: Options) -> dict[str, pd.DataFrame]:
    """For cells with markers. Returns the comparison's tables, by their files' names."""
    others = _integrations(cells, options)[1:]
    if is_unmatched := bool(others) and not names_fit(cells, options.names):
        log.info("The names may be of a run with no comparison, so its clusters are found again")
        remove(cells, *_FROM_THE_GRAPH)
        _cluster(cells, options, others[0])
        hgnb.markers(cells, n_threads=options.n_threads)
    hgnb.annotate(cells, markers=options.markers)
    if options.names is not None:
        hgnb.name_clusters(cells, options.names)
    if not (options.contrast or options.test):
        return {}
    found = hgnb.compare(
        cells,
        contrast=options.contrast,
        test=options.test,
        design=options.design,
        gene_sets=options.gene_sets,
        by=None if is_unmatched else default_groups(cells),  # None checks for split types
        n_threads=options.n_threads,
    )
    cells.uns["comparison"] = found.record
    return found.files()


def finish(
    cells: AnnData,
    tables: files.Tables,
    notes: Iterable[str],
    folder: OutputFolder | None,
    n_threads: int | None,
) -> None:
    """Say what was found, and fill the folder."""
    if folder and files.has_filled_form(cells, folder):
        cells.uns["cluster_names"]["has_filled_form"] = True
    prose.store_messages(cells, notes)
    if folder:
        draw = partial(drawn, cells, [*files.OF_ANALYSIS, *tables])
        files.write_analysis(folder, cells, draw, tables, n_threads)
    log.info(prose.summary(cells))
