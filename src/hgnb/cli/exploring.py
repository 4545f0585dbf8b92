"""The commands that read a result."""

import sys
from typing import Annotated, Any

from typer import Option

import hgnb
from hgnb.cli import options as o
from hgnb.errors import concerning
from hgnb.notes import showing_log
from hgnb.options import EMBEDDING

_NOT_OF_MARKERS = "by", "key_added", "samples", "gene_metadata", "cells_in_rows", "genes_in_rows"


@o.taking("markers", "read_counts", but=_NOT_OF_MARKERS)
def markers(
    cells: o.Cells,
    by: Annotated[str, Option(metavar="COLUMN", help="The column whose values are the groups.")],
    output: o.Folder,
    versus: Annotated[
        str | None, Option(metavar="A B", help="Test only these two, each against the other.")
    ] = None,
    **options: Any,
) -> None:
    """Find the marker genes of each value of a column, or of one value against another.

    It takes each cell for a replicate. For conditions, use `hgnb compare`.

    \b
    Examples:
      hgnb markers cells.h5ad --by cell_type -o markers
      hgnb markers analysis/cells.h5ad --by leiden_fine --versus 0.1 0.2 -o markers
    """
    from hgnb.analysis.column_markers import write_markers

    with showing_log(True):
        write_markers(cells, output, by, o.words(versus), **options)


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
        bool, Option("--counts", help="Also write the raw counts, and seurat.R to load it all.")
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
    from hgnb.analysis.exporting import exporting
    from hgnb.io.results import read_result
    from hgnb.steps.export import write_export

    wanted = {"counts": counts, "expected": expected, "residuals": residuals, "xlsx": xlsx}
    with showing_log(True), exporting(source, output, counts) as folder, concerning(source):
        write_export(read_result(source), folder, use=use, **wanted)
