"""Read our table of cell types, an edited copy of it, or the user's plain lists of markers."""

import re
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
_TYPES = "type", "celltype", "celltypes", "cellname", "name", "label", "cell", "cluster", "group"
_GENES = "markers", "marker", "markergenes", "markergene", "genes", "gene", "symbol", "genesymbol"


def _markers(text: str, species: str = "", is_key: bool = False) -> tuple[Marker, ...]:
    """From words such as `CD3D` and `INS/Ins1/Ins2+++`."""
    found = []
    for word in re.findall(r"[^\s,;|\"'\[\]]+", text):
        if genes := tuple(filter(None, word.rstrip("+").split("/"))):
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


def _rows_by_type(text: pd.DataFrame, place: object) -> pd.DataFrame:
    """A type may have several rows, or a column of its own."""
    lower = text[1:].set_axis(text.iloc[0], axis=1)
    if len(lower) and headed(lower, *_TYPES) and headed(lower, *_GENES):
        text = lower  # over two columns, a title looks like R's header
    of_types, of_genes = headed(text, *_TYPES), headed(text, *_GENES, "keymarkers", *SPECIES)
    first = pd.Series([text.columns[0], *text.iloc[:, 0]]).replace("", None).dropna()
    has_one_gene_each = not text.map(lambda words: len(_markers(words)) > 1).any(axis=None)
    if of_types is None and of_genes is None and first.is_unique and has_one_gene_each:
        return text.melt(var_name="type", value_name="markers")
    if of_types is None or of_genes is None:
        raise InputError(
            f"{place} needs the columns 'type' and 'markers', or a column for each type. It has "
            f"{first_few(text.columns)}."
        )
    # In a spreadsheet, a type's name often stands only in its first row.
    names = text[of_types].where(text[of_types] != "").ffill()
    if names.isna().any():
        raise InputError(f"{place} has no name in the first row of its column {of_types!r}.")
    return text.drop(columns=of_types).assign(type=names)


def _types_in(table: Table, place: object) -> Hierarchy:
    types, text = {}, _rows_by_type(as_text(table, place), place)
    for name, rows in text.groupby("type", sort=False):

        def words(*headings: str, rows: pd.DataFrame = rows) -> str:
            column = headed(rows, *headings)
            return " ".join(dict.fromkeys(rows[column])).strip() if column else ""

        markers = _markers(words("keymarkers"), is_key=True) + _markers(words(*_GENES))
        markers += tuple(each for species in SPECIES for each in _markers(words(species), species))
        more = _markers(words("absent")), _markers(words("tissuegenes"))
        rank = words("rank").lower() or (SUBTYPE if words("parent") else TYPE)
        types[name] = CellType(name, markers, words("parent"), rank, words("ontologyid"), *more)
    _check(types, place)
    return types


def read_types(path: PathLike = TABLE) -> Hierarchy:
    if ".gmt" in Path(str(path).lower()).suffixes:
        sets = read_gene_sets(path)
        return {name: CellType(name, _markers(" ".join(genes))) for name, genes in sets.items()}
    return interpreted(path, _types_in)
