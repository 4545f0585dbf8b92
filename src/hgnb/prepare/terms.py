"""Parse a formula into terms, after checking that it expands to a bearable number of them."""

import math
import re
import warnings
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import ASTNode, Term, Token

from hgnb import limits
from hgnb.errors import InputError

_SUBJECT = "The formula"
_WORK_FOR_A_TERM = 50  # a power makes each of its terms many times over
_PARSER_ERRORS = FormulaicError, SyntaxError, ValueError, LookupError, TypeError, AttributeError


def _size(node: ASTNode, sizes: list[int]) -> int:
    """The most terms that an operator can make of operands with so many."""
    symbol = node.operator.symbol
    if len(sizes) != 2 or symbol not in (":", "*", "**", "^"):
        return sum(sizes)
    left, right = sizes
    if symbol in (":", "*"):
        return left * right + (left + right) * (symbol == "*")
    exponent = str(list(node.args)[1])
    if not re.fullmatch(r"[1-9]\d{0,8}", exponent):
        raise InputError("In a formula, ** and ^ take a whole number from 1. For a power, use I().")
    limits.TERM_FACTORS.check(int(exponent), _SUBJECT)
    limits.FORMULA_TERMS.check(left ** int(exponent) / _WORK_FOR_A_TERM, _SUBJECT)
    return sum(math.comb(left, degree) for degree in range(1, int(exponent) + 1))


def _check_expansion(root: Any) -> None:
    """Without recursion, since a long sum is a deep tree."""
    nodes = [root] if isinstance(root, ASTNode) else []
    for node in nodes:
        nodes += [operand for operand in node.args if isinstance(operand, ASTNode)]
    sizes: dict[int, int] = {}
    for node in reversed(nodes):
        sizes[id(node)] = _size(node, [sizes.get(id(operand), 1) for operand in node.args])
        limits.FORMULA_TERMS.check(sizes[id(node)] - 1, _SUBJECT)  # without the intercept


def _parse(formula: str) -> Any:
    for token in tokenize(formula):
        if token.kind is Token.Kind.PYTHON:
            code = re.sub("`[^`]*`", "", token.token)
            operations = re.findall(r"\*\*|[^\w\s),]|\b(?:not|if|lambda)\b", code)
            limits.TERM_OPERATIONS.check(len(operations), _SUBJECT)
    _check_expansion(DefaultFormulaParser().get_ast(formula))
    return Formula(formula)


def parse_terms(formula: str) -> list[Term]:
    """All but the intercept."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's own, on code that is never run
            parsed = _parse(formula)
    except InputError:
        raise
    except _PARSER_ERRORS as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"Cannot read the formula {formula[:200]!r} ({reason}). Put odd names in `backticks`."
        ) from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"Write the formula as '~ batch + depth', not {formula[:200]!r}.")
    terms = [term for term in parsed if term.degree > 0]
    limits.TERM_FACTORS.check(max((term.degree for term in terms), default=0), _SUBJECT)
    return terms


def as_term(column: str) -> str:
    return column if column.isidentifier() else f"`{column}`"


def mentions(formula: str, column: str) -> bool:
    bare = rf"(?<![\w.]){re.escape(column)}(?![\w.(])"
    return f"`{column}`" in formula or bool(re.search(bare, re.sub("`[^`]*`", "", formula)))
