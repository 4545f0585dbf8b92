"""Formulas over metadata. formulaic parses and encodes them; it is never given code to run."""

import ast
import math
import operator
import re
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser.types import Factor, Term

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.memory import require_memory
from hgnb.prepare.covariates import (
    as_labels,
    as_numbers,
    is_numeric,
    note_similar_labels,
    plain_covariate,
    spelt_as,
)
from hgnb.prepare.terms import parse_terms

FUNCTIONS: dict[str, Any] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "I": np.positive,
}
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_BYTES_FOR_AN_ENTRY = 40  # with the copies that centring and the check for aliases make


def column_named(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table.columns:
        known = f"The columns are {first_few(table.columns, 40)}."
        if table.columns.empty:
            known = "There is no metadata: give a metadata table."
        raise InputError(f"The formula uses the unknown column {name!r}. {known}")
    if list(table.columns).count(name) > 1:
        raise InputError(f"There are several columns named {name!r}. Rename them.")
    column = table[name].infer_objects()
    if column.isna().any():
        raise InputError(
            f"The covariate {name!r} is missing for {first_few(table.index[column.isna()])}. "
            f"Fill it in, or use another of {first_few(table.columns, 40)}."
        )
    return column


def evaluate(expression: str, table: pd.DataFrame) -> pd.Series:
    """Arithmetic on columns, with FUNCTIONS, or C(column) for a category."""
    quoted = re.findall(r"`([^`]*)`", expression)
    aliases = {f"_quoted_{number}": name for number, name in enumerate(quoted)}
    names = iter(aliases)
    refusal = InputError(
        f"A formula may use columns, arithmetic and {first_few(['C', *FUNCTIONS], 20)}, "
        f"but not {expression!r}."
    )

    def dotted(node: ast.expr) -> str:
        match node:
            case ast.Name(id=name):
                return aliases.get(name, name)
            case ast.Attribute(value=value, attr=part):  # R's names, such as percent.mt
                return f"{dotted(value)}.{part}"
        raise refusal

    def number(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                return np.float64(value)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](number(left), number(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](number(operand))
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in FUNCTIONS:
                return FUNCTIONS[name](number(inner))
        column = as_numbers(column_named(table, dotted(node)))
        if not is_numeric(column):
            raise InputError(f"{expression!r} needs numbers, but {column.name!r} holds text.")
        return column.astype(float)

    try:
        code = re.sub(r"`[^`]*`", lambda _: next(names), expression)
        tree = ast.parse(code, mode="eval").body
    except (SyntaxError, ValueError):
        raise refusal from None
    match tree:
        case ast.Call(func=ast.Name(id="C" | "factor"), args=[inner], keywords=[]):
            return as_labels(column_named(table, dotted(inner)))
    with np.errstate(all="ignore"):
        return pd.Series(number(tree), index=table.index)


def grouping_column(term: str, table: pd.DataFrame) -> pd.Series | None:
    """The column behind a term of groups, such as `batch` or `C(batch)`, if the table has it."""
    name = term if term in table else re.sub(r"^(?:C|factor)\(`?(.*?)`?\)$", r"\1", term)
    return column_named(table, name) if name in table else None


def _check_width(terms: list[Term], values: dict[str, Any], n_rows: int) -> None:
    """By the most columns that the terms could make, before any is made."""
    sizes = {name: len(getattr(column, "categories", [1])) for name, column in values.items()}
    widths = [math.prod(sizes[factor.expr] for factor in term.factors) for term in terms]
    widest = f"The formula, whose term {str(terms[np.argmax(widths)])!r} makes {max(widths):,},"
    limits.DESIGN_COLUMNS.check(sum(widths), widest)
    job = f"A design of {n_rows:,} rows and {sum(widths):,} columns"
    require_memory(_BYTES_FOR_AN_ENTRY * n_rows * sum(widths), job, "Use fewer covariates.")


def formula_columns(
    formula: str, table: pd.DataFrame, levels: dict[str, list[str]], learn: bool
) -> pd.DataFrame:
    """The columns besides the intercept. With `learn`, categories are recorded in `levels`."""
    terms, values = parse_terms(formula), {}
    for factor in (factor for term in terms for factor in term.factors):
        name = factor.expr
        if name in values:
            continue
        if factor.eval_method == Factor.EvalMethod.LOOKUP:
            column = plain_covariate(column_named(table, name), name in levels, learn)
        else:
            column = evaluate(name, table)
        if is_numeric(column):
            values[name] = column.to_numpy()
            continue
        if learn:
            levels[name] = sorted(set(column))
            if len(levels[name]) == len(column) > 2:
                raise InputError(
                    f"{name!r} has another value in each of its {len(column):,} rows, which leaves "
                    "nothing to fit. Is it an id?"
                )
            limits.DESIGN_COLUMNS.check(len(levels[name]), f"The covariate {name!r}")
            note_similar_labels(name, levels[name])
        if name not in levels:
            raise InputError(f"The covariate {name!r} held numbers in the fit, and now holds text.")
        column = spelt_as(column, levels[name])
        unseen = sorted(set(column) - set(levels[name]))
        if unseen:
            raise InputError(
                f"The fit has not seen the levels {first_few(unseen)} of {name!r}, only "
                f"{first_few(levels[name], 20)}. Fit the old and new cells together."
            )
        values[name] = pd.Categorical(column, levels[name])
    if not terms:
        return pd.DataFrame(index=table.index)
    _check_width(terms, values, len(table))
    lookups = [Term(Factor(f.expr, eval_method="lookup") for f in term.factors) for term in terms]
    safe = SimpleFormula([Term([Factor("1", eval_method="literal")]), *lookups])
    with np.errstate(all="ignore"):  # what is not finite is refused later, by name
        matrix = safe.get_model_matrix(pd.DataFrame(values), context={}, na_action="ignore")
    return pd.DataFrame(matrix.iloc[:, 1:].to_numpy(float), table.index, matrix.columns[1:])
