"""The command that goes from counts to a report."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import hgnb
from hgnb.cli import options as o

_ADAPTS = "By default it adapts to each sample."


def analyze(
    counts: o.Counts,
    output: Annotated[Path, Option("-o", "--output", help="The folder to write to.")],
    cell_metadata: o.CellMetadata = None,
    cell_covariates: Annotated[
        str | None, Option(help="What to adjust for, such as '~ sample'. By default, nothing.")
    ] = None,
    sample_column: o.SampleColumn = None,
    k: Annotated[int | None, Option("-k", help="The most factors to use; by default 30.")] = None,
    top_genes: Annotated[int, Option(help="Fit this many of the most variable genes.")] = 2000,
    min_counts: Annotated[int | None, Option(help=f"A cell's fewest counts. {_ADAPTS}")] = None,
    min_genes: Annotated[int | None, Option(help=f"A cell's fewest genes. {_ADAPTS}")] = None,
    max_mito: Annotated[
        float | None, Option(help=f"A cell's highest mitochondrial percentage. {_ADAPTS}")
    ] = None,
    mito_prefix: Annotated[
        str | None, Option(help="What mitochondrial genes start with, if not MT- or mt-.")
    ] = None,
    drop_doublets: Annotated[
        bool, Option("--drop-doublets", help="Leave flagged doublets out.")
    ] = False,
    resolution: Annotated[float, Option(help="Higher gives more clusters.")] = 0.5,
    layer: o.Layer = None,
    cells_in_rows: o.CellsInRows = False,
    genes_in_rows: o.GenesInRows = False,
    round: o.Round = False,
    seed: o.Seed = 0,
    threads: o.Threads = None,
) -> None:
    """From counts to named clusters and a report: QC, a fit, doublets, a map and markers.

    The fit is kept in the folder. After a failure, or with another --resolution, the command goes
    on from it.

    \b
    Examples:
      hgnb analyze filtered_feature_bc_matrix -o analysis
      hgnb analyze day0/ day7/ --cell-covariates '~ sample' -o analysis
    """
    hgnb.analyze(
        counts,
        output,
        cell_metadata=cell_metadata,
        cell_covariates=cell_covariates,
        sample_column=sample_column,
        n_components=k,
        top_genes=top_genes,
        min_counts=min_counts,
        min_genes=min_genes,
        max_mito=max_mito,
        mito_prefix=mito_prefix,
        drop_doublets=drop_doublets,
        resolution=resolution,
        layer=layer,
        cells_in_rows=cells_in_rows,
        genes_in_rows=genes_in_rows,
        round_counts=round,
        random_state=seed,
        n_threads=threads,
        verbose=True,
    )
    print(f"Report: {output / 'report.html'}", file=sys.stderr)
