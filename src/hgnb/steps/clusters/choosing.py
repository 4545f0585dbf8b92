"""Clusters of an embedding, by either method."""

from collections.abc import Sequence
from dataclasses import replace

from anndata import AnnData

from hgnb.clustering.rsec import RsecSettings
from hgnb.errors import InputError
from hgnb.steps.clusters import METHOD, OF_LEIDEN, RSEC
from hgnb.steps.clusters.leiden import leiden_clusters
from hgnb.steps.clusters.rsec import MAX_CELLS, rsec_clusters
from hgnb.steps.declaring import SEED, THREADS, USE
from hgnb.steps.neighbours.step import find_neighbours
from hgnb.steps.slots import on_anndata

_NEIGHBOURS, _RESOLUTION = 15, 0.5
_MOST_FOR_EXACT_SEARCH = 200_000


@on_anndata(METHOD, USE, *OF_LEIDEN, *RSEC.options, replace(SEED, most=None), THREADS)
def cluster(
    adata: AnnData,
    *,
    method: str = "rsec",
    use: str = "X_hgnb",
    resolution: float | None = None,
    n_neighbors: int | None = None,
    backend: str = "python",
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
    method : "rsec" or "leiden"
        RSEC (Risso et al. 2018) is the paper's: it finds many small, stable clusters. Leiden
        (Traag et al. 2019) is scanpy's, and takes seconds.
    use : str
        The embedding, in `obsm`.
    resolution : float, default 0.5
        For Leiden: higher gives more clusters.
    n_neighbors : int, default 15
        For Leiden: each cell's neighbours in the graph.
    backend : "python" or "r"
        For RSEC: "r" calls clusterExperiment.
    k0s : sequence of int, default 4 to 15
        For RSEC: each sequence's first k.
    subsamples, min_size : int, default 100 and 10
        For RSEC: the k-means runs for each k, and the fewest cells in a cluster.
    max_cells : int, default 3,000
        For RSEC: cluster a sample of this size, and give the rest their neighbours' cluster.
    merge : bool
        For RSEC: join clusters that no gap parts, and give unassigned cells a home where it is
        clear. A continuum becomes one cluster, so leave this off for lineages.
    random_state, n_threads : int
        The seed, and the threads; by default all that the job was given.

    Writes
    ------
    obs["rsec"] : categorical
        From RSEC: the clusters, from "1", largest first. "-1" is unassigned.
    obs["rsec_sampled"], obsm["rsec_sequences"], uns["rsec"]
        From RSEC: the cells that were clustered, each sequence's clusters, and the settings.
    obs["rsec_unmerged"] : categorical
        With `merge`, the clusters before it.
    obs["leiden"] : categorical
        From Leiden: the clusters, from "0", largest first.
    obsp["distances"], obsp["connectivities"], uns["neighbors"], uns["leiden"]
        From Leiden: the graph (cells x cells), and the settings.

    Examples
    --------
    >>> hgnb.cluster(adata, method="leiden", resolution=1.0)
    >>> sizes = adata.obs["leiden"].value_counts()
    """
    of_rsec = {"k0s": k0s, "subsamples": subsamples, "min_size": min_size, "max_cells": max_cells}
    of_rsec["backend"] = None if backend == "python" else backend  # type: ignore[assignment]
    of_rsec["merge"] = merge or None
    of_leiden = {"resolution": resolution, "n_neighbors": n_neighbors}
    for name, value in (of_leiden if method == "rsec" else of_rsec).items():
        if value is not None:
            raise InputError(
                f"The method {method} takes no {name}. Leave it out, or change method."
            )

    if method == "leiden":
        SEED.check(random_state)  # scanpy's seeds have 32 bits
        number = n_neighbors or _NEIGHBOURS
        find_neighbours(adata, use, number, random_state, n_threads, _MOST_FOR_EXACT_SEARCH)
        leiden_clusters(adata, resolution or _RESOLUTION, random_state, n_threads)
        return
    settings = RsecSettings(
        k0s=RsecSettings.k0s if k0s is None else tuple(k0s),
        subsamples=RsecSettings.subsamples if subsamples is None else subsamples,
        min_size=RsecSettings.min_size if min_size is None else min_size,
        seed=random_state,
    )
    max_cells = MAX_CELLS if max_cells is None else max_cells
    rsec_clusters(adata, settings, use, backend, max_cells, merge, n_threads)
