"""`hgnb.analyze`: the steps, in order."""

from collections.abc import Sequence
from typing import Any, Literal

from anndata import AnnData
from scipy import sparse

import hgnb
from hgnb.analysis import output as files
from hgnb.analysis.comparing import default_groups
from hgnb.analysis.matching import integrations
from hgnb.analysis.report import prose
from hgnb.analysis.saved_fit import keeping_fit
from hgnb.errors import InputError
from hgnb.io.counts.reading import Paths
from hgnb.io.files.privacy import without_folders
from hgnb.io.metadata.lanes import explaining_left_out
from hgnb.io.results import PathLike
from hgnb.notes import collecting_notes, log, showing_log
from hgnb.options import GENE_SELECTION, TOP_GENES, Contrasts, Selection
from hgnb.prepare.genes import expressed
from hgnb.progress import progress_display
from hgnb.signatures import checked
from hgnb.steps.annotate import own_types
from hgnb.steps.comparison.gene_sets import gene_sets_for
from hgnb.steps.comparison.planning import plans_of
from hgnb.steps.comparison.questions import columns_of, questions_of
from hgnb.steps.names_form import names_fit, read_names
from hgnb.steps.quality.filtering import without_doublets
from hgnb.steps.slots import remove
from hgnb.threads import Workers


def most_factors(cells: AnnData, top_genes: int) -> int:
    """Generous, since the fit sets spare factors to 0."""
    n_genes = min(top_genes, int(expressed(cells.X[:1000], 1, 1).sum()))
    return max(1, min(30, cells.n_obs // 2, n_genes // 2))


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
    is_comparing = bool(contrast or test)
    if not is_comparing and (design or gene_sets):
        raise InputError(
            f"{'--design' if design else '--gene-sets'} needs --contrast or --test too."
        )
    if names is not None:
        read_names(names)
    counts, inputs = files.listed_inputs(counts, samples)
    paths = [*inputs, cell_metadata, markers, names, gene_sets]
    written = [*files.OF_ANALYSIS, *(files.OF_COMPARISON if is_comparing else ())]
    seeded: dict[str, Any] = {"random_state": random_state, "n_threads": n_threads}

    with (
        files.output_folder(output, written, paths) as folder,
        showing_log(verbose),
        progress_display(verbose),
        collecting_notes() as notes,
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
        # The columns are known, so refuse a wrong one now, and not after the fit.
        with explaining_left_out(cells), Workers(n_threads) as workers:
            questions = questions_of(cells.obs, contrast, test, design)
            batches = integrations(cells.obs, integrate, columns_of(questions), names is not None)
            list(plans_of(cells, sparse.csr_array(cells.X), questions, sample_column, workers))
        if gene_sets is not None:
            gene_sets_for(gene_sets, cells.var)
        if markers is not None:
            own_types(markers, cells.var)

        hgnb.highly_variable_genes(
            cells,
            top_genes=top_genes,
            gene_selection=gene_selection,
            cell_covariates=cell_covariates,
            n_threads=n_threads,
        )
        model: dict[str, Any] = {
            "n_components": n_components or most_factors(cells, top_genes),
            "noise": "lognormal",
            "genes": "highly_variable",
            "cell_covariates": cell_covariates,
            "random_state": random_state,
        }
        with keeping_fit(cells, model, folder) as is_restored:
            if not is_restored:
                hgnb.fit(
                    cells, **model, checkpoint_dir=output, n_threads=n_threads, verbose=verbose
                )
        hgnb.doublets(cells, **seeded)
        if drop_doublets:
            cells = without_doublets(cells)
        for columns in batches:
            remove(cells, "integration", "neighbors", "leiden")  # of the first choice
            if columns:
                hgnb.integrate(cells, columns, **seeded)
            hgnb.neighbors(cells, n_threads=n_threads)
            hgnb.cluster(
                cells, method="leiden" if resolution else "auto", resolution=resolution, **seeded
            )
            if names is None or names_fit(cells, names):
                break
        hgnb.umap(cells, **seeded)
        hgnb.markers(cells, n_threads=n_threads)
        hgnb.annotate(cells, markers=markers)
        if names is not None:
            hgnb.name_clusters(cells, names)
        if folder and files.has_filled_form(cells, folder):
            cells.uns["cluster_names"]["has_filled_form"] = True
        tables = {}
        if is_comparing:
            # If the user's names ruled out the integration, `compare` checks for split types.
            by = default_groups(cells) if columns == batches[0] else None
            found = hgnb.compare(
                cells,
                contrast=contrast,
                test=test,
                design=design,
                gene_sets=gene_sets,
                by=by,
                n_threads=n_threads,
            )
            cells.uns["comparison"], tables = found.record, found.files()

        prose.store_messages(cells, without_folders(notes, [*paths, output]))
        if folder:
            from hgnb.analysis.reporting import drawn  # Matplotlib is slow to import

            files.write_files(folder, drawn(cells, [*files.OF_ANALYSIS, *tables]), tables, cells)
        log.info(prose.summary(cells))
    return cells
