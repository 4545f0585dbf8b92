"""What a comparison asks: its contrasts and tested terms, and the other terms of its design."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import pandas as pd
from formulaic.parser.types import Factor

from hgnb import limits
from hgnb.errors import InputError, check_choice, first_few
from hgnb.prepare.covariates import as_labels, spelt_as
from hgnb.prepare.terms import as_term, mentions, parse_terms

Term = tuple[str, ...]  # its factors, as a formula writes them

_RANDOM_EFFECT = re.compile(r"\(\s*1\s*\|\s*(`[^`]*`|[\w.]+)\s*\)")


class Question(NamedTuple):
    name: str  # in the tables' column `contrast`
    term: Term
    columns: list[str]  # those that the term uses
    levels: tuple[str, ...]  # a contrast's level and reference
    others: list[Term]
    has_design: bool  # whether the user gave one
    donor: str | None  # the column that the design gives as (1|donor)


def written(terms: Iterable[Term]) -> str:
    return " + ".join(":".join(term) for term in terms)


def columns_in(terms: Iterable[Term], cells: pd.DataFrame) -> list[str]:
    formula = written(terms)
    return [name for name in cells if mentions(formula, str(name))]


def columns_of(questions: Iterable[Question]) -> list[str]:
    return list(dict.fromkeys(name for question in questions for name in question.columns))


def _terms(formula: str) -> list[Term]:
    limits.FORMULA_LENGTH.check(len(formula), "The formula")
    is_column = Factor.EvalMethod.LOOKUP
    return [
        tuple(as_term(f.expr) if f.eval_method == is_column else f.expr for f in term.factors)
        for term in parse_terms(formula)
    ]


def _contrast(given: Sequence[object], cells: pd.DataFrame) -> tuple[str, Term, tuple[str, ...]]:
    column, *levels = (as_labels(pd.Series([each])).iloc[0] for each in given)
    check_choice("column to contrast named", column, cells.columns)
    values = spelt_as(as_labels(cells[column].drop_duplicates()), levels).dropna()
    for level in levels:
        check_choice(f"value of {column!r} named", level, values)
    if levels[0] == levels[1]:
        raise InputError(f"The contrast compares {levels[0]!r} with itself.")
    return "{}: {} vs {}".format(column, *levels), (as_term(column),), tuple(levels)


def _test(given: str, design: list[Term], cells: pd.DataFrame) -> tuple[str, Term, tuple[str, ...]]:
    terms = [(as_term(given),)] if given in cells else _terms(f"~ {given}")
    if len(terms) != 1:
        raise InputError(
            f"--test takes one term, such as age or genotype:treatment, not {given!r}."
        )
    for factor in terms[0]:
        if not columns_in([(factor,)], cells):
            check_choice("column to test named", factor.strip("`"), cells.columns)
    # `--test dose` is the design's C(dose) or log(dose), if that is how it stands there.
    columns = set(columns_in(terms, cells))
    alike = [term for term in design if set(columns_in([term], cells)) == columns]
    if len(alike) > 1 and set(terms[0]) not in map(set, alike):
        choices = first_few(written([term]) for term in alike)
        raise InputError(f"The design has several terms of {given!r}. Test one of {choices}.")
    return given, alike[0] if len(alike) == 1 else terms[0], ()


def questions_of(
    cells: pd.DataFrame,
    contrasts: Sequence[Sequence[object]] | None,
    tests: Sequence[str] | None,
    design: str | None,
) -> list[Question]:
    """Each term is tested after all the others, except the interactions that hold it."""
    donors = [name.strip("`") for name in _RANDOM_EFFECT.findall(design or "")]
    if len(donors) > 1:
        raise InputError(f"A design takes one term such as (1|donor), not {first_few(donors)}.")
    terms = _terms(_RANDOM_EFFECT.sub(r"\1", design)) if design else []
    asked = [_contrast(given, cells) for given in contrasts or ()]
    asked += [_test(given, terms, cells) for given in tests or ()]
    tested, found = [set(term) for _, term, _ in asked], {}
    for name, term, levels in asked:
        columns = columns_in([term], cells)
        others = [part for size in range(1, len(term)) for part in combinations(term, size)]
        for other in terms:
            holds_it = set(other) >= set(term) or (
                levels and columns[0] in columns_in([other], cells)
            )
            if not holds_it and set(other) not in map(set, others):
                others.append(other)
            elif levels and holds_it and len(other) > 1 and set(other) not in tested:
                raise InputError(
                    f"With the interaction {written([other])!r}, {columns[0]!r} has no one effect "
                    "to test. Give that as --test too, or use --keep to compare within one value."
                )
        found[name] = Question(name, term, columns, levels, others, bool(design), *donors or [None])
    return list(found.values())
