"""From a question and the samples to a design with a row for each replicate."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgnb.differential.design import Design
from hgnb.differential.samples import profiles_of
from hgnb.errors import InputError, first_few, quote
from hgnb.io.counts.assemble import numbered_repeats
from hgnb.notes import note
from hgnb.prepare.covariates import as_labels, is_numeric, spelt_as
from hgnb.prepare.terms import as_term
from hgnb.steps.comparison.covariates import confounders, means_in, omitted_columns
from hgnb.steps.comparison.questions import Question, Term, columns_in, written
from hgnb.steps.comparison.replicates import (
    Grouping,
    Layout,
    donors_on_a_trend,
    donors_to_sum,
    grouping_by,
    groupings_of,
    indicators,
    is_crossed,
    is_nested,
    only_numbers_animals,
    pairs_of,
    repeats,
)
from hgnb.steps.comparison.roles import known_values
from hgnb.steps.comparison.samples import FEWEST_CELLS, Samples, codes_of, n_values
from hgnb.steps.comparison.terms import basis_of, matrix_of, new_columns, numbers_in, values_of

TESTED = "tested"
_FEWEST_ON_A_TREND = 4


class Experiment(NamedTuple):
    question: Question
    formula: str
    replicates: pd.DataFrame  # the columns with one value in each
    of_samples: np.ndarray  # each sample's replicate, or -1
    factors: list[pd.Series]  # the tested term's: numbers, or categories with the reference first
    others: np.ndarray  # the samples that have a replicate x the intercept and the other terms
    unit: tuple[str, ...]  # the columns that make a replicate
    pairs: str  # the column within which conditions are compared, if any
    omitted: list[tuple[str, str]]  # columns that bear on the finding, and how

    @property
    def conditions(self) -> pd.Series:
        """Each replicate's value of what is tested."""
        if len(self.factors) == 1:
            return self.factors[0]
        labels = [", ".join(row) for row in zip(*map(as_labels, self.factors), strict=True)]
        return pd.Series(pd.Categorical(labels, dict.fromkeys(labels)), self.replicates.index)

    @property
    def kind(self) -> str:
        if len(self.factors) > 1:
            return "interaction"
        if is_numeric(self.conditions):
            return "trend"
        return "contrast" if self.conditions.nunique() == 2 else "levels"

    @property
    def is_signed(self) -> bool:
        """Whether what is tested is one number, which may be a rise or a fall."""
        return all(is_numeric(each) or each.nunique() == 2 for each in self.factors)

    def design(self, rows: np.ndarray, weights: np.ndarray) -> tuple[str, Design | None]:
        """Whether these replicates can be tested, or why not, and their design if they have one.

        A covariate that varies among a replicate's samples counts by their `weights` in its sum.
        """
        conditions = self.conditions.iloc[rows]
        sizes = conditions.value_counts(sort=False)[::-1]
        if self.kind == "contrast" and not sizes.all():
            absent = " or ".join(sizes.index[sizes == 0])
            return f"no sample of {absent} has {FEWEST_CELLS} cells", None
        if (sizes > 0).sum() < 2:
            return f"no two unlike samples have {FEWEST_CELLS} cells", None
        is_used = self.of_samples >= 0
        basis = basis_of(means_in(self.of_samples[is_used], self.others, weights[is_used])[rows])
        tested = new_columns(basis, matrix_of(self.factors, has_reference=True)[rows])
        if not tested.size:
            return "among the samples with enough cells, the design is confounded", None
        design = Design(np.hstack([basis, tested]), tested.shape[1], False, self.is_signed)
        if self.kind == "contrast" and (sizes < 2).any():
            scarce = " and one of ".join(sizes.index[sizes < 2])
            return f"one sample of {scarce}, so no p-values", design
        if len(rows) < _FEWEST_ON_A_TREND or (self.kind == "levels" and (sizes > 1).sum() < 2):
            return "too few samples, so no p-values", design
        if not design.residual_df:
            return "the design has as many terms as samples, so no p-values", design
        return TESTED, design._replace(has_replicates=True)


