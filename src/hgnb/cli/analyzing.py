"""The commands that end in a report, and the cells to try them on."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import hgnb
from hgnb.cli import options as o
from hgnb.errors import InputError
from hgnb.steps import analysis_options
from hgnb.steps.comparison import BY, CONTRAST, DESIGN
from hgnb.steps.read import LAYER, SAMPLE_COLUMN


@o.taking(*analysis_options())
def analyze(output: o.Folder, counts: o.OptionalCounts = None, **options: Any) -> None:
    """From counts to named clusters and a report: QC, a fit, doublets, a map and markers.

    The fit is kept in the folder. After a failure, or with a --resolution, the command goes
    on from it.

    \b
    Examples:
      hgnb analyze filtered_feature_bc_matrix -o analysis
      hgnb analyze day0/ day7/ --cell-covariates "~ sample" -o analysis
      hgnb analyze --samples samples.csv --integrate condition -o analysis \\
          --contrast condition treated control --design "~ donor + condition"
    """
    hgnb.analyze(counts or None, output, verbose=True, **options)
    print(f"Report: {output / 'report.html'}", file=sys.stderr)


@o.taking(CONTRAST, DESIGN, BY, SAMPLE_COLUMN, LAYER)
def compare(
    cells: Annotated[
        Path, Argument(metavar="CELLS.h5ad", help="Raw counts, with the columns that you name.")
    ],
    output: o.Folder,
    **options: Any,
) -> None:
    """Test each cluster's genes, and its share of the cells, between two conditions.

    Each sample's counts are summed, so that samples are the replicates.

    \b
    Example:
      hgnb compare analysis/cells.h5ad --contrast condition treated control -o changes \\
          --design "~ donor + condition"
    """
    if options["contrast"] is None:
        raise InputError("Say what to compare, as in --contrast condition treated control.")
    hgnb.compare(cells, output, verbose=True, **options)
    print(f"Report: {output / 'report.html'}", file=sys.stderr)


def example(output: o.Folder) -> None:
    """Download the tutorial's blood cells (Kang et al. 2018), with a sheet of their samples.

    \b
    Example:
      hgnb example -o blood
    """
    from hgnb.study.data.example import SHEET, write_example

    sheet = write_example(output)
    print(f"Wrote {len(sheet)} samples, which {output / SHEET} lists.", file=sys.stderr)
