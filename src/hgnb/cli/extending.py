"""The commands that start from an embedding."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import hgnb
from hgnb.cli import options as o
from hgnb.errors import concerning
from hgnb.io.files.atomic import check_output

if TYPE_CHECKING:
    from anndata import AnnData


@contextmanager
def _extending(source: Path, output: Path) -> Iterator[tuple["AnnData", list[str]]]:
    """An earlier result to add to, and the lines of a summary. Both are written at the end."""
    from hgnb.cli.files import finish
    from hgnb.io.results import read_result

    check_output(output)
    adata, summary = read_result(source), list[str]()
    with concerning(source):
        yield adata, summary
    finish(adata, output, *summary, is_in_place=output.resolve() == source.resolve())


@o.taking("cluster")
def cluster(
    source: o.Result,
    output: o.Output,
    k0: Annotated[
        str | None, Option("--k0", help="For rsec: each sequence's first k; by default 4 to 15.")
    ] = None,
    **options: Any,
) -> None:
    """Cluster cells with RSEC, with Leiden, or as analyze does. RSEC's unassigned cells get -1.

    \b
    Examples:
      hgnb cluster fit.h5ad --merge -o clusters.h5ad
      hgnb cluster fit.h5ad --method leiden --resolution 1 -o clusters.h5ad
    """
    from hgnb.steps.clusters.rsec import count_clusters

    k0s, method = None if k0 is None else o.whole_numbers(k0, "--k0"), options["method"]
    with _extending(source, output) as (adata, lines):
        hgnb.cluster(adata, k0s=k0s, **options)
        column = adata.obs["rsec" if method == "rsec" else "leiden"]
        sizes = column.value_counts(sort=False).drop("-1", errors="ignore")
        lines.append(f"{len(sizes)} clusters hold {sizes.sum():,} of {adata.n_obs:,} cells.")
        lines += [f"  {name}: {size:,} cells" for name, size in sizes.items()]
        if options["merge"]:
            fine = count_clusters(adata, "rsec_unmerged")
            lines.append(f"They were merged from {fine}, which are in obs['rsec_unmerged'].")
        elif method == "rsec":
            lines.append("RSEC splits cell types. --merge merges what the data do not tell apart.")


@o.taking("doublets")
def doublets(source: o.Fitted, output: o.Output, **options: Any) -> None:
    """Score and flag doublets, by simulated pairs of cells. No cell is dropped.

    \b
    Example:
      hgnb doublets fit.h5ad -o scored.h5ad
    """
    with _extending(source, output) as (adata, lines):
        hgnb.doublets(adata, **options)
        flagged = adata.obs["predicted_doublet"]
        lines.append(f"Flagged {flagged.sum():,} of {len(flagged):,} cells as doublets.")


@o.taking("lineage")
def lineage(
    source: o.Result,
    start: Annotated[str, Option(help="The cluster where all lineages begin.")],
    output: o.Output,
    end: Annotated[str, Option(metavar="A,B", help="Clusters that must end a lineage.")] = "",
    exclude: Annotated[str, Option(metavar="A,B", help="Clusters to leave out.")] = "",
    plot: Annotated[
        Path | None, Option(help="Draw the tree and its curves, as .png, .pdf or .svg.")
    ] = None,
    **options: Any,
) -> None:
    """Find lineages and pseudotime with slingshot.

    \b
    Example:
      hgnb lineage clusters.h5ad --start 1 --support 100 --plot tree.png -o lineages.h5ad
    """
    from hgnb.io.lineages import firm_parts, gap_edges, paths_of, support_of

    if plot:
        from hgnb.plots.style import check_format, save_named
        from hgnb.plots.trajectories import lineage_figure

        check_format(plot)
        check_output(plot, source, output)
    with _extending(source, output) as (adata, lines):
        hgnb.lineage(adata, start, ends=o.names(end), exclude=o.names(exclude), **options)
        lines += [f"{name}: {' > '.join(path)}" for name, path in paths_of(adata).items()]
        lines += [f"Support, from {options['support']:,} resamples:"] * bool(options["support"])
        marks = dict.fromkeys(firm_parts(adata), ", firm") | dict.fromkeys(
            gap_edges(adata), ", gap"
        )
        for part, share in support_of(adata).items():
            kind, verdict = "edge" if len(part) == 2 else "end", marks.get(part, "")
            lines.append(f"  {kind} {' > '.join(part)}: {share:.2f}{verdict}")
    if plot:
        save_named(lineage_figure(adata, {}, ""), plot)
