"""Read our table of cell types, an edited copy of it, or the user's plain lists of markers."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from pathlib import Path

import pandas as pd

from hgnb.errors import InputError, first_few
from hgnb.io.gene_sets import read_gene_sets
from hgnb.io.metadata.tables import as_text, headed, interpreted
from hgnb.io.results import PathLike
from hgnb.io.text.splitting import Table
from hgnb.naming.hierarchy import LEVELS, LINEAGE, RANKS, SUBTYPE, TYPE, CellType, Hierarchy, Marker
from hgnb.naming.species import SPECIES

TABLE = Path(__file__).with_name("cell_types.tsv")
_TYPES = ["type", "celltype", "celltypes", "cellname", "name", "label", "annotation", "population"]
_TYPES += ["cell", "cluster", "group"]
_GENES = ["markers", "marker", "markergenes", "markergene", "genes", "gene", "symbol", "genesymbol"]
_GENES += ["names", "feature", "officialgenesymbol", "genesymbolmore1"]  # scanpy, PanglaoDB, ScType
_ABSENT = "absent", "negative", "negativemarkers", "genesymbolmore2"
_SIGNS = "direction", "sign", "markertype", "regulation"
_FOLDS = "avglog2fc", "avglogfc", "logfoldchanges", "log2foldchange", "log2fc", "logfc"

IsGene = Callable[[Marker], bool]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;|\"'\[\]]+", text.replace("\N{MINUS SIGN}", "-"))


def _markers(words: Iterable[str], species: str = "", is_key: bool = False) -> tuple[Marker, ...]:
    """From words such as `CD3D` and `INS/Ins1/Ins2+++`."""
    found = []
    for word in words:
        if genes := tuple(filter(None, word.rstrip("+-").split("/"))):
            signs = min(len(word) - len(word.rstrip("+")), len(LEVELS) - 1)
            found.append(Marker(genes, LEVELS[signs], species, is_key))
    return tuple(dict.fromkeys(found))


def _check(types: Hierarchy, place: object) -> None:
    for name, kind in types.items():
        if kind.rank not in RANKS:
            raise InputError(
                f"{place}: the rank of {name!r} must be one of {first_few(RANKS)}, not "
                f"{kind.rank!r}."
            )
        if not kind.markers:
            raise InputError(f"{place} gives no markers for {name!r}.")
        line = [name]
        while (parent := types[line[-1]].parent) and parent not in line:
            if parent not in types:
                raise InputError(
                    f"{place} has no row for {parent!r}, the parent of {line[-1]!r}. Add one, or "
                    "change that parent."
                )
            line.append(parent)
        if parent:
            raise InputError(f"{place} makes {parent!r} its own ancestor.")
        if kind.rank == SUBTYPE and not kind.parent:
            raise InputError(f"{place} gives no parent for the subtype {name!r}.")
        if kind.rank != SUBTYPE and kind.parent and types[kind.parent].rank != LINEAGE:
            raise InputError(f"{place}: {name!r} is under a type, so its rank must be 'subtype'.")


def _rows_by_type(text: pd.DataFrame, place: object, is_gene: IsGene) -> pd.DataFrame:
    """A type may have several rows, or a column of its own."""
    lower = text[1:].set_axis(text.iloc[0], axis=1)
    if len(lower) and headed(lower, *_TYPES) and headed(lower, *_GENES):
        text = lower  # over two columns, a title looks like R's header
    of_types = [column for heading in _TYPES if (column := headed(text, heading))]
    of_genes = headed(text, *_GENES, "keymarkers", *SPECIES)
    first = _markers(_words(" ".join(text.iloc[:, 0])))
    if not (of_types or of_genes) and any(map(is_gene, first)):
        return text.melt(var_name="type", value_name="markers")
    if not (of_types and of_genes):
        raise InputError(
            f"{place} needs the columns 'type' and 'markers', or a column of genes for each type. "
            f"It has {first_few(text.columns)}."
        )
    names = text[of_types].apply(lambda row: next(filter(None, row), None), axis=1)
    # In a spreadsheet, a type's name often stands only in its first row.
    if pd.isna(names.iloc[0]):
        raise InputError(f"{place} has no name in the first row of its column {of_types[0]!r}.")
    names = list(accumulate(names, lambda above, own: above if pd.isna(own) else own))
    text = text.drop(columns=of_types).assign(type=names)
    if of_signs := headed(text, *_SIGNS):
        is_down = text[of_signs].str.contains(r"^(?:-|neg|down)", case=False)
        negated = text[of_genes].map(lambda genes: " ".join(f"{g}-" for g in _words(genes)))
        text[of_genes] = text[of_genes].mask(is_down, negated)
    if of_folds := headed(text, *_FOLDS):  # such genes are only lower, and not absent
        text = text[~text[of_folds].str.startswith("-")]
    return text


def _type_of(name: str, rows: pd.DataFrame) -> CellType:
    def text(*headings: str) -> str:
        column = headed(rows, *headings)
        return " ".join(dict.fromkeys(rows[column])).strip() if column else ""

    listed = _words(text(*_GENES))
    markers = _markers(_words(text("keymarkers")), is_key=True)
    markers += _markers(word for word in listed if not word.endswith("-"))
    markers += tuple(each for own in SPECIES for each in _markers(_words(text(own)), own))
    absent = _markers([*_words(text(*_ABSENT)), *(word for word in listed if word.endswith("-"))])
    rank = text("rank").lower() if headed(rows, "parent") else ""  # and not a gene's rank
    rank = rank or (SUBTYPE if text("parent") else TYPE)
    tissue = _markers(_words(text("tissuegenes")))
    return CellType(name, markers, text("parent"), rank, text("ontologyid"), absent, tissue)


def _types_in(table: Table, place: object, is_gene: IsGene) -> Hierarchy:
    text = _rows_by_type(as_text(table, place), place, is_gene)
    types = {name: _type_of(name, rows) for name, rows in text.groupby("type", sort=False)}
    _check(types, place)
    return types


def is_plain(types: Hierarchy) -> bool:
    return not any(kind.parent for kind in types.values())


def _as_lists(types: Hierarchy) -> Hierarchy:
    """There, CD4+ means only that CD4 is present. A bare number would pass for a cluster's."""
    lists = {}
    for name, kind in types.items():
        name = f"type {name}" if re.fullmatch(r"[\d.]+", name) else name
        markers = tuple(marker._replace(level=LEVELS[0]) for marker in kind.markers)
        lists[name] = kind._replace(name=name, markers=markers)
    return lists


def read_types(path: PathLike = TABLE, is_gene: IsGene = lambda _: True) -> Hierarchy:
    """`is_gene` tells a column of genes from one of names, in a file with no headings."""
    if ".gmt" in Path(str(path).lower()).suffixes:
        sets = read_gene_sets(path)
        types = {name: CellType(name, _markers(genes)) for name, genes in sets.items()}
    else:
        types = interpreted(path, partial(_types_in, is_gene=is_gene))
    return _as_lists(types) if is_plain(types) else types
