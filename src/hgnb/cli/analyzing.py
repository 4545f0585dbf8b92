"""The commands that end in a report, and the cells to try them on."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import hgnb
from hgnb.cli import options as o
from hgnb.errors import concerning
from hgnb.notes import showing_log


def _import_alone(library: str, *unused: str) -> None:
    """Without the optional libraries that it loads if they are installed, which takes a second."""
    hidden: dict[str, Any] = {name: None for name in unused if name not in sys.modules}
    sys.modules.update(hidden)
    try:
        import_module(library)
    finally:
        for name in hidden:
            del sys.modules[name]


@contextmanager
def _reporting(function: str, output: Path, n_threads: int | None) -> Iterator[None]:
    """Load a public function, while the processes that will draw its report start."""
    from hgnb.plots.drawing import drawing_processes

    with drawing_processes(n_threads):
        if "anndata" not in sys.modules:
            gc.disable()  # all that the libraries make lasts to the end
            _import_alone("anndata", "dask", "xarray")
            getattr(hgnb, function)
            gc.freeze()
            gc.enable()
        yield
    print(f"Report: {output / 'report.html'}", file=sys.stderr)


@o.taking("analyze")
def analyze(output: o.Folder, counts: o.OptionalCounts = None, **options: Any) -> None:
    """From counts to named clusters and a report: QC, a fit, doublets, a UMAP and markers.

    The fit is kept in the folder. After a failure, or with a --resolution, the command goes
    on from it.

    \b
    Examples:
      hgnb analyze filtered_feature_bc_matrix -o analysis
      hgnb analyze day0/ day7/ --cell-covariates "~ sample" -o analysis
      hgnb analyze --samples samples.csv --contrast condition treated control -o analysis
    """
    with _reporting("analyze", output, options["n_threads"]):
        if options["resolution"]:
            _import_alone("igraph", "matplotlib", "plotly")
        hgnb.analyze(counts or None, output, verbose=True, **options)


@o.taking("compare")
def compare(cells: o.Cells, output: o.Folder, **options: Any) -> None:
    """Test for differential expression and abundance between conditions, in each cluster.

    Each sample's counts are summed to a pseudobulk, so that samples are the replicates.

    \b
    Examples:
      hgnb compare analysis/cells.h5ad --contrast condition treated control -o changes
      hgnb compare analysis/cells.h5ad --design "~ donor + condition" --test condition -o changes
    """
    with _reporting("compare", output, options["n_threads"]):
        hgnb.compare(cells, output, verbose=True, **options)


def report(source: o.Result, output: o.Folder) -> None:
    """Draw the report of a stored analysis again.

    \b
    Example:
      hgnb report analysis/cells.h5ad -o again
    """
    with _reporting("report", output, None), showing_log(True), concerning(source):
        from hgnb.io.results import read_result

        hgnb.report(read_result(source), output)


def example(output: o.Folder) -> None:
    """Download the tutorial's blood cells (Kang et al. 2018), with a sheet of their samples.

    \b
    Example:
      hgnb example -o blood
    """
    from hgnb.study.data.example import SHEET, write_example

    sheet = write_example(output)
    print(f"Wrote {len(sheet)} samples, which {output / SHEET} lists.", file=sys.stderr)
