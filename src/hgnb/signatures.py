"""The options of the public functions, from their signatures and docstrings.

The source is parsed, and not imported, so that `--help` and Snakemake load no NumPy.
"""

import ast
import re
from collections.abc import Callable
from functools import cache, wraps
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar, cast

from docstring_parser import numpydoc

from hgnb import options
from hgnb.errors import check_choice
from hgnb.options import KINDS, RULES, Option, Rule

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent


def _statements(file: str) -> list[Any]:
    return ast.parse((_PACKAGE / file).read_bytes()).body


@cache
def _definition(name: str) -> Any:
    imports = (line for line in _statements("__init__.pyi") if isinstance(line, ast.ImportFrom))
    module = {alias.name: line.module or "" for line in imports for alias in line.names}[name]
    statements = _statements(f"{module.replace('.', '/')}.py")
    return next(each for each in statements if getattr(each, "name", None) == name)


@cache
def _descriptions(name: str) -> dict[str, str]:
    """Each parameter's. "As for `fit`." stands for the description there."""
    found = {}
    for entry in numpydoc.parse(ast.get_docstring(_definition(name))).params:
        text = " ".join((entry.description or "").split())
        other = re.fullmatch(r"As for `(\w+)`\.", text)
        for parameter in entry.arg_name.split(", "):
            found[parameter] = _descriptions(other[1])[parameter] if other else text
    return found


@cache
def options_of(name: str) -> dict[str, Option]:
    """The keyword-only arguments of `hgnb.<name>` whose types a flag can have."""
    function, found = _definition(name), {}
    if isinstance(function, ast.ClassDef):
        function = next(each for each in function.body if getattr(each, "name", "") == "__init__")
    for argument, default in zip(function.args.kwonlyargs, function.args.kw_defaults, strict=True):
        first, *others = ast.unparse(argument.annotation).split(" | ")
        choices = tuple(re.findall(r"'(\w+)'", first))  # of a Literal
        if kind := KINDS.get("str" if choices else first):
            if isinstance(default, ast.Name):
                value = getattr(options, default.id)
            else:
                value = default and ast.literal_eval(default)
            key, is_optional = argument.arg, "None" in others
            about = _descriptions(name)[key], RULES.get(key, Rule())
            found[key] = Option(key, kind, choices, is_optional, value, *about)
    return found


def checked(function: Function) -> Function:
    """Make a public function refuse bad options before it starts."""
    name, parameters = function.__name__, signature(function).parameters

    @wraps(function)
    def check_and_call(*arguments: Any, **given: Any) -> Any:
        for key, value in given.items():
            if "options" not in parameters:
                check_choice(f"option of {name} named", key, parameters)
            if option := options_of(name).get(key):
                given[key] = option.check(value)
        return function(*arguments, **given)

    return cast(Function, check_and_call)
