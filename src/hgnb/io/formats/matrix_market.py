"""A Matrix Market file with the names of its cells and genes, whichever tool wrote them."""

import re
from collections.abc import Iterator
from itertools import chain, dropwhile, islice
from pathlib import Path

import pandas as pd

from hgnb import limits
from hgnb.errors import InputError
from hgnb.io.files.lines import read_lines
from hgnb.io.formats.mtx_entries import read_header, read_matrix
from hgnb.io.formats.mtx_siblings import find_name_files, plain_name
from hgnb.io.formats.orientation import STATE_ROWS
from hgnb.io.formats.stored import Stored, unnamed
from hgnb.io.names.evidence import (
    Kind,
    are_a_series,
    heading_kind,
    is_id_heading,
    is_number,
    is_numbering,
    kind_of,
    pattern_of,
)
from hgnb.io.text.numerals import typed
from hgnb.io.text.splitting import parse_records
from hgnb.notes import note

# kb-python, alevin and Parse put cells in rows.
_CELLS_IN_ROWS = re.compile(r"cells_x_|quants_mat|all_genes\.csv")
_DEFAULT_HEADING = re.compile(r"x|V\d|[a-z]*names\(.*\)", re.I)
_SYMBOL_HEADING = re.compile(r".*(symbol|name)s?", re.I)
_SAMPLE = 50


def _separator(sample: list[str]) -> str:
    """A space separates only quoted names, or row numbers from names: types have spaces in them."""
    body = sample[1:] or sample
    for separator in "\t,;":
        if all(separator in line for line in body) or (separator == "\t" and "\t" in "".join(body)):
            return separator
    is_spaced = all(re.match(r'"[^"]*" +\S|(\d+|ENS\w+[.\d]*) +\S', line) for line in body)
    return " " if is_spaced else "\t"


def _records(path: Path, most: int) -> tuple[list[list[str]], str]:
    lines: Iterator[str] = (line for line in read_lines(path) if line.strip())
    lines = dropwhile(lambda line: line.startswith(("sep=", "# ", "##")), lines)
    sample = list(islice(lines, _SAMPLE))
    separator = _separator(sample)
    records = islice(parse_records(chain(sample, lines), separator, path), most + 2)
    rows = [[field.strip() for field in fields] for _, fields in records]
    if len(rows) > most + 1:
        raise InputError(
            f"{path} has more than the {most:,} names that its matrix has room for. "
            "Do the files belong together?"
        )
    if not rows:
        raise InputError(f"{path} is empty.")
    return rows, separator


def _has_header(rows: list[list[str]], shape: tuple[int, int]) -> bool:
    """Never by length alone: a name too many would then move every name by one."""
    first, below = rows[0], [fields[0] for fields in rows[1:_SAMPLE]]
    if not below:
        return False
    if is_id_heading(first[0]) or _DEFAULT_HEADING.fullmatch(first[0]):
        if first[0] and pattern_of(first[0]) in map(pattern_of, below):
            return False
        return bool(first[0]) or len(rows) - 1 in shape
    if len(rows) in shape and len(rows) - 1 not in shape:
        return False
    is_short = len(first) == len(rows[1]) - 1 == len(rows[-1]) - 1  # R's write.table
    is_default = is_numbering(first) and first[0] == "0" and not is_number(below[0])
    is_unlike = are_a_series(below) and pattern_of(first[0]) != pattern_of(below[0])
    is_unlike = is_unlike and len(rows) not in shape and not re.search(r"\d", first[0])
    return is_short or is_default or is_unlike or any(map(heading_kind, first[1:3]))


def _read_names(path: Path, shape: tuple[int, int]) -> tuple[pd.DataFrame, str]:
    """The file's columns as text, under its headings or else numbered from 0."""
    rows, separator = _records(path, max(shape))
    header = rows.pop(0) if _has_header(rows, shape) else []
    width = max(map(len, rows))
    limits.check_size((len(rows), width), len(rows) * width, path, 70)
    table = pd.DataFrame(
        [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in rows]
    )
    if header and len(header) == width - 1:
        header.insert(0, "")
    headings = {n: name for n, name in enumerate(header) if not _DEFAULT_HEADING.fullmatch(name)}
    has_more_names = width > 1 and table[1].nunique() > len(table) / 2
    if has_more_names and is_numbering(table[0].tolist()) and not heading_kind(headings.get(0, "")):
        table = table.drop(columns=0)
    names = [headings.get(place, "") for place in table]
    names = ["" if is_number(name) or names.count(name) > 1 else name for name in names]
    return table.set_axis([name or n for n, name in enumerate(names)], axis=1), separator


def _headed_columns(table: pd.DataFrame, used: list, separator: str) -> pd.DataFrame:
    others = [name for name in table if isinstance(name, str) and name not in used]
    return pd.DataFrame({name: typed(table[name], separator) for name in others}, table.index)


def _cells(table: pd.DataFrame, separator: str) -> pd.DataFrame:
    headed = (name for name in table if heading_kind(str(name)) == "cell" and table[name].is_unique)
    first = table.columns[0]
    key = first if table[first].is_unique else next(headed, first)
    return _headed_columns(table, [key], separator).set_axis(table[key].to_numpy())


