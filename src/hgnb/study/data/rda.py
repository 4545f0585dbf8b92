"""Take vectors out of the objects in an `.rda` or `.rds` file, without their classes.

Old Bioconductor objects do not load through today's classes, but their attributes are intact. A
route names each step from the file's one object, joined by "/": `@name` is an attribute, `$name` an
entry of a list or environment, and `#n` a list's nth entry.
"""

import warnings
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from rdata import parser

from hgnb.errors import InputError

_KIND = parser.RObjectType


def _resolved(node: Any) -> Any:
    return node.referenced_object if node is not None and node.info.type is _KIND.REF else node


def _text(node: Any) -> str | None:
    node = _resolved(node)
    if node.info.type is _KIND.SYM:
        return _text(node.value)
    return None if node.value is None else node.value.decode("utf-8", "replace")


def _pairs(node: Any) -> Iterator[tuple[str | None, Any]]:
    while node is not None and node.info.type is _KIND.LIST:
        yield _text(node.tag), _resolved(node.value[0])
        node = node.value[1]


def _entries(node: Any) -> dict[str | None, Any]:
    if node.info.type is _KIND.ENV:
        buckets = [node.value.frame, *(node.value.hash_table.value or [])]
        return dict(pair for bucket in buckets for pair in _pairs(bucket))
    names = _step(node, "@names")
    if names is None or node.info.type is not _KIND.VEC:
        return {}
    return dict(zip(map(_text, names.value), map(_resolved, node.value), strict=True))


def _step(node: Any, step: str) -> Any:
    if node is None:
        return None
    if step[0] == "@":
        return dict(_pairs(node.attributes)).get(step[1:])
    if step[0] == "$":
        return _entries(node).get(step[1:])
    return _resolved(node.value[int(step[1:]) - 1]) if node.info.type is _KIND.VEC else None


def _vector(node: Any) -> Any:
    if node is None or node.info.type not in (_KIND.STR, _KIND.INT, _KIND.REAL):
        return None
    if node.info.type is _KIND.STR:
        return [_text(item) for item in node.value]
    values = np.ma.filled(node.value.astype(float), np.nan)
    levels = _vector(_step(node, "@levels"))
    if levels is not None:
        return [None if np.isnan(code) else levels[int(code) - 1] for code in values]
    shape = _step(node, "@dim")
    return values if shape is None else values.reshape(shape.value, order="F")


def _parse(path: Path) -> Any:
    ending = ".rds" if path.suffix == ".rds" else ".rda"
    try:
        with warnings.catch_warnings(action="ignore"):
            root = parser.parse_data(path.read_bytes(), extension=ending).object
    except Exception as error:  # the parser does not know every kind of R object
        raise InputError(f"{path} could not be parsed ({error!r}).") from error
    return root if ending == ".rds" else next(_pairs(root))[1]  # which lists its objects by name


def read_vectors(path: Path, **wanted: list[str]) -> dict[str, Any]:
    """For each name, the vector at the first of its routes that exists. Text comes as a list."""
    root, found = _parse(path), {}
    for name, routes in wanted.items():
        vectors = (_vector(reduce(_step, route.split("/"), root)) for route in routes)
        found[name] = next((vector for vector in vectors if vector is not None), None)
        if found[name] is None:
            raise InputError(f"{path} lacks its {name} ({routes[0]}). Is it the right file?")
    return found
