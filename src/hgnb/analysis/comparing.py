"""`hgnb.compare`: what differs between conditions, in anyone's cells."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import pandas as pd
from anndata import AnnData

from hgnb.analysis.matching import is_split, unmatched
from hgnb.analysis.output import OF_COMPARISON, output_folder, write_files
from hgnb.analysis.report.page import comparison_report
from hgnb.analysis.report.parts import Note
from hgnb.analysis.report.prose.comparison import about_comparison
from hgnb.errors import InputError, check_choice, concerning, first_few
from hgnb.io.files.privacy import without_folders, without_paths
from hgnb.io.gene_lists import were_counted
from hgnb.io.metadata.lanes import explaining_left_out
from hgnb.io.results import PathLike
from hgnb.notes import collecting_notes, log, showing_log
from hgnb.options import Contrasts, Selection
from hgnb.prepare.layers import stored_counts
from hgnb.signatures import checked
from hgnb.steps.arguments import chosen_sample_column
from hgnb.steps.clusters.mixing import integrated_columns
from hgnb.steps.comparison.gene_sets import gene_sets_for
from hgnb.steps.comparison.planning import Plan, plans_of
from hgnb.steps.comparison.questions import Question, columns_of, questions_of
from hgnb.steps.comparison.results import Comparison, comparison_of
from hgnb.steps.labels import has_predicted_names, predicted_types
from hgnb.steps.names import has_names, own_names
from hgnb.steps.read.loading import load_counts
from hgnb.steps.selection import chosen_cells
from hgnb.steps.slots import record_of
from hgnb.threads import Workers

_UNJOINED = "own name or cluster"


def default_groups(adata: AnnData) -> str:
    if has_names(adata):
        return "cluster_name"
    return "predicted_type" if has_predicted_names(adata) and predicted_types(adata) else "leiden"


def _own_names_or_clusters(adata: AnnData) -> pd.Series:
    """Predicted names may not join a type that is split: one half may get a broader name."""
    cells, names = adata.obs, set(own_names(adata).values())
    if not names:
        return cells["leiden"]
    own = cells["cluster_name"].astype(str)
    return own.where(own.isin(names), cells["leiden"].astype(str))


def _refuse_split_types(plan: Plan) -> None:
    if is_split(plan.sums.cells[:-1], plan.experiment.conditions):
        raise InputError(
            f"The clusters follow {first_few(plan.experiment.question.columns)}: each condition "
            "has some to itself, so they may be the same types, split. Name them all, or give the "
            "comparison to `hgnb analyze` without --names, which matches the types. With --by "
            "leiden, `hgnb compare` takes them as they are."
        )


def _asked(
    adata: AnnData, contrast: Contrasts | None, test: Sequence[str] | None, design: str | None
) -> tuple[list[Question], str]:
    """With the user's design: this one, or the analysis's if that suits these questions."""
    questions = questions_of(adata.obs, contrast, test, design)
    params = record_of(adata, "comparison").get("params", {})
    if design is None and {*columns_of(questions)} <= {*params.get("columns", ())}:
        with suppress(InputError):
            return questions_of(adata.obs, contrast, test, params["design"]), params["design"]
    return questions, design or ""


@checked
def compare(
    cells: AnnData | PathLike,
    output: PathLike | None = None,
    *,
    contrast: Contrasts | None = None,
    test: Sequence[str] | None = None,
    design: str | None = None,
    gene_sets: PathLike | None = None,
    by: str | None = None,
    sample_column: str | None = None,
    keep: Selection | None = None,
    drop: Selection | None = None,
    cell_metadata: PathLike | None = None,
    layer: str | None = None,
    round_counts: bool = False,
    n_threads: int | None = None,
    verbose: bool = False,
) -> Comparison:
    """Test for differential expression and abundance between conditions, in each group.

    Each replicate's counts are summed to a pseudobulk in each group. Genes get a quasi-likelihood
    F test, as in edgeR (Lund et al. 2012). Samples that share a donor and a condition are one
    replicate, and donors that have several conditions are pairs.

    Parameters
    ----------
    cells : AnnData (cells x genes), or the path of one
        Raw counts, and in `obs` the columns that are named here. It is not changed.
    output : path, optional
        A folder for `report.html`, `results.xlsx`, the tables and the figures.
    contrast : (column, level, reference), or a list of those
        Compare the samples whose column is the level with those where it is the reference. A
        positive fold change means more at the level. There may be several.
    test : str or list of str, optional
        A term to test: a number as a trend, a column of several levels for any difference, or a:b
        as an interaction. There may be several.
    design : str, optional
        What else the samples differ in, as a formula such as "~ donor + condition". By default,
        the analysis's, or else any pairs that hgnb finds.
    gene_sets : path, optional
        A GMT file of pathways to test in each group.
    by : str, optional
        The column of the groups. By default "cluster_name", or if no type has a name, "leiden".
    sample_column : str, optional
        The column whose values are the replicates; by default the analysis's, or else found.
    keep, drop
        As for `quality_control`.
    cell_metadata, layer, round_counts
        As for `read_counts`.
    n_threads
        As for `HGNB`.
    verbose : bool
        Print the findings.

    Returns
    -------
    An object with a DataFrame for each file
        `genes`, `abundance`, `groups`, `sums`, `sums_columns` and, if asked for, `gene_sets`.

    Examples
    --------
    >>> contrast = "condition", "treated", "control"
    >>> found = hgnb.compare("cells.h5ad", contrast=contrast, design="~ donor", by="label")
    >>> changed = found.genes.query("adjusted_p_value < 0.05")
    """
    if not isinstance(cells, AnnData | str | os.PathLike):
        raise InputError(f"cells must be an AnnData or a path, not a {type(cells).__name__}.")
    if not (contrast or test):
        raise InputError(
            "Say what to compare: a column, a level and a reference, as in --contrast condition "
            "treated control, or a term, as in --test age."
        )
    path = None if isinstance(cells, AnnData) else cells
    paths = path, cell_metadata, gene_sets
    log.info("Comparing the conditions")
    with output_folder(output, OF_COMPARISON, paths) as folder, showing_log(verbose):
        with collecting_notes() as noted, concerning(path):
            adata, layer, _ = load_counts(
                cells,
                cell_metadata=cell_metadata,
                layer=layer,
                round_counts=round_counts,
                sample_column=sample_column,
            )
            with explaining_left_out(adata), Workers(n_threads) as workers:
                is_chosen = chosen_cells(adata.obs, keep, drop)
                adata.obs = without_paths(adata.obs)
                questions, design = _asked(adata, contrast, test, design)
                sample_column = sample_column or chosen_sample_column(adata)
                by, is_by_default = by or default_groups(adata), by is None
                check_choice("column of groups (--by) named", by, adata.obs)
                sets = None if gene_sets is None else gene_sets_for(gene_sets, adata.var)
                counts = stored_counts(adata, layer)
                plans_by = partial(plans_of, adata, counts, questions, sample_column, workers)
                planned = [*plans_by(by, is_chosen)]
                may_split = unmatched(adata.obs, columns_of(questions), integrated_columns(adata))
                if is_by_default and may_split:
                    adata.obs = adata.obs.assign(**{_UNJOINED: _own_names_or_clusters(adata)})
                    for plan in planned if by == "leiden" else plans_by(_UNJOINED, is_chosen):
                        _refuse_split_types(plan)
                genes, are_true = adata.var, were_counted(adata)
                del adata, counts, plans_by  # to make room for the tests
                found = comparison_of(planned, genes, sets, are_true, workers)
        params = {"by": by, "clusters": "leiden", "design": design}
        found.record["params"] = params | {"columns": columns_of(questions)}
        on_input = (
            Note("input", "data", text) for text in without_folders(dict.fromkeys(noted), paths)
        )
        notes = [*about_comparison(found.record), *on_input]
        if folder:
            write_files(
                folder, comparison_report(found.record, notes, found.files()), found.files()
            )
        for each in notes if verbose else ():
            if each.level in ("finding", "attention"):
                log.info("Needs attention: " * (each.level == "attention") + each.text)
    return found
