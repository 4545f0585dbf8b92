"""The commands that start from an embedding."""

from typing import Annotated

from typer import Option

from hgnb.cli import options as o
from hgnb.errors import concerning


def cluster(
    source: o.Result,
    output: o.Output,
    use: o.Use = "X_hgnb",
    backend: o.Backend = "python",
    k0: Annotated[
        str | None, Option("--k0", help="Each sequence's first k; by default 4 to 15.")
    ] = None,
    max_cells: Annotated[
        int | None, Option(help="Cluster a sample of this size (3,000), and assign the rest.")
    ] = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
) -> None:
    """Cluster cells with RSEC. Cells in no stable cluster get -1.

    \b
    Example:
      hgnb cluster fit.h5ad -o clusters.h5ad
    """
    from hgnb.annotated import clusters
    from hgnb.cli.files import check_output, finish
    from hgnb.io.results import read_result
    from hgnb.trajectory.rsec import RsecSettings

    k0s = RsecSettings.k0s if k0 is None else tuple(o.whole_numbers(k0, "--k0"))
    check_output(output)
    adata = read_result(source)
    with concerning(source):
        clusters.cluster(
            adata,
            RsecSettings(k0s=k0s, seed=seed),
            use=use,
            backend=backend,
            max_cells=clusters.MAX_CELLS if max_cells is None else max_cells,
            n_threads=threads,
        )
    sizes = adata.obs["rsec"].value_counts(sort=False).drop("-1", errors="ignore")
    total = f"{len(sizes)} clusters hold {sizes.sum():,} of {adata.n_obs:,} cells."
    finish(adata, output, total, *(f"  {name}: {size:,} cells" for name, size in sizes.items()))


def lineage(
    source: o.Result,
    start: Annotated[str, Option(help="The cluster where all lineages begin.")],
    output: o.Output,
    use: o.Use = "X_hgnb",
    clusters: Annotated[str, Option(help="The column that holds the clusters.")] = "rsec",
    end: Annotated[str, Option(metavar="A,B", help="Clusters that must end a lineage.")] = "",
    exclude: Annotated[str, Option(metavar="A,B", help="Clusters to leave out.")] = "",
    dimensions: Annotated[int, Option(help="How many MDS axes of the embedding to use.")] = 4,
    backend: o.Backend = "python",
) -> None:
    """Find lineages and pseudotime with slingshot.

    \b
    Example:
      hgnb lineage clusters.h5ad --start 1 -o lineages.h5ad
    """
    from hgnb.annotated import lineages
    from hgnb.annotated.access import paths_of
    from hgnb.cli.files import check_output, finish
    from hgnb.io.results import read_result

    check_output(output)
    adata = read_result(source)
    with concerning(source):
        lineages.lineage(
            adata,
            start,
            use=use,
            clusters=clusters,
            ends=o.names(end),
            exclude=o.names(exclude),
            dimensions=dimensions,
            backend=backend,
        )
    paths = paths_of(adata)
    finish(adata, output, *(f"{name}: {' > '.join(path)}" for name, path in paths.items()))
