"""The commands that start from counts."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import hgnb
from hgnb.cli import options as o
from hgnb.errors import concerning
from hgnb.io.files.atomic import check_output
from hgnb.signatures import options_of

if TYPE_CHECKING:
    from hgnb.steps.read.loading import Loaded

_NOT_FLAGS = "samples", "key_added", "polya_gamma_terms", "checkpoint_dir"


@contextmanager
def _loaded(
    counts: list[Path], output: Path, options: dict[str, Any], *others: Path
) -> Iterator["Loaded"]:
    """It takes the options for reading out of `options`, and puts back the counts' layer."""
    from hgnb.steps.read.loading import load_counts

    reading = {name: options.pop(name, None) for name in options_of("read_counts")}
    inputs = *others, *counts, reading["cell_metadata"], reading["gene_metadata"]
    check_output(output, *inputs)
    loaded = load_counts(counts if len(counts) > 1 else counts[0], **reading)
    options["layer"] = loaded.layer
    with concerning(*inputs):
        yield loaded


@o.taking("read_counts", "fit", "HGNB", but=_NOT_FLAGS)
def fit(counts: o.Counts, k: o.Factors, output: o.Output, **options: Any) -> None:
    """Fit hGNB. If it is killed, the same command resumes it.

    \b
    Examples:
      hgnb fit counts.tsv.gz -k 10 -o fit.h5ad
      hgnb fit cells.h5ad -k 30 --top-genes 2000 --noise lognormal -o fit.h5ad
      hgnb fit filtered_feature_bc_matrix -k 10 --top-genes 2000 -o fit.h5ad \\
          --cell-metadata cells.csv --cell-covariates "~ batch"
      hgnb fit day0/ day7/ day14.h5 -k 10 --cell-covariates "~ sample" -o fit.h5ad
    """
    from hgnb.cli.files import describe_fit, finish
    from hgnb.io.checkpoint import keeping_checkpoints

    with _loaded(counts, output, options) as (adata, _, read), keeping_checkpoints():
        hgnb.fit(adata, k, **options, checkpoint_dir=output.parent, verbose=True)
        finish(adata, output, *read, *describe_fit(adata))


@o.taking("read_counts", "transform", but=("samples", "gene_metadata", "cell_covariates"))
def transform(fitted: o.Fitted, counts: o.Counts, output: o.Output, **options: Any) -> None:
    """Project new cells onto a saved fit.

    \b
    Example:
      hgnb transform fit.h5ad new_counts.tsv --cell-metadata new_cells.csv -o new.h5ad
    """
    from hgnb.cli.files import finish
    from hgnb.io.counts.joining import sample_names
    from hgnb.io.results import read_result

    reference = read_result(fitted)
    with _loaded(counts, output, options, fitted) as (adata, _, read):
        if "sample" not in adata.obs:  # as a join would have named it
            adata.obs["sample"] = sample_names(counts)[0]
        hgnb.transform(adata, reference, **options)
    used = adata.var["hgnb_fitted"].sum()
    finish(adata, output, *read, f"Projected {adata.n_obs:,} cells, by the fit's {used:,} genes.")


@o.taking("read_counts", "select_k", but=_NOT_FLAGS)
def select_k(
    counts: o.Counts,
    k: Annotated[str, Option("-k", help="The values of K to try.")] = "2,5,10,20",
    output: Annotated[
        Path, Option("-o", "--output", help="The plot to write: .png, .pdf or .svg.")
    ] = Path("select-k.png"),
    **options: Any,
) -> None:
    """Choose K by the likelihood of held-out entries. Prints a table and draws it.

    \b
    Example:
      hgnb select-k counts.tsv.gz -k 2,5,10,20 --top-genes 2000 -o k.png > k.tsv
    """
    from hgnb.model.noise import NOISES
    from hgnb.plots.charts import selection_figure
    from hgnb.plots.style import check_format, save_named

    candidates = o.whole_numbers(k, "-k")
    check_format(output)
    with _loaded(counts, output, options) as (adata, _, read):
        table = hgnb.select_k(adata, candidates, **options, verbose=True)
    table.to_csv(sys.stdout, sep="\t", index=False, float_format="%.6g")
    save_named(selection_figure(table, NOISES[options["noise"]].title), output)
    chosen = table["k"][table["chosen"]].item()
    edge = " It is the largest tried, so try larger ones." if chosen == max(candidates) else ""
    print(*read, f"Chosen: K = {chosen}.{edge}", f"Plot: {output}", sep="\n", file=sys.stderr)


@o.taking("read_counts", "baseline", but=_NOT_FLAGS)
def baseline(
    method: Annotated[str, Argument(metavar="pca|zifa|zinbwave", help="The method.")],
    counts: o.Counts,
    k: o.Factors,
    output: o.Output,
    **options: Any,
) -> None:
    """Fit one of the methods that the paper compares hGNB with.

    \b
    Examples:
      hgnb baseline pca counts.tsv.gz -k 3 --normalize tc -o pca.h5ad
      hgnb baseline zinbwave counts.tsv.gz -k 3 --backend r -o zinbwave.h5ad
    """
    from hgnb.cli.files import finish

    with _loaded(counts, output, options) as (adata, _, read):
        hgnb.baseline(adata, method, k, **options)
    done = f"Fitted {method} ({options['backend']} backend) to {adata.n_obs:,} cells."
    finish(adata, output, *read, done)
