"""The UMAP of the kNN graph."""

import numpy as np
from anndata import AnnData

from hgnb.graph.umap import UMAP_A, UMAP_B, umap_layout
from hgnb.notes import log
from hgnb.steps.arguments import embedding_of, in_place
from hgnb.steps.neighbors import all_alike, require_graph
from hgnb.steps.slots import store
from hgnb.threads import Workers


@in_place
def umap(
    adata: AnnData, *, use: str | None = None, random_state: int = 0, n_threads: int | None = None
) -> None:
    """Lay the kNN graph out in two dimensions by UMAP (McInnes et al. 2018), in place.

    Parameters
    ----------
    adata : AnnData
        With an embedding. If it has no graph from `neighbors`, that is called first.
    use
        As for `neighbors`.
    random_state, n_threads
        As for `HGNB`.

    Writes
    ------
    obsm["X_umap"] : cells x 2
    uns["umap"]

    Examples
    --------
    >>> hgnb.umap(adata)
    >>> adata.obsm["X_umap"].shape[1]
    2
    """
    of_graph, places = require_graph(adata, n_threads, use=use), np.zeros((adata.n_obs, 2))
    log.info("Computing the UMAP")
    if not all_alike(adata, of_graph["use"]):
        graph, points = adata.obsp["connectivities"], embedding_of(adata, of_graph["use_rep"])
        with Workers(n_threads) as workers:
            places = umap_layout(graph, points, random_state, workers)
    params = {"a": UMAP_A, "b": UMAP_B, "random_state": random_state, "use": of_graph["use"]}
    store(adata, "umap", {"params": params}, obsm={"X_umap": places})
