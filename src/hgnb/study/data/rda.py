"""Take vectors out of the objects in an `.rda` or `.rds` file, without their classes.

Old Bioconductor objects do not load through today's classes, but their attributes are intact. A
route names each step from the file's one object, joined by "/": `@name` is an attribute, `$name` an
entry of a list or environment, and `#n` a list's nth entry.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rdata import parser

from hgnb.errors import InputError
from hgnb.rbridge.session import call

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


def read_with_parser(path: Path, routes: list[str]) -> list[Any]:
    with warnings.catch_warnings(action="ignore"):
        ending = ".rds" if path.suffix == ".rds" else ".rda"
        root = parser.parse_data(path.read_bytes(), extension=ending).object
    if ending == ".rda":  # which lists its objects by name
        root = next(_pairs(root))[1]
    found = []
    for route in routes:
        node = root
        for step in route.split("/"):
            node = _step(node, step)
        found.append(_vector(node))
    return found


def read_with_r(path: Path, routes: list[str]) -> list[Any]:
    return call("rda.R", path=str(path), routes="\n".join(routes))


def read_vectors(path: Path, **wanted: list[str]) -> dict[str, Any]:
    """For each name, the vector at the first of its routes that exists. Text comes as a list."""
    routes = [route for choices in wanted.values() for route in choices]
    try:
        vectors = read_with_parser(path, routes)
    except Exception as error:  # the parser does not know every kind of R object
        try:
            vectors = read_with_r(path, routes)
        except InputError as second:
            raise InputError(f"{path} could not be parsed ({error!r}). {second}") from error
    found = {route: v for route, v in zip(routes, vectors, strict=True) if v is not None}
    for name, choices in wanted.items():
        if not any(route in found for route in choices):
            raise InputError(f"{path} lacks its {name} ({choices[0]}). Is it the right file?")
    return {name: next(found[r] for r in choices if r in found) for name, choices in wanted.items()}