def _symbol_column(table: pd.DataFrame) -> str | int | None:
    for name in table.columns[1:]:
        is_headed = _SYMBOL_HEADING.fullmatch(str(name)) and is_id_heading(str(name))
        values = table[name][table[name] != ""]
        if is_headed or (name == 1 and not all(map(is_number, values))):
            return name if values.nunique() > 1 or len(values) < 3 else None
    return None


def _genes(table: pd.DataFrame, separator: str) -> pd.DataFrame:
    """Without headings, Cell Ranger's order holds: id, symbol, type."""
    types = [name for name in table.columns[1:] if (table[name] == "Gene Expression").any()]
    if "feature_types" not in table and (types or 2 in table):
        table = table.rename(columns={types[0] if types else 2: "feature_types"})
    ids, symbols = table.columns[0], _symbol_column(table)
    genes = _headed_columns(table, [ids, symbols], separator)
    if symbols is not None and "gene_ids" not in genes:
        genes.insert(0, "gene_ids", table[ids])
    return genes.set_axis(table[ids if symbols is None else symbols].to_numpy())


def _summed_over_splicing(stored: Stored, path: Path) -> Stored:
    """alevin-fry's USA mode lists every gene three times: spliced, then with -U, then with -A."""
    names, third = stored.genes.index, len(stored.genes) // 3
    genes = names[:third]
    if not third or list(names) != [*genes, *(genes + "-U"), *(genes + "-A")]:
        return stored
    matrix, states = stored.matrix.tocsr(), ("spliced", "unspliced", "ambiguous")
    layers = {state: matrix[:, n * third : (n + 1) * third] for n, state in enumerate(states)}
    note(
        f"{path}: summed each gene's spliced, unspliced and ambiguous counts. Each is a layer too."
    )
    stored.matrix, stored.genes = sum(layers.values()), stored.genes.iloc[:third]
    stored.slots["layers"] = layers
    return stored


def _by_axis(path: Path, files: dict[str, Path], shape: tuple[int, int]) -> Stored:
    """The files name the rows and the columns, and leave open which are the cells."""
    rows, columns = _read_names(files["row"], shape), _read_names(files["column"], shape)
    if "quants_mat" in path.name and 3 * len(columns[0]) == shape[1]:  # early USA mode
        genes = columns[0].iloc[:, :1]
        columns = pd.concat([genes, genes + "-U", genes + "-A"], ignore_index=True), columns[1]
    if (len(rows[0]), len(columns[0])) != shape:
        raise InputError(
            f"{path} is {shape[0]:,} x {shape[1]:,}, but has names for {len(rows[0]):,} rows and "
            f"{len(columns[0]):,} columns. Do the files belong together?"
        )
    kinds = tuple(kind_of(pd.Index(table.iloc[:, 0])) for table, _ in (rows, columns))
    if _CELLS_IN_ROWS.search(path.name) or kinds == ("cell", "gene"):
        return Stored(read_matrix(path), _cells(*rows), _genes(*columns), "cell")
    return Stored(read_matrix(path).T, _cells(*columns), _genes(*rows))


def _rows_of_a_square(path: Path, files: dict[str, Path]) -> Kind:
    if _CELLS_IN_ROWS.search(f"{path.name} {files['gene'].name}"):
        return "cell"
    if plain_name(files["cell"]).endswith("barcodes.tsv"):
        return "gene"
    raise InputError(f"{path} has as many cells as genes, so their names cannot tell. {STATE_ROWS}")


def _by_kind(
    path: Path, files: dict[str, Path], shape: tuple[int, int], rows: Kind | None
) -> Stored:
    """The files name the cells and the genes, and their lengths tell which are the rows."""
    cells, genes = (
        _cells(*_read_names(files["cell"], shape)),
        _genes(*_read_names(files["gene"], shape)),
    )
    if "symbol" in files and "gene_ids" not in genes:
        symbols = _read_names(files["symbol"], shape)[0].iloc[:, 0]
        if len(symbols) == len(genes):
            genes = genes.assign(gene_ids=genes.index).set_axis(symbols.to_numpy())
    if sorted(shape) != sorted((len(cells), len(genes))):
        raise InputError(
            f"{path} is {shape[0]:,} x {shape[1]:,}, but {files['cell'].name} has names for "
            f"{len(cells):,} cells and {files['gene'].name} for {len(genes):,} genes. "
            "Do the files belong together?"
        )
    if shape[0] == shape[1]:
        rows = rows or _rows_of_a_square(path, files)
    else:
        rows = "cell" if len(cells) == shape[0] else "gene"
    matrix = read_matrix(path)
    return Stored(matrix if rows == "cell" else matrix.T, cells, genes, rows, labelled=True)


def read_matrix_market(path: Path, rows: Kind | None) -> Stored:
    shape, files = read_header(path).shape, find_name_files(path)
    if not files:
        why = "it has no barcodes or features file beside it"
        return Stored(read_matrix(path).T, unnamed(shape[1]), unnamed(shape[0]), why_unnamed=why)
    if "cell" in files and "gene" in files:
        return _summed_over_splicing(_by_kind(path, files, shape, rows), path)
    if "row" in files and "column" in files:
        return _summed_over_splicing(_by_axis(path, files, shape), path)
    role, found = next(iter(files.items()))
    missing = {"cell": "features.tsv (or genes.tsv)", "gene": "barcodes.tsv"}.get(role)
    raise InputError(
        f"{path} has {found.name} beside it, but no {missing or 'file for its other axis'}. "
        "Copy the whole folder."
    )
