"""A design's terms as matrices, with a row for each sample."""

from functools import reduce

import numpy as np
import pandas as pd
from scipy.linalg import orth

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.notes import note
from hgnb.prepare.codes import meaning_of_name
from hgnb.prepare.covariates import as_groups, as_labels, as_numbers, check_labels, is_numeric
from hgnb.prepare.formula import column_named, evaluate
from hgnb.prepare.terms import as_term
from hgnb.steps.comparison.roles import known_values
from hgnb.steps.comparison.samples import n_values


def numbers_in(column: pd.Series) -> pd.Series | None:
    """Also of numbers that are stored as text or as categories."""
    if is_numeric(column := as_numbers(known_values(column))):
        return column.astype(float)
    numbers = pd.to_numeric(as_labels(column), errors="coerce").astype(float)
    return numbers if column.notna().any() and np.isfinite(numbers[column.notna()]).all() else None


def _refuse_stray_words(labels: pd.Series) -> None:
    """One "90+" among ages would make each age a group of its own."""
    words = labels[pd.to_numeric(labels, errors="coerce").isna()].dropna().unique()
    is_measured = meaning_of_name(labels.name) != "groups" and 2 * labels.nunique() > len(labels)
    if is_measured and 0 < 3 * len(words) < labels.nunique():
        raise InputError(
            f"{labels.name!r} holds numbers, but also {first_few(words)}. Correct those, or write "
            f"C({as_term(str(labels.name))}) if groups are meant."
        )


def _are_codes(numbers: pd.Series, conditions: np.ndarray | None) -> bool:
    """Donors and batches are often numbered. As numbers, they would be fitted as a trend."""
    meaning = meaning_of_name(numbers.name)
    if conditions is None:
        return meaning == "groups" and 2 < numbers.nunique() <= len(numbers) / 2
    if numbers.nunique() < 3 or meaning == "groups":
        return True
    if meaning == "trend" or (numbers % 1).any():
        return False
    if (pd.Series(conditions).groupby(numbers.to_numpy()).transform("nunique") > 1).mean() > 0.5:
        return True
    if 2 * numbers.nunique() <= len(numbers) and n_values(numbers) > n_values(conditions):
        term = as_term(str(numbers.name))
        raise InputError(
            f"{numbers.name!r} holds the numbers {first_few(as_labels(numbers).unique())}, which "
            f"may be codes or measurements. In --design, write C({term}) for groups, or I({term}) "
            "for a trend."
        )
    return False


def values_of(factor: str, samples: pd.DataFrame, conditions: np.ndarray | None) -> pd.Series:
    """Numbers or categories. Without `conditions` it is tested, and numbers are mostly a trend."""
    if (name := factor.strip("`")) not in samples and not name.isidentifier():
        numbers = {key: numbers_in(column) for key, column in samples.items()}
        table = samples.assign(**{key: each for key, each in numbers.items() if each is not None})
        values = evaluate(factor, samples if factor.startswith(("C(", "factor(")) else table)
        if is_numeric(values) and not np.isfinite(values).all():
            where = first_few(samples.index[~np.isfinite(values)])
            raise InputError(f"{factor!r} is not finite for the samples {where}.")
        if is_numeric(values):
            return values
        return as_groups(values if (codes := numbers_in(values)) is None else codes)
    column = column_named(samples, name)
    if (trend := numbers_in(column)) is None:
        _refuse_stray_words(as_labels(column))
        check_labels(as_labels(column))
    elif not _are_codes(trend, conditions):
        if not is_numeric(column):
            note(f"{name!r} is stored as text, and is fitted as numbers, for a trend.")
        return column_named(trend.to_frame(name), name)  # which refuses "n/a" too
    return as_groups(column)


def matrix_of(factors: list[pd.Series], has_reference: bool = False) -> np.ndarray:
    """The products of the factors' columns. With a reference, each lacks its first level."""
    parts = [
        each.to_numpy()[:, None]
        if is_numeric(each)
        else pd.get_dummies(each, drop_first=has_reference).to_numpy(float)
        for each in factors
    ]
    limits.DESIGN_COLUMNS.check(
        np.prod([part.shape[1] for part in parts], dtype=float), "The design"
    )
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), parts)


def basis_of(columns: np.ndarray) -> np.ndarray:
    return orth(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300), 1e-8)


def new_columns(basis: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Those that follow neither from the basis nor from the ones before them."""
    kept = []
    for number, column in enumerate(columns.T):
        rest = column - basis @ (basis.T @ column)
        if np.linalg.norm(rest) > 1e-6 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(number)
    return columns[:, kept]
