"""`hgnb.analyze`: the steps, in order."""

from collections.abc import Sequence
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Literal

from anndata import AnnData
from scipy import sparse

import hgnb
from hgnb.analysis import output as files
from hgnb.analysis import stages
from hgnb.analysis.report.sections.quality import begin_plots
from hgnb.io.counts.reading import Paths
from hgnb.io.files.privacy import without_folders
from hgnb.io.metadata.lanes import explaining_left_out
from hgnb.io.results import PathLike
from hgnb.notes import collecting_notes, showing_log
from hgnb.options import GENE_SELECTION, TOP_GENES, Contrasts, Selection
from hgnb.prepare.validation import unchanging
from hgnb.progress import progress_display
from hgnb.signatures import checked
from hgnb.steps.comparison.planning import plans_of
from hgnb.threads import Workers


@checked
def analyze(
    counts: Paths | AnnData | None = None,
    output: PathLike | None = None,
    *,
    samples: PathLike | None = None,
    cell_metadata: PathLike | None = None,
    layer: str | None = None,
    cells_in_rows: bool = False,
    genes_in_rows: bool = False,
    round_counts: bool = False,
    sample_column: str | None = None,
    min_counts: float | None = None,
    min_genes: float | None = None,
    max_mito: float | None = None,
    mito_prefix: Sequence[str] | None = None,
    mito_genes: Sequence[str] | None = None,
    keep: Selection | None = None,
    drop: Selection | None = None,
    top_genes: int = TOP_GENES,
    gene_selection: Literal["variance", "residuals"] = GENE_SELECTION,
    cell_covariates: str | None = None,
    n_components: int | None = None,
    drop_doublets: bool = False,
    integrate: Sequence[str] | None = None,
    resolution: float | None = None,
    markers: PathLike | None = None,
    names: PathLike | None = None,
    contrast: Contrasts | None = None,
    test: Sequence[str] | None = None,
    design: str | None = None,
    gene_sets: PathLike | None = None,
    random_state: int = 0,
    n_threads: int | None = None,
    verbose: bool = False,
) -> AnnData:
    """From raw counts to named cell types: QC, a fit, doublets, clusters, a UMAP and markers.

    Parameters
    ----------
    counts : path, list of paths, or AnnData (cells x genes)
        Raw counts, as for `read_counts`. Each path is a sample. An AnnData is not changed.
    output : path, optional
        A folder for `report.html`, `results.xlsx`, `cells.h5ad`, the tables and the figures. The
        fit is kept there too, and a later call with the same cells and settings goes on from it.
    samples, cell_metadata, layer, cells_in_rows, genes_in_rows, round_counts
        As for `read_counts`.
    sample_column, min_counts, min_genes, max_mito, mito_prefix, mito_genes, keep, drop
        As for `quality_control`.
    top_genes, gene_selection, cell_covariates
        As for `highly_variable_genes`.
    n_components : int, optional
        The most factors to use; by default 30.
    drop_doublets : bool
        Leave flagged doublets out.
    integrate : str or list of str, optional
        Make the clusters and the UMAP agree across the values of these columns, by Harmony. Those
        that are compared are added, unless this is "none".
    resolution : float, optional
        Use plain Leiden clusters at this resolution. By default, density valleys part the clusters.
    markers
        As for `annotate`.
    names : path, optional
        Your names for clusters or subclusters: an earlier run's names.tsv, filled in.
    contrast, test, design, gene_sets
        As for `compare`.
    random_state, n_threads, verbose
        As for `HGNB`.

    Returns
    -------
    AnnData, cells that passed x all genes
        With the slots of each step, the report's `uns["analysis"]["messages"]`, and with
        `contrast`, `uns["comparison"]`.

    Examples
    --------
    >>> cells = hgnb.analyze(["day0", "day7"], "analysis", cell_covariates="~ sample")
    >>> sizes = cells.obs["cluster_name"].value_counts()
    """
    options = SimpleNamespace(**locals())
    stages.check_options(options)
    counts, inputs = files.listed_inputs(counts, samples)
    paths = [*inputs, cell_metadata, markers, names, gene_sets]
    written = [*files.OF_ANALYSIS, *(files.OF_COMPARISON if contrast or test else ())]

    with (
        files.output_folder(output, written, paths) as folder,
        showing_log(verbose),
        progress_display(verbose),
        collecting_notes() as notes,
        ExitStack() as stack,
    ):
        cells = hgnb.quality_control(
            counts,
            samples=samples,
            cell_metadata=cell_metadata,
            layer=layer,
            cells_in_rows=cells_in_rows,
            genes_in_rows=genes_in_rows,
            round_counts=round_counts,
            sample_column=sample_column,
            min_counts=min_counts,
            min_genes=min_genes,
            max_mito=max_mito,
            mito_prefix=mito_prefix,
            mito_genes=mito_genes,
            keep=keep,
            drop=drop,
        )
        stack.enter_context(unchanging(cells.X))
        stages.check_against(cells, options)
        with explaining_left_out(cells), Workers(n_threads) as workers:  # and the design too
            questions = stages.questions_for(cells, options)
            list(plans_of(cells, sparse.csr_array(cells.X), questions, sample_column, workers))
        stages.fit_model(cells, options, folder)
        hgnb.doublets(cells, random_state=random_state, n_threads=n_threads)
        cells = stages.clustered(cells, options)
        if folder:
            begin_plots(cells)
        hgnb.markers(cells, n_threads=n_threads)
        tables = stages.name_and_compare(cells, options)
        stages.finish(cells, tables, without_folders(notes, [*paths, output]), folder, n_threads)
    return cells
