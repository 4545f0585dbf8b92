"""Lineages that start and end at cell types, which are first matched to clusters."""

from typing import Literal

import pandas as pd
from anndata import AnnData

from hgnb.notes import note
from hgnb.steps.lineage import lineage
from hgnb.study.lineages.cell_types import (
    cluster_of_type,
    cluster_table,
    contaminants,
    doublet_clusters,
)
from hgnb.study.outputs.stored import labels_of


def _marked_clusters(adata: AnnData, marker: str | None) -> list[str]:
    if marker is None:
        return []
    if marker not in adata.var_names or adata.X is None:
        note(f"There are no counts of the marker {marker!r}, so no cluster is left out.")
        return []
    share = adata[:, marker].X.toarray()[:, 0] / adata.obs["library_size"].clip(lower=1).to_numpy()
    return contaminants(share, adata.obs["rsec"])


def _start_cluster(cell_type: str, table: pd.DataFrame, adata: AnnData, use: str) -> str:
    """RSEC can leave all stem cells unassigned. The tree does not depend on its root."""
    labels, groups = labels_of(adata), adata.obs["rsec"]
    try:
        return cluster_of_type(cell_type, table, groups, labels)
    except LookupError:
        if table.empty:
            raise
    points = pd.DataFrame(adata.obsm[use], adata.obs_names)
    centres = points.groupby(groups, observed=True).mean().loc[table["cluster"]]
    nearest = ((centres - points[labels == cell_type].mean()) ** 2).sum(axis=1).idxmin()
    note(
        f"No cluster holds any {cell_type} cell. Cluster {nearest} lies nearest, and is the start."
    )
    return str(nearest)


def trace_cell_types(
    adata: AnnData,
    start: str,
    ends: list[str],
    dimensions: int,
    drop_marker: str | None,
    drop_doublets: bool,
    support: int,
    backend: Literal["python", "r"],
    seed: int,
) -> None:
    """In place. With no cluster at all, or none for a given end, it records only that reason."""
    labels, groups = labels_of(adata), adata.obs["rsec"]
    marked = _marked_clusters(adata, drop_marker)
    adata.uns["study"] |= {"contaminants": marked, "drop_marker": drop_marker or ""}
    left_out = list(dict.fromkeys(marked + (doublet_clusters(adata.obs) if drop_doublets else [])))
    table: pd.DataFrame = cluster_table(groups, labels)
    table = table[~table["cluster"].isin(left_out)]
    use = adata.uns["rsec"]["params"]["use"]
    try:
        first = _start_cluster(start, table, adata, use)
        last = [cluster_of_type(kind, table, groups, labels) for kind in ends]
    except LookupError as reason:
        note(str(reason))
        adata.uns["study"]["no_lineages"] = str(reason)
    else:
        lineage(
            adata,
            first,
            use=use,
            ends=last,
            exclude=left_out,
            dimensions=dimensions,
            backend=backend,
            support=support,
            random_state=seed,
        )
