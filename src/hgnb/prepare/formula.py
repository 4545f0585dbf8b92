"""Formulas over metadata. formulaic parses and encodes them; it is never given code to run."""

import ast
import operator
import re
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term

from hgnb.errors import InputError, first_few, note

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
_FEW_LEVELS = 12


def _column(table: pd.DataFrame, name: str) -> pd.Series:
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


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def as_labels(column: pd.Series) -> pd.Series:
    """Text, with whole numbers written whole. What is missing stays missing."""
    writer = "{:.15g}".format if _is_numeric(column) else str
    return column.astype(object).map(writer, na_action="ignore")


def _evaluate(expression: str, table: pd.DataFrame) -> pd.Series:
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
            case ast.Constant(value=int() | float() as value):
                return np.float64(value)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](number(left), number(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](number(operand))
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in FUNCTIONS:
                return FUNCTIONS[name](number(inner))
        column = _column(table, dotted(node))
        if not _is_numeric(column):
            raise InputError(f"{expression!r} needs numbers, but {column.name!r} holds text.")
        return column.astype(float)

    try:
        tree = ast.parse(re.sub(r"`[^`]*`", lambda _: next(names), expression), mode="eval").body
    except SyntaxError:
        raise refusal from None
    match tree:
        case ast.Call(func=ast.Name(id="C" | "factor"), args=[inner], keywords=[]):
            return as_labels(_column(table, dotted(inner)))
    with np.errstate(all="ignore"):
        return pd.Series(number(tree), index=table.index)


def _check_stray_text(labels: pd.Series) -> None:
    """One word among numbers would quietly make each number a group of its own."""
    distinct = labels.drop_duplicates()
    words = distinct[~np.isfinite(pd.to_numeric(distinct, errors="coerce"))]
    if len(words) and distinct.str.fullmatch(r"[-+]?\d[\d.,]*").mean() > 0.5:
        message = (
            f"{labels.name!r} holds numbers, but also {first_few(words)}, so each value is a "
            f"group. Correct those, or write C({labels.name}) if groups are meant."
        )
        if len(distinct) > _FEW_LEVELS:
            raise InputError(message)
        note(message)


def _plain_column(table: pd.DataFrame, name: str, levels: dict[str, list[str]], learn: bool) -> Any:
    column = _column(table, name)
    if not _is_numeric(column):
        if learn:
            _check_stray_text(as_labels(column))
        return as_labels(column)
    if not learn:
        return as_labels(column) if name in levels else column.astype(float)
    distinct = column.nunique()
    if distinct == 2:  # the same fit either way, and a third value is then refused as unseen
        return as_labels(column)
    if 2 < distinct <= min(_FEW_LEVELS, len(column) // 2) and (column % 1 == 0).all():
        note(f"{name!r} is fitted as a number. If it names groups, write C({name}).")
    return column.astype(float)


def _terms(formula: str) -> list[Term]:
    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError, ValueError, KeyError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"Cannot read the formula {formula!r} ({reason}). Put odd names in `backticks`."
        ) from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"Write the formula as '~ batch + depth', not {formula!r}.")
    return [term for term in parsed if term.degree > 0]


def formula_columns(
    formula: str, table: pd.DataFrame, levels: dict[str, list[str]], learn: bool
) -> pd.DataFrame:
    """The columns besides the intercept. With `learn`, categories are recorded in `levels`."""
    terms, values = _terms(formula), {}
    for factor in (factor for term in terms for factor in term.factors):
        name = factor.expr
        if name in values:
            continue
        if factor.eval_method == Factor.EvalMethod.LOOKUP:
            column = _plain_column(table, name, levels, learn)
        else:
            column = _evaluate(name, table)
        if _is_numeric(column):
            values[name] = column.to_numpy()
            continue
        if learn:
            levels[name] = sorted(set(column))
        if name not in levels:
            raise InputError(f"The covariate {name!r} held numbers in the fit, and now holds text.")
        unseen = sorted(set(column) - set(levels[name]))
        if unseen:
            raise InputError(
                f"The fit has not seen the levels {first_few(unseen)} of {name!r}, only "
                f"{first_few(levels[name], 20)}. Fit the old and new cells together."
            )
        values[name] = pd.Categorical(column, levels[name])
    if not terms:
        return pd.DataFrame(index=table.index)
    lookups = [Term(Factor(f.expr, eval_method="lookup") for f in term.factors) for term in terms]
    safe = SimpleFormula([Term([Factor("1", eval_method="literal")]), *lookups])
    matrix = safe.get_model_matrix(pd.DataFrame(values), context={}, na_action="ignore")
    return pd.DataFrame(matrix.iloc[:, 1:].to_numpy(float), table.index, matrix.columns[1:])
