"""From the cells' columns to a design with a row for each sample."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term
from scipy.linalg import orth

from hgnb.errors import InputError, check_choice, first_few
from hgnb.notes import note
from hgnb.prepare.covariates import (
    as_groups,
    as_labels,
    as_numbers,
    is_numeric,
    names_groups,
    note_similar_labels,
    plain_covariate,
    spelt_as,
)
from hgnb.prepare.design import Recipe
from hgnb.prepare.terms import as_term, mentions, parse_terms

_TECHNICAL = re.compile(r"(?i)(batch|run|lane|plate|pool|chip|date|site|chemistry|sex)(?![a-z])")


class Contrast(NamedTuple):
    column: str
    level: str
    reference: str


class Experiment(NamedTuple):
    contrast: Contrast
    formula: str
    samples: pd.DataFrame  # the columns with one value in each sample; the reference's come first
    is_level: np.ndarray
    others: np.ndarray  # samples x the intercept and the other terms
    of_cells: np.ndarray  # each cell's sample, or -1

    def design(self, rows: np.ndarray) -> np.ndarray | None:
        """For these samples, with the contrast last. None if the other terms determine that."""
        return _with_contrast(self.others[rows], self.is_level[rows])


def _with_contrast(others: np.ndarray, is_level: np.ndarray) -> np.ndarray | None:
    basis = orth(others / np.maximum(np.linalg.norm(others, axis=0), 1e-300), 1e-8)
    is_aliased = np.allclose(basis @ (basis.T @ is_level), is_level, atol=1e-6)
    return None if is_aliased else np.column_stack([basis, is_level])


def _written(term: Term) -> str:
    is_column = Factor.EvalMethod.LOOKUP
    return ":".join(as_term(f.expr) if f.eval_method == is_column else f.expr for f in term.factors)


def _other_terms(formula: str | None, column: str) -> list[str]:
    terms = parse_terms(formula) if formula else []
    for term in terms:
        if term.degree > 1 and mentions(_written(term), column):
            raise InputError(
                f"With the interaction {_written(term)!r}, {column!r} has no one effect to test. "
                "Make a column that names each combination, and contrast two of its values."
            )
    return [text for text in map(_written, terms) if not mentions(text, column)]


def _conditions(cells: pd.DataFrame, given: Sequence[object]) -> tuple[Contrast, pd.Series]:
    contrast = Contrast(*(as_labels(pd.Series([each])).iloc[0] for each in given))
    check_choice("column to contrast named", contrast.column, cells.columns)
    labels = spelt_as(as_labels(cells[contrast.column]), contrast[1:])
    for level in contrast[1:]:
        check_choice(f"value of {contrast.column!r} named", level, labels.dropna().unique())
    if contrast.level == contrast.reference:
        raise InputError(f"The contrast compares {contrast.level!r} with itself.")
    if len(others := labels[~labels.isin(contrast[1:])]):
        values = first_few(others.fillna("").unique())
        note(
            f"{len(others):,} cells are not compared, since their {contrast.column!r} is {values}."
        )
    return contrast, labels


def _by_sample(cells: pd.DataFrame, samples: pd.Series, needed: Iterable[str]) -> pd.DataFrame:
    first = np.unique(samples.cat.codes, return_index=True)[1]
    constant = []
    for name, column in cells.items():
        codes = pd.factorize(as_labels(column) if column.dtype == object else column)[0]
        if not (differs := codes != codes[first][samples.cat.codes]).any():
            constant.append(name)
        elif name in needed:
            raise InputError(
                f"{name!r} varies within the samples {first_few(samples[differs].unique())} of "
                f"{samples.name!r}. Samples are the replicates, so each needs one value. Use "
                "--sample-column to name a column that tells them apart."
            )
    return cells[constant].iloc[first].set_axis(samples.cat.categories)


def _in_both(column: pd.Series, is_level: np.ndarray) -> pd.Series:
    """For each value, whether both conditions have it."""
    return pd.Series(is_level).groupby(as_groups(column).array, observed=True).nunique() > 1


def _term_columns(term: str, samples: pd.DataFrame, is_level: np.ndarray) -> np.ndarray:
    if (name := term.strip("`")) in samples and samples[name].notna().all():
        column = as_numbers(samples[name])
        if not is_numeric(column):
            note_similar_labels(name, plain_covariate(column, False, learn=True).unique())
        # Donors are often numbered. As numbers, they would be fitted as a trend.
        if not is_numeric(column) or names_groups(name) or _in_both(column, is_level).all():
            return pd.get_dummies(as_labels(column)).to_numpy(float)
    return Recipe.learn(f"~ {term}", samples, samples.index, "sample")[1]


def _refuse_confounding(terms: dict[str, np.ndarray], column: str, is_level: np.ndarray) -> None:
    def determine(names: Iterable[str]) -> bool:
        columns = np.column_stack([np.ones(len(is_level)), *(terms[name] for name in names)])
        return _with_contrast(columns, is_level) is None

    if determine(guilty := list(terms)):
        for name in terms:
            if determine(rest := [other for other in guilty if other != name]):
                guilty = rest
        raise InputError(
            f"The design is confounded: {column!r} follows from {first_few(guilty, 20)}, so their "
            "effects cannot be told apart. Leaving that out of --design counts its effect as "
            f"one of {column!r}."
        )


def plan_experiment(
    cells: pd.DataFrame, given: Sequence[object], formula: str | None, sample_column: str
) -> Experiment:
    contrast, labels = _conditions(cells, given)
    if sample_column not in cells:
        raise InputError(
            f"There is no column {sample_column!r}, and samples are the replicates. Give "
            f"--sample-column, one of {first_few(cells.columns, 40)}."
        )
    is_used, has_sample = labels.isin(contrast[1:]), cells[sample_column].notna()
    if set(labels[is_used & has_sample]) != set(contrast[1:]):
        raise InputError(f"{sample_column!r} is missing for all the cells of one condition.")
    if lost := (is_used & ~has_sample).sum():
        note(f"{lost:,} cells have no {sample_column!r}, and are not compared.")
    is_used = (is_used & has_sample).to_numpy()
    used, terms = (
        cells.assign(**{contrast.column: labels})[is_used],
        _other_terms(formula, contrast.column),
    )
    needed = [contrast.column, *(n for n in cells if any(mentions(t, str(n)) for t in terms))]
    of_used = as_groups(used[sample_column])
    samples = _by_sample(used, of_used, needed)
    samples = samples.iloc[np.argsort(samples[contrast.column] == contrast.level, kind="stable")]
    is_level = (samples[contrast.column] == contrast.level).to_numpy()
    columns = {term: _term_columns(term, samples, is_level) for term in terms}
    _refuse_confounding(columns, contrast.column, is_level)
    of_cells = np.full(len(cells), -1)
    of_cells[is_used] = samples.index.get_indexer(of_used.cat.categories)[of_used.cat.codes]
    others = np.column_stack([np.ones(len(samples)), *columns.values()])
    formula = "~ " + " + ".join([*terms, as_term(contrast.column)])
    return Experiment(contrast, formula, samples, is_level, others, of_cells)


def omitted_columns(experiment: Experiment) -> Iterator[tuple[str, str]]:
    """Those that the design leaves out, though the samples are "paired" or "confounded" by them."""
    for name, column in experiment.samples.rename(columns=str).items():
        in_both = _in_both(column, experiment.is_level)
        if mentions(experiment.formula, str(name)) or not 1 < len(in_both) < len(column):
            continue
        columns = np.hstack([experiment.others, pd.get_dummies(as_groups(column))])
        is_new = np.linalg.matrix_rank(columns) > np.linalg.matrix_rank(experiment.others)
        if in_both.all() and is_new:
            yield str(name), "paired"
        elif not in_both.any() and _TECHNICAL.match(str(name)):
            yield str(name), "confounded"
