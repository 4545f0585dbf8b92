"""From the cells to each question's experiment and pseudobulks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError, check_choice, counted, first_few
from hgnb.io.gene_lists import counted_in_all
from hgnb.notes import note
from hgnb.prepare.covariates import as_groups
from hgnb.steps.comparison.experiment import Experiment, plan_experiment
from hgnb.steps.comparison.pseudobulk import Pseudobulks, pseudobulks_of
from hgnb.steps.comparison.questions import Question, columns_in
from hgnb.steps.comparison.samples import Samples, codes_of, n_values, sample_columns, samples_by
from hgnb.threads import Workers

_MOST_GROUPS = 1000


class Plan(NamedTuple):
    experiment: Experiment
    groups: pd.Index
    sums: Pseudobulks  # by replicate
    bystanders: np.ndarray  # the same counts, of the groups that are not compared
    depths: np.ndarray  # groups x samples: the counts
    sizes: np.ndarray  # each sample's cells


def _groups_of(column: pd.Series) -> pd.Series:
    """A blank is no label."""
    groups = as_groups(column).where(column.notna()).cat.remove_unused_categories()
    groups = groups.cat.remove_categories([n for n in groups.cat.categories if not n.strip()])
    if lost := groups.isna().sum():
        note(
            f"{lost:,} cells have no {column.name!r}. They count only towards their samples' "
            "totals."
        )
    if not 0 < len(names := groups.cat.categories) <= _MOST_GROUPS:
        raise InputError(
            f"{column.name!r} has {len(names):,} values ({first_few(names, 3)}), so it does not "
            "name clusters or types. Give another column as --by."
        )
    return groups


def _check_covariates(question: Question, samples: Samples, cells: pd.DataFrame) -> None:
    if question.donor is not None:
        check_choice("column of donors named", question.donor, cells.columns)
    for name in columns_in(question.others, cells):
        if name not in samples.table:
            own = cells[name].groupby(samples.of_cells)
            mixed = [n for n, values in own if n >= 0 and n_values(values) > 1]
            raise InputError(
                f"{name!r} varies within the samples {first_few(samples.table.index[mixed])} of "
                f"{samples.columns[0]!r}. Samples are the replicates, so each needs one value. Use "
                "--sample-column to name a column that tells them apart."
            )


def _bystanders(
    cells: pd.DataFrame,
    counts: sparse.csr_array,
    samples: Samples,
    labels: pd.Series,
    workers: Workers,
) -> Pseudobulks:
    """Of the groups that --keep or --drop left out whole. Their RNA is in the others' droplets."""
    keys, is_used = codes_of(*(cells[name] for name in samples.columns)), samples.of_cells >= 0
    of_keys = np.full(keys.max() + 1, -1)
    of_keys[keys[is_used]] = samples.of_cells[is_used]
    is_out = ~labels.isin(labels[is_used].unique()).to_numpy() & (of_keys[keys] >= 0)
    codes, names = pd.factorize(labels.where(is_out))
    samples = samples._replace(of_cells=np.where(is_out, of_keys[keys], -1))
    return pseudobulks_of(counts, samples, codes, len(names), workers)


def plans_of(
    adata: AnnData,
    counts: sparse.csr_array,
    questions: list[Question],
    sample_column: str | None,
    workers: Workers,
    by: str | None = None,
    is_chosen: np.ndarray | None = None,
) -> Iterator[Plan]:
    """Of the chosen cells. Without `by` they are one group, which serves to check the design."""
    is_chosen = np.ones(adata.n_obs, bool) if is_chosen is None else is_chosen
    cells, names, codes = adata.obs[is_chosen], pd.Index(["all"]), np.zeros(adata.n_obs, int)
    if (groups := None if by is None else _groups_of(cells[by])) is not None:
        names, codes[is_chosen] = groups.cat.categories, groups.cat.codes
    samples = None
    for question in questions:
        columns = sample_columns(cells, question.columns, sample_column, groups)
        if samples is None or columns != samples.columns:
            samples, of_cells = samples_by(cells, columns), np.full(adata.n_obs, -1)
            of_cells[is_chosen] = samples.of_cells
            placed = samples._replace(of_cells=of_cells)
            by_sample = pseudobulks_of(counts, placed, codes, len(names), workers)
            left_out = Pseudobulks(*(each[:0] for each in by_sample))
            if by is not None and not is_chosen.all():
                left_out = _bystanders(adata.obs, counts, placed, adata.obs[by], workers)
        _check_covariates(question, samples, cells)
        totals = by_sample.counts.sum(axis=0) * counted_in_all(adata, of_cells >= 0)
        experiment = plan_experiment(question, samples, totals, sample_column is not None)
        sums = by_sample.summed(experiment.of_samples)
        is_compared = (of_cells >= 0) & (experiment.of_samples[of_cells] >= 0)
        if not (is_counted := counted_in_all(adata, is_compared)).all():
            genes = counted((~is_counted).sum(), "gene")
            note(f"The comparison leaves out {genes} that some of its samples never counted.")
            sums.counts[:, :, ~is_counted] = 0
        is_there = np.append(sums.cells[:-1].any(axis=1), True)
        if not is_there[:-1].any():
            raise InputError(f"None of the cells to compare has a {by!r}.")
        sums = sums if is_there.all() else Pseudobulks(*(each[is_there] for each in sums))
        bystanders = np.concatenate(
            [sums.counts[-1:], left_out.summed(experiment.of_samples).counts]
        )
        yield Plan(
            experiment,
            names[is_there[:-1]],
            sums,
            bystanders[bystanders.any(axis=(1, 2))] * is_counted,
            by_sample.counts.sum(axis=2)[is_there],
            by_sample.cells.sum(axis=0),
        )
