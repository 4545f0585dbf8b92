"""The samples' other columns: those to adjust for, and those that the finding must name."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hgnb.differential.samples import variance_ratio
from hgnb.steps.comparison.replicates import (
    FAR_MORE_ALIKE,
    Grouping,
    Layout,
    effect_among,
    grouping_by,
    indicators,
    is_crossed,
    is_nested,
    leaves_replicates,
    repeats,
)
from hgnb.steps.comparison.roles import known_values
from hgnb.steps.comparison.samples import n_values
from hgnb.steps.comparison.terms import basis_of, new_columns

_MOSTLY_KNOWN, _FEWEST_DF = 0.75, 2


def means_in(units: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each unit's weighted mean of its samples' rows."""
    shares = indicators(units).T * (weights + 1e-9)
    return shares / shares.sum(axis=1, keepdims=True) @ values


def _is_unbalanced(tested: np.ndarray, others: np.ndarray, more: np.ndarray) -> bool:
    """Whether `more` foretells what is tested beyond the usual chance, and yet leaves a test."""
    inner, outer = basis_of(others), basis_of(np.hstack([others, more]))
    added, df = outer.shape[1] - inner.shape[1], len(tested) - outer.shape[1]
    if not added or df - tested.shape[1] < _FEWEST_DF or not new_columns(outer, tested).size:
        return False
    before, after = (((tested - x @ (x.T @ tested)) ** 2).sum() for x in (inner, outer))
    return bool((before - after) / added > after / df)


def confounders(
    groupings: list[Grouping],
    layout: Layout,
    units: np.ndarray,
    depths: np.ndarray,
    others: np.ndarray,
    tested: np.ndarray,
) -> Iterator[Grouping]:
    """Batches that shift most genes, and of which the conditions have unlike shares.

    Whatever tells apart the samples of one replicate, such as their tissues, counts as a batch.
    The matrices have a row for each sample.
    """
    for each in groupings:
        if each.role == "donor" or is_nested(each, layout) or 2 * each.size > len(units):
            continue
        own = indicators(each.codes)
        if not _is_unbalanced(*(means_in(units, x, depths) for x in (tested, others, own))):
            continue
        if n_values(units, each.codes) > n_values(units):
            effect = variance_ratio(layout.profiles, indicators(units), own)
        elif each.role in ("batch", "unknown"):
            adjusted = layout._replace(base=np.hstack([layout.base, others]))
            effect = effect_among(each, adjusted, units)
        else:
            continue
        if effect > FAR_MORE_ALIKE:
            others = np.hstack([others, own])
            yield each


def _follows(column: pd.Series, conditions: np.ndarray) -> bool:
    """A blank may be a value of its own, or a gap in the records."""
    is_known = known_values(column).notna().to_numpy()
    choices = [slice(None), is_known] if is_known.mean() >= _MOSTLY_KNOWN else [slice(None)]
    return any(
        n_values(column[rows])
        == n_values(column[rows], conditions[rows])
        == n_values(conditions[rows])
        == n_values(conditions)
        < len(conditions[rows])
        for rows in choices
    )


def omitted_columns(
    layout: Layout, others: np.ndarray, used: set[str], may_repeat: bool
) -> Iterator[tuple[str, str]]:
    """The columns that the design leaves out, though they bear on the finding, and how."""
    basis = basis_of(others)
    for name in layout.table.columns.difference(list(used), sort=False):
        column = grouping_by(layout.table[name])
        is_donor, nested = column.role == "donor", is_nested(column, layout)
        is_block = is_donor or (column.role == "batch" and is_crossed(column, layout))
        if not is_donor and _follows(layout.table[name], layout.conditions):
            yield column.name, "follows"
        elif not 1 < column.size < len(column.codes):
            continue
        elif may_repeat and is_donor and repeats(column, layout):
            yield column.name, "repeated donors"
        elif nested and not layout.is_trend:
            is_lopsided = column.role == "unknown" and not leaves_replicates(column, layout)
            if column.role == "batch" or is_lopsided:
                yield column.name, "confounded"
        elif not nested and is_block and new_columns(basis, indicators(column.codes)).size:
            yield column.name, "paired"
