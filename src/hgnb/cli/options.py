"""The options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hgnb.errors import InputError

Counts = Annotated[
    list[Path],
    Argument(
        metavar="COUNTS...",
        help="Raw counts: a text table, a pipeline's folder or archive, or an .mtx, .h5, .loom, "
        ".h5ad, .h5mu or .zarr. Several are joined, and the covariate 'sample' names each cell's.",
    ),
]
Result = Annotated[Path, Argument(metavar="IN.h5ad", help="The result of an earlier command.")]
Output = Annotated[Path, Option("-o", "--output", help="The .h5ad file to write.")]
Factors = Annotated[int, Option("-k", help="The number of factors.")]
CellMetadata = Annotated[Path | None, Option(help="A table with a row for each cell, by id.")]
GeneMetadata = Annotated[Path | None, Option(help="A table with a row for each gene, by name.")]
CellCovariates = Annotated[str | None, Option(help="A formula, such as '~ batch'.")]
GeneCovariates = Annotated[str | None, Option(help="A formula, such as '~ gc + log(length)'.")]
SampleColumn = Annotated[
    str | None, Option(help="The column that names each cell's sample; by default 'sample'.")
]
TopGenes = Annotated[int | None, Option(help="Fit only this many of the most variable genes.")]
Layer = Annotated[str | None, Option(help="The layer that holds the counts; 'raw' is .raw.")]
CellsInRows = Annotated[bool, Option("--cells-in-rows", help="The table has a row for each cell.")]
GenesInRows = Annotated[bool, Option("--genes-in-rows", help="The table has a row for each gene.")]
Round = Annotated[bool, Option("--round", help="Round estimated counts, as from RSEM or salmon.")]
Sampler = Annotated[
    str,
    Option(
        metavar="auto|paper|variational",
        help="'variational' takes seconds. 'paper' is the paper's slow Gibbs sampler.",
    ),
]
Noise = Annotated[
    str,
    Option(
        metavar="gamma|lognormal",
        help="'gamma' is the paper's. 'lognormal' is our extension, which is fitted variationally "
        "and embeds real cells best.",
    ),
]
Iterations = Annotated[
    int | None,
    Option(help="Run exactly this many sweeps (with the burn-in) or rounds, converged or not."),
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