def _compared(question: Question, samples: Samples) -> tuple[np.ndarray, list[pd.Series]]:
    """A mask of the samples that the question is about, and their values of its factors."""
    table, column = samples.table, question.columns[0]
    if question.levels:
        labels = spelt_as(as_labels(table[column]), question.levels)
        is_used = labels.isin(question.levels).to_numpy()
        if absent := set(question.levels) - set(labels):
            raise InputError(
                f"{column!r} has no cell with {first_few(sorted(absent))}, among those that are "
                f"kept and have a {samples.columns[0]!r}."
            )
        factors = [labels[is_used].astype(pd.CategoricalDtype(question.levels[::-1]))]
        cause = f"{column!r} is {first_few(labels[~is_used].fillna('').unique())}"
    else:
        is_used = table[question.columns].apply(known_values).notna().all(axis=1).to_numpy()
        factors = [values_of(factor, table[is_used], None) for factor in question.term]
        cause = f"{first_few(question.columns)} is missing"
    for factor, values in zip(question.term, factors, strict=True):
        if values.nunique() < 2:
            raise InputError(f"All samples have the same {factor!r}, so there is nothing to test.")
    if n_cells := np.isin(samples.of_cells, np.flatnonzero(~is_used)).sum():
        note(f"{n_cells:,} cells are not compared, since their {cause}.")
    return is_used, factors


def _refuse_empty_combinations(factors: list[pd.Series], name: str) -> None:
    levels = [each for each in factors if not is_numeric(each)]
    parts = [matrix_of(list(own)) for own in combinations(factors, len(factors) - 1) if own]
    basis = basis_of(np.column_stack([np.ones(len(factors[0])), *parts]))
    if len(levels) > 1 and not new_columns(basis, matrix_of(factors, True)).size:
        absent = set(product(*map(set, levels))) - set(zip(*levels, strict=True))
        if absent:
            raise InputError(
                f"{name!r} cannot be tested, since no sample is "
                f"{first_few(sorted(' and '.join(each) for each in absent))}."
            )


def _refuse_confounding(terms: dict[Term, np.ndarray], tested: np.ndarray, name: str) -> None:
    def determine(names: list[Term]) -> bool:
        columns = np.column_stack([np.ones(len(tested)), *(terms[each] for each in names)])
        return not new_columns(basis_of(columns), tested).size

    if determine(guilty := list(terms)):
        for term in terms:
            if determine(rest := [other for other in guilty if other != term]):
                guilty = rest
        if not guilty:
            raise InputError(f"All replicates have the same {name!r}, so there is nothing to test.")
        first = guilty[0][0].strip("`")
        raise InputError(
            f"The design is confounded: {name!r} follows from "
            f"{first_few((written([term]) for term in guilty), 20)}, so their effects cannot be "
            f"told apart. Leaving that out of --design counts its effect as one of {name!r}. If it "
            f"names donors, give it as --sample-column {quote(first)} instead."
        )


def _names(table: pd.DataFrame, unit: tuple[str, ...], factors: list[pd.Series]) -> pd.Index:
    """A sample with no donor keeps its own name."""
    names = as_labels(table[unit[0]]).fillna(table.index.to_series())
    for factor in factors if len(unit) > 1 else ():
        names += "_" + as_labels(factor)
    return numbered_repeats(pd.Index(names, dtype=object, name=None))


def _layout(table: pd.DataFrame, factors: list[pd.Series], counts: np.ndarray) -> Layout:
    levels = [each for each in factors if not is_numeric(each)]
    intercepts = matrix_of(levels) if levels else np.ones((len(table), 1))
    base, is_trend = np.hstack([intercepts, matrix_of(factors)]), len(levels) < len(factors)
    return Layout(table, codes_of(*factors), is_trend, base, profiles_of(counts[None]))


def _other_terms(
    question: Question, layout: Layout, donors: list[Grouping]
) -> dict[Term, np.ndarray]:
    """Donors that each have one condition are no term, since they are the replicates."""
    matrices = {}
    for term in question.others:
        columns = [grouping_by(layout.table[n]) for n in columns_in([term], layout.table)]
        own = columns[0] if len(term) == len(columns) == 1 else None
        if own is None or not any(own.name == each.name for each in donors):
            factors = [values_of(factor, layout.table, layout.conditions) for factor in term]
            matrices[term] = matrix_of(factors)
        elif not is_nested(own, layout):
            matrices[term] = indicators(own.codes)
    return matrices


def _in_order(units: np.ndarray, factors: list[pd.Series]) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's first sample, with the reference's first, and each sample's place among those."""
    first = np.unique(units, return_index=True)[1]
    keys = [(each if is_numeric(each) else each.cat.codes).iloc[first] for each in factors]
    first = first[np.lexsort(keys[::-1])]
    return first, np.argsort(units[first])[units]


