"""`hgnb.cluster`: clusters of an embedding, by any of three methods."""

from collections.abc import Sequence
from typing import Any, Literal

from anndata import AnnData

from hgnb.clustering.rsec import RsecSettings
from hgnb.errors import InputError
from hgnb.notes import log
from hgnb.steps.arguments import default_embedding, in_place
from hgnb.steps.clusters.leiden import leiden_clusters, merged_clusters
from hgnb.steps.clusters.rsec import rsec_clusters
from hgnb.steps.neighbors import require_graph

_RESOLUTION, _MOST_CELLS_OF_RSEC = 0.5, 3000


@in_place
def cluster(
    adata: AnnData,
    *,
    method: Literal["rsec", "auto", "leiden"] = "rsec",
    use: str | None = None,
    resolution: float | None = None,
    n_neighbors: int | None = None,
    backend: Literal["python", "r"] = "python",
    k0s: Sequence[int] | None = None,
    subsamples: int | None = None,
    min_size: int | None = None,
    max_cells: int | None = None,
    merge: bool = False,
    random_state: int = 0,
    n_threads: int | None = None,
) -> None:
    """Cluster the cells of an embedding, in place.

    Parameters
    ----------
    adata : AnnData
        With an embedding.
    method : "rsec", "auto" or "leiden"
        "rsec" (Risso et al. 2018) is the paper's, and finds many small, stable clusters. "auto" is
        that of `analyze`: over-cluster with Leiden, then merge pairs that have no density valley
        between them. "leiden" (Traag et al. 2019) is as in scanpy or Seurat.
    use
        As for `neighbors`.
    resolution : float, optional
        For Leiden: higher gives more clusters; by default 0.5.
    n_neighbors : int, optional
        Not for RSEC: build a kNN graph of this many neighbours, in place of the analysis's.
    backend : "python" or "r"
        For RSEC: "r" calls clusterExperiment.
    k0s : sequence of int, optional
        For RSEC: each sequence's first k; by default 4 to 15.
    subsamples : int, optional
        For RSEC: the k-means runs for each k; by default 100.
    min_size : int, optional
        For RSEC: the fewest cells in a cluster; by default 10.
    max_cells : int, optional
        For RSEC: cluster this many cells (3,000), and give the rest their neighbours' cluster.
    merge : bool
        For RSEC: merge clusters that have no density valley between them, and assign the cells
        whose cluster is clear. A continuum becomes one cluster, so leave this off for lineages.
    random_state, n_threads
        As for `HGNB`.

    Writes
    ------
    obs["rsec"] : categorical
        From RSEC: the clusters, from "1", largest first. "-1" is unassigned.
    obs["rsec_sampled"], obsm["rsec_sequences"], uns["rsec"]
        From RSEC: the cells that were clustered, each sequence's clusters, and the settings.
    obs["rsec_unmerged"] : categorical
        With `merge`, the clusters before it.
    obs["leiden"] : categorical
        From the others: the clusters, from "0", largest first. `neighbors` is called if need be.
    obs["leiden_fine"], uns["leiden"]["separations"]
        From "auto": the subclusters, and the separation of each pair of clusters. Each cluster is
        fitted again by itself for its subclusters, if the embedding has a fit and counts behind it.
    uns["leiden"]["continua"]
        Clusters, or from "auto" subclusters, share a `continuum` if no density valley parts them.
    uns["integration"]["mixing"], uns["integration"]["unlike"]
        After `integrate`: how well each cluster mixes, and those that hold unlike cells.

    Examples
    --------
    >>> hgnb.cluster(adata, method="leiden", resolution=1.0)
    >>> sizes = adata.obs["leiden"].value_counts()
    """
    k0s = None if k0s is None else tuple(k0s)
    of_rsec: dict[str, Any] = {"k0s": k0s, "subsamples": subsamples, "min_size": min_size}
    if method == "rsec":
        unused: dict[str, Any] = {"n_neighbors": n_neighbors}
    else:
        unused = of_rsec | {"max_cells": max_cells, "merge": merge or None}
        unused["backend"] = None if backend == "python" else backend
    if method != "leiden":
        unused["resolution"] = resolution
    for name, value in unused.items():
        if value is not None:
            raise InputError(
                f"The method {method} takes no {name}. Leave it out, or change method."
            )

    if method == "rsec":
        of_rsec = {name: value for name, value in of_rsec.items() if value is not None}
        settings, use = RsecSettings(**of_rsec, seed=random_state), use or default_embedding(adata)
        max_cells = _MOST_CELLS_OF_RSEC if max_cells is None else max_cells
        rsec_clusters(adata, settings, use, backend, max_cells, merge, n_threads)
        return
    of_graph = require_graph(adata, n_threads, use=use, n_neighbors=n_neighbors)
    log.info("Finding clusters")
    if method == "leiden":
        leiden_clusters(adata, of_graph, resolution or _RESOLUTION, random_state)
    else:
        merged_clusters(adata, of_graph, random_state, n_threads)
