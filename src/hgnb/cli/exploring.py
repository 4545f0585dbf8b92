"""The commands that read a result."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import hgnb
from hgnb.cli import options as o
from hgnb.errors import concerning


def top_genes(
    source: o.Result,
    number: Annotated[int, Option("-n", help="Genes at each end of each factor.")] = 10,
) -> None:
    """List the genes with the largest loadings on each factor.

    \b
    Example:
      hgnb top-genes fit.h5ad -n 20 > genes.tsv
    """
    from hgnb.io.results import read_result

    with concerning(source):
        table = hgnb.top_genes(read_result(source), number)
    table.to_csv(sys.stdout, sep="\t", index=False, float_format="%.4g")


def export(
    source: o.Result,
    output: Annotated[Path, Option("-o", "--output", help="The folder to write to.")],
    use: o.Use = "X_hgnb",
    expected: Annotated[
        bool, Option("--expected", help="Also write expected counts, without batch effects.")
    ] = False,
    residuals: Annotated[bool, Option("--residuals", help="Also write Pearson residuals.")] = False,
) -> None:
    """Write scores, loadings and the cells' table as TSV, for R and Seurat.

    \b
    Example:
      hgnb export fit.h5ad -o tables --expected
    """
    from hgnb.annotated.tables import export_tables
    from hgnb.io.atomic import check_writable
    from hgnb.io.results import read_result, write_table

    check_writable(output / "scores.tsv")
    with concerning(source):
        tables = export_tables(read_result(source), use, expected, residuals)
    for name, table in tables.items():
        write_table(table, output / f"{name}.tsv", index=True)
        print(f"Wrote {output / name}.tsv", file=sys.stderr)
