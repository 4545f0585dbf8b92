"""Clusters and lineages of one fit."""

from pathlib import Path

import pandas as pd
from anndata import AnnData

from hgnb.annotated import clusters, lineages
from hgnb.errors import note
from hgnb.io.results import read_result, write_result
from hgnb.study.cell_types import cluster_of_type, cluster_table, contaminants
from hgnb.study.stored import labels_of


def cluster(
    fit: Path,
    result: Path,
    k0s: list[int],
    subsamples: int,
    max_cells: int,
    backend: str,
    seed: int,
    threads: int,
) -> None:
    adata = read_result(fit)
    clusters.cluster(
        adata,
        backend=backend,
        k0s=k0s,
        subsamples=subsamples,
        max_cells=max_cells,
        random_state=seed,
        n_threads=threads,
    )
    write_result(adata, result)


def _marked_clusters(adata: AnnData, marker: str | None) -> list[str]:
    if marker is None:
        return []
    if marker not in adata.var_names or adata.X is None:
        note(f"There are no counts of the marker {marker!r}, so no cluster is left out.")
        return []
    share = adata[:, marker].X.toarray()[:, 0] / adata.obs["library_size"].clip(lower=1).to_numpy()
    return contaminants(share, adata.obs["rsec"])


def lineage(
    clustered: Path,
    result: Path,
    start: str,
    ends: list[str],
    dimensions: int,
    drop_marker: str | None,
    backend: str,
) -> None:
    """With no cluster to start from, the result holds the reason in place of lineages."""
    adata = read_result(clustered)
    labels, groups = labels_of(adata), adata.obs["rsec"]
    left_out = _marked_clusters(adata, drop_marker)
    table: pd.DataFrame = cluster_table(groups, labels)
    table = table[~table["cluster"].isin(left_out)]
    try:
        first, *last = (cluster_of_type(kind, table, groups, labels) for kind in (start, *ends))
    except LookupError as reason:
        note(str(reason))
        adata.uns["study"]["no_lineages"] = str(reason)
    else:
        lineages.lineage(
            adata, first, ends=last, exclude=left_out, dimensions=dimensions, backend=backend
        )
    write_result(adata, result)
