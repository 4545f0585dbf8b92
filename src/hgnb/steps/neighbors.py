"""The k-nearest-neighbour (kNN) graph of an embedding, stored as scanpy stores it."""

from typing import Any

import numpy as np
from anndata import AnnData

from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.overclustering import NEIGHBOURS
from hgnb.errors import InputError
from hgnb.graph.connectivities import fuzzy_knn_graph
from hgnb.graph.neighbours import nearest_neighbours
from hgnb.notes import log
from hgnb.steps.arguments import INTEGRATED, default_embedding, embedding_of, in_place
from hgnb.steps.fit.storing import holds_fit
from hgnb.steps.slots import changed_slots, checksums_of, record_of, store
from hgnb.threads import Workers

DIRECTIONS = "X_hgnb_directions"
_FEWEST_CELLS = 5


@in_place
def neighbors(
    adata: AnnData,
    *,
    use: str | None = None,
    n_neighbors: int | None = None,
    n_threads: int | None = None,
) -> None:
    """Build the k-nearest-neighbour (kNN) graph, in place.

    hGNB's scores are compared by their angle, once each factor is divided by the root of its SD.
    Other embeddings are compared by Euclidean distance. The weights are those of UMAP.

    Parameters
    ----------
    adata : AnnData
        With an embedding.
    use : str, optional
        The embedding; by default the fit's scores, integrated if they have been.
    n_neighbors : int, optional
        Each cell's neighbours in the kNN graph, itself included; by default 20.
    n_threads
        As for `HGNB`.

    Writes
    ------
    obsp["distances"], obsp["connectivities"] : cells x cells
    obsm["X_hgnb_directions"] : the unit vectors that were compared
    uns["neighbors"]

    Examples
    --------
    >>> hgnb.neighbors(adata, n_neighbors=10)
    """
    log.info("Finding neighbours")
    use, number = use or default_embedding(adata), min(n_neighbors or NEIGHBOURS, adata.n_obs - 1)
    scores, by_angle = embedding_of(adata, use), use == INTEGRATED or holds_fit(adata, use)
    if adata.n_obs < _FEWEST_CELLS:
        raise InputError(f"A kNN graph needs at least {_FEWEST_CELLS} cells, not {adata.n_obs}.")
    points = directions(balanced(scores)) if by_angle else scores
    with Workers(n_threads) as workers:
        graph = fuzzy_knn_graph(points, nearest_neighbours(points, number - 1, workers), workers)
    params = {"n_neighbors": number, "method": "umap", "metric": "euclidean", "use": use}
    params["use_rep"] = DIRECTIONS if by_angle else use
    record = {"params": params, "embedding_checksum": checksums_of(scores)[0]}
    matrices = dict(zip(("distances", "connectivities"), graph, strict=True))
    keys = {f"{name}_key": name for name in matrices}
    unit_vectors = {DIRECTIONS: points if by_angle else None}
    store(adata, "neighbors", record | keys, obsp=matrices, obsm=unit_vectors)


def require_graph(adata: AnnData, n_threads: int | None, **given: Any) -> dict[str, Any]:
    """The graph's `params`. It is built unless there is one of these very points and options.

    The options of a call of `neighbors` hold for later steps. Those `given` here hold only once.
    """
    record = record_of(adata, "neighbors")
    given = {name: value for name, value in given.items() if value is not None}
    is_lasting = "embedding_checksum" in record and not record.get("was_for_one_call")
    lasting = {key: record["params"][key] for key in ("use", "n_neighbors") if is_lasting}
    if not (
        is_lasting
        and given.items() <= lasting.items()
        and not any(changed_slots(adata, "neighbors"))
        and record["embedding_checksum"] in checksums_of(embedding_of(adata, lasting["use"]))
    ):
        neighbors(adata, n_threads=n_threads, **lasting | given)
        adata.uns["neighbors"]["was_for_one_call"] = not given.items() <= lasting.items()
    return adata.uns["neighbors"]["params"]


def nearest_in_graph(adata: AnnData) -> np.ndarray:
    """Cells x neighbours, the closest first."""
    links = adata.obsp["distances"]
    nearest, lengths = (values.reshape(adata.n_obs, -1) for values in (links.indices, links.data))
    return np.take_along_axis(nearest, lengths.argsort(axis=1, kind="stable"), axis=1)


def all_alike(adata: AnnData, use: str) -> bool:
    """Whether the cells lie on one spot, so that ties have made up their neighbours."""
    return not np.ptp(embedding_of(adata, use), axis=0).any()
