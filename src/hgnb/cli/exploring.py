"""The commands that read a result."""

import sys
from typing import Annotated, Any

from typer import Option

import hgnb
from hgnb.cli import options as o
from hgnb.errors import concerning
from hgnb.options import EMBEDDING


@o.taking("top_genes")
def top_genes(
    source: o.Result,
    number: Annotated[int, Option("-n", help="Genes at each end of each factor.")] = 10,
    **options: Any,
) -> None:
    """List the genes with the largest loadings on each factor.

    \b
    Example:
      hgnb top-genes fit.h5ad -n 20 > genes.tsv
    """
    from hgnb.io.results import read_result

    with concerning(source):
        table = hgnb.top_genes(read_result(source), number, **options)
    table.to_csv(sys.stdout, sep="\t", index=False, float_format="%.4g")


def export(
    source: o.Result,
    output: o.Folder,
    counts: Annotated[
        bool, Option("--counts", help="Also write the raw counts, as Cell Ranger does.")
    ] = False,
    expected: Annotated[
        bool, Option("--expected", help="Also write expected counts, without batch effects.")
    ] = False,
    residuals: Annotated[bool, Option("--residuals", help="Also write Pearson residuals.")] = False,
    xlsx: Annotated[
        bool, Option("--xlsx", help="Write workbooks, in which names such as SEPT2 stay text.")
    ] = False,
    use: Annotated[str, Option(help="The embedding to write.")] = EMBEDDING,
) -> None:
    """Write scores, loadings, the UMAP and the cells' table as TSV for R, or as workbooks.

    \b
    Examples:
      hgnb export analysis/cells.h5ad --counts -o for_seurat
      hgnb export fit.h5ad -o tables --expected
    """
    from hgnb.io.files.atomic import check_writable
    from hgnb.io.results import read_result, write_table
    from hgnb.io.tenx_folder import write_tenx_folder
    from hgnb.io.text.workbooks import check_sheet, write_workbook
    from hgnb.steps.export import export_tables, raw_counts

    ending = "xlsx" if xlsx else "tsv"
    check_writable(output / f"scores.{ending}")
    with concerning(source):
        adata = read_result(source)
        tables = export_tables(adata, use, expected, residuals)
        for name, table in tables.items() if xlsx else ():
            check_sheet(table, name)
        if counts:
            write_tenx_folder(raw_counts(adata, use), output / "counts")
            print(f"Wrote {output / 'counts'}", file=sys.stderr)
    for name, table in tables.items():
        path = output / f"{name}.{ending}"
        if xlsx:
            write_workbook({name: table.reset_index(allow_duplicates=True)}, path)
        else:
            write_table(table, path, index=True)
        print(f"Wrote {path}", file=sys.stderr)