def _paired_by(columns: list[str], layout: Layout) -> str:
    for each in (grouping_by(layout.table[name]) for name in columns):
        are_pairs = is_crossed(each, layout) and not layout.is_trend
        are_donors = each.role == "donor" and not is_nested(each, layout)
        if (are_pairs or are_donors) and not repeats(each, layout):
            return each.name
    return ""


def _at_mean_visits(
    question: Question, layout: Layout, groupings: list[Grouping]
) -> tuple[pd.DataFrame, Grouping] | None:
    """The table with each donor's mean of a tested number, if that is all but the donor's own."""
    in_design = set(columns_in(question.others, layout.table)) - {question.donor}
    for name in question.columns if layout.is_trend else ():
        if (numbers := numbers_in(layout.table[name])) is None:
            continue
        donors = donors_on_a_trend(groupings, layout, numbers)
        if donors and donors.name not in in_design:
            note(
                f"{name!r} varies far less within a {donors.name!r} than between them, so each "
                "counts once, at its mean."
            )
            means = numbers.groupby(donors.codes).transform("mean")
            return layout.table.assign(**{name: means}), donors
    return None


def plan_experiment(
    question: Question, samples: Samples, counts: np.ndarray, is_given: bool
) -> Experiment:
    """`counts` is samples x genes. If the samples' column `is_given`, they are the replicates."""
    is_used, factors = _compared(question, samples)
    tested, counts = written([question.term]).strip("`"), counts[is_used]
    _refuse_empty_combinations(factors, tested)
    layout = _layout(table := samples.table[is_used], factors, counts)
    # A column that had to be split by the conditions pairs them, as donors do.
    donor = question.donor or (samples.columns[0] if len(samples.columns) > 1 else None)
    groupings = groupings_of(table.drop(columns=question.columns), donor)
    named = (each for each in groupings if each.role == "donor" and each.name != donor)
    numberings = {each.name for each in named if only_numbers_animals(each, layout)}
    groupings = [each for each in groupings if each.name not in numberings]
    candidates = [each for each in groupings if not is_given or each.name == samples.columns[0]]
    summed: Grouping | None
    if visits := _at_mean_visits(question, layout, candidates):
        table, summed = visits
        factors = [values_of(factor, table, None) for factor in question.term]
        layout = _layout(table, factors, counts)
    else:
        summed = None if is_given else donors_to_sum(groupings, layout, samples.columns[0])
    donors = [each for each in groupings if each is summed or each.name == donor]
    terms = _other_terms(question, layout, donors)
    units = codes_of(summed.codes, layout.conditions) if summed else np.arange(len(table))
    depths, columns = counts.sum(axis=1), matrix_of(factors, True)
    if not question.has_design:
        if pairs := pairs_of(groupings, layout, summed):
            blocks = indicators(pairs.codes)
            if new_columns(basis_of(np.hstack([blocks, *terms.values()])), columns).size:
                terms = {(as_term(pairs.name),): blocks} | terms
        known = np.column_stack([np.ones(len(table)), *terms.values()])
        rest = [each for each in groupings if each is not summed]
        for each in confounders(rest, layout, units, depths, known, columns):
            terms[as_term(each.name),] = indicators(each.codes)

    (first, units), of_samples = _in_order(units, factors), np.full(len(is_used), -1)
    of_samples[is_used], unit, names = units, samples.columns, table.index[first]
    if summed:
        unit = summed.name, *(() if is_nested(summed, layout) else question.columns)
        names = _names(table.iloc[first], unit, [each.iloc[first] for each in factors])
    constant = [name for name in table if n_values(units, table[name]) == len(first)]
    replicates = table[constant].iloc[first].set_axis(names)
    factors = [each.iloc[first].set_axis(names) for each in factors]
    layout = layout._replace(table=replicates, conditions=layout.conditions[first])

    means = {term: means_in(units, matrix, depths) for term, matrix in terms.items()}
    _refuse_confounding(means, matrix_of(factors, True), tested)
    others = np.column_stack([np.ones(len(table)), *terms.values()])
    in_design = columns_in(terms, replicates)
    used = {*question.columns, *in_design, *numberings, unit[0]}
    omitted = omitted_columns(layout, means_in(units, others, depths), used, is_given)
    formula = "~ " + written([*terms, question.term])
    pairs_in_design = _paired_by(in_design, layout)
    return Experiment(
        question,
        formula,
        replicates,
        of_samples,
        factors,
        others,
        unit,
        pairs_in_design,
        [*omitted],
    )
