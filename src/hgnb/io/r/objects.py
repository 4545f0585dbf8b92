"""R's objects as plain data, and routes through them.

A route names each step from an object, joined by "/": `@name` is an attribute or slot, `$name` an
entry of a list or environment, and `#n` a list's nth entry. Classes are only names here, so an
object of any age or package can be walked.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

NA_INTEGER = -(2**31)  # of logicals too


class Type(IntEnum):
    """R's own codes. Of the other types, such as functions, nothing is kept."""

    OTHER = -1
    SYMBOL = 1
    PAIRLIST = 2
    ENVIRONMENT = 4
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    CHARACTER = 16
    LIST = 19
    S4 = 25
    NULL = 254


NUMBERS = Type.LOGICAL, Type.INTEGER, Type.DOUBLE


class Unread(NamedTuple):
    """Numbers that take no memory until they are asked for."""

    length: int
    read: Callable[[int, int], np.ndarray]  # from one place up to another


@dataclass(slots=True, eq=False, repr=False)
class RObject:
    type: Type
    # An array or `Unread` of numbers, a list of text or objects, or a dict of objects by name.
    content: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.type is not Type.NULL

    def __len__(self) -> int:
        return self.content.length if isinstance(self.content, Unread) else len(self.content)

    def numbers(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        if self.type not in NUMBERS:
            raise ValueError(f"it has {self.type.name} in place of numbers")
        stop = len(self) if stop is None else stop
        is_unread = isinstance(self.content, Unread)
        return self.content.read(start, stop) if is_unread else self.content[start:stop]

    def texts(self) -> list[Any]:
        """With None for NA. Empty, if this is not text."""
        return self.content if self.type is Type.CHARACTER else []

    @property
    def classes(self) -> list[str]:
        return self.at("@class").texts()

    def items(self) -> Iterator[tuple[str, "RObject"]]:
        """The entries of a list or environment. Those with no name go by their number."""
        if self.type in (Type.PAIRLIST, Type.ENVIRONMENT):
            yield from self.content.items()
        elif self.type is Type.LIST:
            names = self.at("@names").texts() or [""] * len(self)
            for number, (name, entry) in enumerate(zip(names, self.content, strict=True), 1):
                yield name or str(number), entry

    def _step(self, step: str) -> "RObject":
        if step[0] == "@":
            return self.attributes.get(step[1:], NULL)
        if step[0] == "$":
            return next((entry for name, entry in self.items() if name == step[1:]), NULL)
        is_there = self.type is Type.LIST and int(step[1:]) <= len(self)
        return self.content[int(step[1:]) - 1] if is_there else NULL

    def at(self, *routes: str) -> "RObject":
        """What lies at the first of the routes that exists, or else NULL, which is false."""
        found = (reduce(RObject._step, route.split("/"), self) for route in routes)
        return next(filter(None, found), NULL)


NULL = RObject(Type.NULL)
