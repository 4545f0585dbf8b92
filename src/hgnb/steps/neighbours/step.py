"""The neighbour graph of an embedding, stored as scanpy stores it."""

from collections.abc import Iterator

import numpy as np
from anndata import AnnData

from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.overclustering import NEIGHBOURS
from hgnb.errors import InputError
from hgnb.graph.connectivities import fuzzy_knn_graph
from hgnb.graph.neighbours import MOST_FOR_EXACT_SEARCH, nearest_neighbours
from hgnb.steps.context import Analysis, Note
from hgnb.steps.integration import INTEGRATED
from hgnb.steps.neighbours import DIRECTIONS
from hgnb.steps.slots import embedding_of
from hgnb.threads import Workers

_FEWEST_CELLS = 5


def find_neighbours(
    adata: AnnData,
    use: str,
    n_neighbors: int,
    seed: int,
    n_threads: int | None,
    most_for_exact_search: int = MOST_FOR_EXACT_SEARCH,
) -> None:
    """A cell counts as one of its own `n_neighbors`."""
    points, n_neighbors = embedding_of(adata, use), min(n_neighbors, adata.n_obs - 1)
    if adata.n_obs < _FEWEST_CELLS:
        raise InputError(f"Leiden needs at least {_FEWEST_CELLS} cells, not {adata.n_obs}.")
    with Workers(n_threads) as workers:
        nearest = nearest_neighbours(points, n_neighbors - 1, workers, None, most_for_exact_search)
        graph = fuzzy_knn_graph(points, nearest, workers)
    adata.obsp["distances"], adata.obsp["connectivities"] = graph
    params = {"n_neighbors": n_neighbors, "method": "umap", "metric": "euclidean"}
    adata.uns["neighbors"] = {
        "connectivities_key": "connectivities",
        "distances_key": "distances",
        "params": params | {"random_state": seed, "use_rep": use, "use": use},
    }


def nearest_in_graph(adata: AnnData) -> np.ndarray:
    """Cells x neighbours, the closest first."""
    links = adata.obsp["distances"]
    nearest, lengths = (values.reshape(adata.n_obs, -1) for values in (links.indices, links.data))
    return np.take_along_axis(nearest, lengths.argsort(axis=1, kind="stable"), axis=1)


def all_alike(adata: AnnData) -> bool:
    """Whether the cells lie on one spot, so that ties have made up their neighbours."""
    return not np.ptp(embedding_of(adata, adata.uns["neighbors"]["params"]["use"]), axis=0).any()


def clustered_scores(adata: AnnData) -> np.ndarray:
    return embedding_of(adata, INTEGRATED if INTEGRATED in adata.obsm else "X_hgnb")


def run(analysis: Analysis, random_state: int, n_threads: int | None) -> None:
    adata = analysis.cells
    adata.obsm[DIRECTIONS] = directions(balanced(clustered_scores(adata)))
    find_neighbours(adata, DIRECTIONS, NEIGHBOURS, random_state, n_threads)
    adata.uns["neighbors"]["params"]["use"] = "X_hgnb"  # so that a new fit drops the graph


def tell(analysis: Analysis) -> Iterator[Note]:
    if not all_alike(analysis.cells):
        number = analysis.cells.uns["neighbors"]["params"]["n_neighbors"]
        roughly = "approximate " * (analysis.cells.n_obs > MOST_FOR_EXACT_SEARCH)
        yield Note(
            "method",
            "graph",
            f"Each cell was linked to its {number} {roughly}nearest "
            "neighbours, by the angle between their scores once each factor had been divided by "
            "the root of its standard deviation.",
        )
