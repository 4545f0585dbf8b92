"""`hgnb.compare`: what differs between two conditions, in anyone's cells."""

import os

from anndata import AnnData

from hgnb.analysis.output import OF_COMPARISON, output_folder, write_files
from hgnb.analysis.report.parts import Note
from hgnb.analysis.report.prose.comparison import about_comparison
from hgnb.errors import InputError, check_choice, concerning, counted
from hgnb.io.counts.gene_lists import counted_in_all
from hgnb.io.files.privacy import without_folders
from hgnb.io.results import PathLike
from hgnb.notes import collecting_notes, log, note, showing_log
from hgnb.prepare.layers import counts_of
from hgnb.signatures import checked
from hgnb.steps.arguments import sample_column_of
from hgnb.steps.comparison.experiment import plan_experiment
from hgnb.steps.comparison.pseudobulk import Comparison, compare_groups
from hgnb.steps.read.loading import load_counts
from hgnb.steps.slots import record_of


def _default_groups(adata: AnnData) -> str:
    """The user's names, unless the clusters have since been cut across them."""
    table, cells = record_of(adata, "cluster_names").get("table", {"name": ()}), adata.obs
    if not (any(table["name"]) and {"leiden", "cluster_name"} <= {*cells}):
        return "leiden"
    has_one_name = cells.groupby("leiden", observed=True)["cluster_name"].nunique() == 1
    return "cluster_name" if has_one_name.all() else "leiden"


@checked
def compare(
    cells: AnnData | PathLike,
    output: PathLike | None = None,
    *,
    contrast: tuple[str, str, str],
    design: str | None = None,
    by: str | None = None,
    sample_column: str | None = None,
    layer: str | None = None,
    round_counts: bool = False,
    verbose: bool = False,
) -> Comparison:
    """Test for differential expression and abundance between two conditions, in each group.

    Each sample's counts are summed to a pseudobulk in each group, so that samples are the
    replicates. Genes get a quasi-likelihood F test, as in edgeR (Lund et al. 2012).

    Parameters
    ----------
    cells : AnnData (cells x genes), or the path of one
        Raw counts, and in `obs` the columns that are named here. It is not changed.
    output : path, optional
        A folder for `report.html`, `results.xlsx`, the tables and the figures.
    contrast : (column, level, reference)
        Compare the samples whose column is the level with those where it is the reference. A
        positive fold change means more at the level.
    design : str, optional
        What else the samples differ in, as a formula such as "~ donor + condition".
    by : str, optional
        The column of the groups. By default "leiden", under any names that you gave the clusters.
    sample_column : str, optional
        The column that names each cell's sample; by default the analysis's, or else "sample".
    layer, round_counts
        As for `read_counts`.
    verbose : bool
        Print the findings.

    Returns
    -------
    An object with a DataFrame for each file
        `genes`, `abundance`, `groups`, `sums` and `sums_columns`.

    Examples
    --------
    >>> contrast = "condition", "treated", "control"
    >>> found = hgnb.compare("cells.h5ad", contrast=contrast, design="~ donor", by="label")
    >>> changed = found.genes.query("adjusted_p_value < 0.05")
    """
    if not isinstance(cells, AnnData | str | os.PathLike):
        raise InputError(f"cells must be an AnnData or a path, not a {type(cells).__name__}.")
    path = None if isinstance(cells, AnnData) else cells
    log.info("Comparing the conditions")
    with output_folder(output, OF_COMPARISON, [path]) as folder, showing_log(verbose):
        with collecting_notes() as noted, concerning(path):
            adata, layer, _ = load_counts(
                cells, layer=layer, round_counts=round_counts, sample_column=sample_column
            )
            sample_column = sample_column or sample_column_of(adata)
            experiment = plan_experiment(adata.obs, contrast, design, sample_column)
            by = by or _default_groups(adata)
            check_choice("column of groups (--by) named", by, adata.obs)
            if not (is_counted := counted_in_all(adata, experiment.of_cells >= 0)).all():
                genes = counted((~is_counted).sum(), "gene")
                note(f"The comparison leaves out {genes} that some of its samples never counted.")
            counts = counts_of(adata, layer, is_counted)
            found = compare_groups(counts, adata.var, adata.obs[by], experiment)
        on_input = (Note("input", "data", text) for text in without_folders(noted, [path]))
        notes = [*about_comparison(found.record), *on_input]
        if folder:
            from hgnb.analysis.report.page import comparison_report  # Matplotlib is slow to import

            write_files(folder, comparison_report(found.record, notes), found.files())
        for each in notes if verbose else ():
            if each.level in ("finding", "attention"):
                log.info("Needs attention: " * (each.level == "attention") + each.text)
    return found
