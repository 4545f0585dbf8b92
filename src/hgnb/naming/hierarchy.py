"""Cell types, their markers and their places in a hierarchy."""

from collections.abc import Iterator
from typing import NamedTuple

LINEAGE, TYPE, SUBTYPE = RANKS = "lineage", "type", "subtype"
# A marker's usual counts per 10,000, by the plus signs after it.
LEVELS = 1.0, 4.0, 20.0, 200.0


class Marker(NamedTuple):
    genes: tuple[str, ...]  # other names or paralogues, whose counts are summed
    level: float
    species: str = ""  # if it holds for only one
    is_key: bool = False  # a type that has such markers must show one of them


class CellType(NamedTuple):
    name: str
    markers: tuple[Marker, ...]
    parent: str = ""
    rank: str = TYPE
    ontology_id: str = ""
    absent: tuple[Marker, ...] = ()
    tissue_genes: tuple[Marker, ...] = ()


Hierarchy = dict[str, CellType]


def ancestors(types: Hierarchy, name: str) -> Iterator[str]:
    """The nearest first."""
    while name := types[name].parent:
        yield name
