"""Gene sets in a GMT file: a line for each, with its name, a description, and its genes."""

import csv
from pathlib import Path

from hgnb.errors import InputError, first_few
from hgnb.io.files.lines import read_lines
from hgnb.io.results import PathLike


def read_gene_sets(path: PathLike) -> dict[str, list[str]]:
    lines = [line for line in read_lines(Path(path)) if not line.startswith("#")]
    # A spreadsheet may have saved it with another separator.
    separator = max("\t;,", key=lambda each: sum(line.count(each) > 1 for line in lines))
    sets: dict[str, list[str]] = {}
    for line in lines:
        try:
            row = next(csv.reader([line.lstrip(separator)], delimiter=separator))
            name, *fields = (field.strip() for field in row or [""])
        except csv.Error as error:
            raise InputError(f"{path} is no GMT file ({error}).") from error
        # Enrichr's files give a gene's weight after a comma.
        genes = [field.partition(",")[0] for field in fields[1:] if field]
        if genes and sets.setdefault(name, genes) != genes:
            raise InputError(f"{path} has two gene sets named {name!r}. Rename one.")
    if not sets:
        raise InputError(
            f"{path} has no gene sets. Each line needs a name, a description and the genes, parted "
            f"by tabs. It starts with {first_few(line.strip() for line in lines[:1]) or 'nothing'}."
        )
    return sets
