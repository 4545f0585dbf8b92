"""The options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hgnb.errors import InputError

Counts = Annotated[
    Path,
    Argument(
        metavar="COUNTS",
        help="Raw counts: a text table, a 10x folder or .h5, or an .mtx, .loom or .h5ad file.",
    ),
]
Result = Annotated[Path, Argument(metavar="IN.h5ad", help="The result of an earlier command.")]
Output = Annotated[Path, Option("-o", "--output", help="The .h5ad file to write.")]
Factors = Annotated[int, Option("-k", help="The number of factors.")]
CellMetadata = Annotated[Path | None, Option(help="A table with a row for each cell, by id.")]
GeneMetadata = Annotated[Path | None, Option(help="A table with a row for each gene, by name.")]
CellCovariates = Annotated[str | None, Option(help="A formula, such as '~ batch'.")]
GeneCovariates = Annotated[str | None, Option(help="A formula, such as '~ gc + log(length)'.")]
TopGenes = Annotated[int | None, Option(help="Fit only this many of the most variable genes.")]
Layer = Annotated[str | None, Option(help="The layer that holds the counts; 'raw' is .raw.")]
CellsInRows = Annotated[bool, Option("--cells-in-rows", help="The table has a row for each cell.")]
Round = Annotated[bool, Option("--round", help="Round estimated counts, as from RSEM or salmon.")]
Iterations = Annotated[
    int | None, Option(help="Run exactly this many sweeps, with the burn-in, converged or not.")
]
Seed = Annotated[int, Option(help="The same seed gives the same result on any number of threads.")]
Threads = Annotated[int | None, Option(help="By default, all that the job was given.")]
Backend = Annotated[str, Option(metavar="python|r", help="'r' calls the original R package.")]
Use = Annotated[str, Option(help="The embedding to work on.")]


def whole_numbers(text: str, option: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes whole numbers such as 2,5,10, not {text!r}.") from None


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
