"""Read the lineages that a result holds."""

from typing import Any

from anndata import AnnData


def paths_of(adata: AnnData) -> dict[str, list[str]]:
    """Each lineage's clusters, in the order of the pseudotime's columns."""
    paths = adata.uns["slingshot"]["paths"]
    return {title: [str(name) for name in paths[title]] for title in adata.obsm["pseudotime"]}


def _column(adata: AnnData, name: str) -> dict[tuple[str, ...], Any]:
    """For each edge, by (from, to), and each end, by (cluster,)."""
    found: dict[tuple[str, ...], Any] = {}
    for key, columns in ("edges", ["from", "to"]), ("ends", ["cluster"]):
        if name in (table := adata.uns["slingshot"].get(key, ())):
            found |= dict(
                zip(map(tuple, table[columns].to_numpy(object)), table[name], strict=True)
            )
    return found


def support_of(adata: AnnData) -> dict[tuple[str, ...], float]:
    """The share of resamples that have each edge and end. Without resampling, it is empty."""
    return {part: float(share) for part, share in _column(adata, "support").items()}


def firm_parts(adata: AnnData) -> set[tuple[str, ...]]:
    """The edges and ends whose support is above chance."""
    return {part for part, is_firm in _column(adata, "firm").items() if is_firm}


def gap_edges(adata: AnnData) -> set[tuple[str, ...]]:
    """The edges with next to no cell along them."""
    return {edge for edge, is_gap in _column(adata, "gap").items() if is_gap}
