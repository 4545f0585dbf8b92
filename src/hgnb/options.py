"""An option of a public function: the values that it allows, and its flag and config key."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Final, NamedTuple, TypeAlias

from hgnb.errors import InputError, check_choice

# The defaults that several signatures share.
EMBEDDING: Final = "X_hgnb"
TOP_GENES: Final = 2000
GENE_SELECTION: Final = "residuals"
POLYA_GAMMA_TERMS: Final = 1

Contrasts: TypeAlias = Sequence[Any]  # (column, level, reference), or several of those
Selection: TypeAlias = Mapping[str, Any] | Sequence[Any]  # each column with its value or values


class Kind(NamedTuple):
    of_flag: Any
    in_schema: str
    in_words: str
    accepts: Any  # its types, or for several words a function that puts it in one form
    words: tuple[str, ...] = ()  # those that follow its flag, if they are several


def _is_name(value: object) -> bool:
    return isinstance(value, str | Real)


def _contrasts(value: Any) -> list[tuple[Any, ...]] | None:
    if not isinstance(value, tuple | list):
        return None
    several = [value] if any(map(_is_name, value)) else value
    are_triples = all(isinstance(each, tuple | list) and len(each) == 3 for each in several)
    is_sound = are_triples and all(_is_name(name) for each in several for name in each)
    return list(map(tuple, several)) if is_sound else None


def _selection(value: Any) -> dict[str, list[Any]] | None:
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not isinstance(pairs, tuple | list):
        return None
    found: dict[str, list[Any]] = {}
    for pair in [pairs] if pairs and isinstance(pairs[0], str) else pairs:
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], str)):
            return None
        is_several = isinstance(pair[1], Iterable) and not isinstance(pair[1], str)
        found.setdefault(pair[0], []).extend(pair[1] if is_several else [pair[1]])
    return found if all(own and all(map(_is_name, own)) for own in found.values()) else None


# By annotation. An argument of any other type is no option, and its function checks it.
KINDS = {
    "bool": Kind(bool, "boolean", "True or False", object),
    "int": Kind(int, "integer", "a whole number", Integral),
    "float": Kind(float, "number", "a number", Real),
    "str": Kind(str, "string", "text", str),
    "Covariates": Kind(str, "string", "a formula or a table", object),
    "PathLike": Kind(Path, "string", "a path", str | os.PathLike),
    "Sequence[str]": Kind(list[str], "array", "a name or a list of names", list),
    "Contrasts": Kind(
        list[str],
        "array",
        "a column, a level and a reference, such as ('condition', 'treated', 'control')",
        _contrasts,
        ("COLUMN", "LEVEL", "REFERENCE"),
    ),
    "Selection": Kind(
        list[str],
        "object",
        "columns with their values, such as {'tissue': ['lung', 'liver']}",
        _selection,
        ("COLUMN", "VALUES"),
    ),
}


class Rule(NamedTuple):
    least: float | None = None
    above: float | None = None
    most: float | None = None
    called: str = ""  # in a refusal, if not by its name
    wanted: str = ""  # in a refusal, if its kind and limits do not say it well
    flag: str = ""  # if it is not the name with dashes


# What an annotation cannot say. A name means the same in every function.
RULES = {
    "cell_metadata": Rule(wanted="the path of a table (an AnnData's own columns go in its `obs`)"),
    "round_counts": Rule(flag="--round"),
    "min_counts": Rule(least=0),
    "min_genes": Rule(least=0),
    "max_mito": Rule(least=0, most=100, wanted="a percentage, from 0 to 100"),
    "top_genes": Rule(least=2, called="The number of top genes", wanted="at least 2, and whole"),
    "gene_selection": Rule(called="gene selection"),
    "cell_covariates": Rule(wanted="a formula, such as '~ sample'"),
    "n_components": Rule(least=1, called="K", flag="-k"),
    "n_iterations": Rule(flag="--iterations"),
    "n_chains": Rule(flag="--chains"),
    "normalize": Rule(called="normalisation"),
    "threshold": Rule(least=0, most=1, called="The threshold"),
    "n_neighbors": Rule(
        least=2, called="The number of neighbours", wanted="at least 2", flag="--neighbors"
    ),
    "method": Rule(called="method of clustering"),
    "resolution": Rule(above=0, called="The resolution", wanted="above 0"),
    "design": Rule(wanted="a formula, such as '~ donor + condition'"),
    "dimensions": Rule(least=1, called="The number of dimensions", wanted="at least 1"),
    "support": Rule(least=0, wanted="a number of resamples, such as 100"),
    "random_state": Rule(least=0, most=2**63 - 1, called="The seed", flag="--seed"),
    "n_threads": Rule(
        least=1, called="The number of threads", wanted="at least 1, and whole", flag="--threads"
    ),
}


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    choices: tuple[str, ...]
    is_optional: bool
    default: Any
    help: str
    rule: Rule

    @property
    def flag(self) -> str:
        return self.rule.flag or f"--{self.name.replace('_', '-')}"

    @property
    def config_key(self) -> str:
        return self.flag.lstrip("-").replace("-", "_")

    def schema(self) -> dict[str, Any]:
        kind, rule = self.kind, self.rule
        types = [kind.in_schema, *["string"] * (kind.accepts is list)]
        more: dict[str, Any] = {"minimum": rule.least, "exclusiveMinimum": rule.above}
        more |= {"maximum": rule.most, "enum": list(self.choices) or None}
        if kind.in_schema == "array":
            more["items"] = {"type": ["string", "array"] if kind.words else "string"}
        if kind.in_schema == "object":
            more["additionalProperties"] = {"type": ["string", "array", "number", "boolean"]}
        schema = {"type": types + ["null"] * self.is_optional, "description": self.help}
        return schema | {"default": self.default} | {k: v for k, v in more.items() if v is not None}

    def _allows(self, value: Any) -> bool:
        kind, rule = self.kind.of_flag, self.rule
        if not isinstance(value, self.kind.accepts):
            return False
        if kind is bool:
            return value is None or (not isinstance(value, Iterable) and value in (0, 1))
        if kind == list[str]:
            return all(isinstance(name, str) for name in value)
        return kind not in (int, float) or (
            not isinstance(value, bool)
            and math.isfinite(value)
            and (rule.least is None or value >= rule.least)
            and (rule.above is None or value > rule.above)
            and (rule.most is None or value <= rule.most)
        )

    def check(self, value: Any) -> Any:
        """Returns the value. Names come as a list, even one name."""
        if value is None and self.is_optional:
            return None
        if self.kind.words and (formed := self.kind.accepts(value)) is not None:
            return formed
        if self.kind.accepts is list and not isinstance(value, dict):
            is_one = isinstance(value, str) or not isinstance(value, Iterable)
            value = [value] if is_one else list(value)
        rule, called = self.rule, self.rule.called or self.name
        if self.kind.words or not self._allows(value):
            limits = {"from": rule.least, "above": rule.above, "to": rule.most}
            span = "".join(f" {word} {at:,}" for word, at in limits.items() if at is not None)
            is_brief = isinstance(value, str | Real | list | tuple | None)
            given = f"{value!r:.80}" if is_brief else f"a {type(value).__name__}"
            wanted = rule.wanted or self.kind.in_words + span
            raise InputError(f"{called} must be {wanted}, not {given}.")
        if self.choices:
            check_choice(called, value, self.choices)
        return value
