"""The Leiden algorithm (Traag et al. 2019) on the kNN or the shared nearest neighbour graph."""

import random
from itertools import chain
from types import SimpleNamespace
from typing import Literal

import numpy as np
from scipy import sparse

from hgnb.clustering.communities import communities
from hgnb.compiled import kernel
from hgnb.threads import blocks


@kernel
def _count_shared(nearest: np.ndarray, marks: np.ndarray, out: np.ndarray) -> None:
    """A cell is in its own neighbourhood."""
    for cell in range(len(nearest)):
        marks[cell] = 1
        for place in range(nearest.shape[1]):
            marks[nearest[cell, place]] = 1
        for place in range(nearest.shape[1]):
            other, shared = nearest[cell, place], 1
            for theirs in range(nearest.shape[1]):
                shared += marks[nearest[other, theirs]]
            out[cell, place] = shared
        marks[cell] = 0
        for place in range(nearest.shape[1]):
            marks[nearest[cell, place]] = 0


def snn_graph(nearest: np.ndarray) -> sparse.csr_array:
    """Neighbours are linked by the Jaccard index of their neighbourhoods."""
    (n_cells, number), nearest = nearest.shape, np.sort(nearest).astype(np.int32, "C", copy=False)
    shared = np.empty(nearest.shape, np.float32)
    _count_shared(nearest.view(np.uint32), np.zeros(n_cells, np.uint8), shared)
    shared /= 2 * (number + 1) - shared
    stored = shared.ravel(), nearest.ravel(), np.arange(n_cells + 1) * number
    directed = sparse.csr_matrix(stored, (n_cells, n_cells))  # which picks the narrowest indices
    return sparse.csr_array(directed.maximum(directed.T))


def snn_leiden(
    nearest: np.ndarray, objective: Literal["modularity", "CPM"], resolution: float, seed: int
) -> np.ndarray:
    """Each cell's community. `nearest` is cells x neighbours, without the cell itself."""
    graph = snn_graph(nearest)
    if objective == "CPM":
        return communities(graph, np.ones(len(nearest)), resolution, seed)
    strengths = graph.sum(axis=1).astype(float)
    return communities(graph, strengths, resolution / strengths.sum(), seed)


def knn_leiden(graph: sparse.csr_matrix, resolution: float, seed: int) -> np.ndarray:
    """By modularity. With igraph and NumPy's legacy generator, a seed gives scanpy's clusters."""
    import igraph  # which loads pyplot, and 50 MB that nothing else needs

    edges, rng = graph.tocoo(), np.random.RandomState(seed % 2**32)
    generator = SimpleNamespace(
        random=rng.random,
        gauss=rng.normal,
        randint=lambda low, high: rng.randint(low, high + 1),
        getrandbits=lambda bits: int(rng.tomaxint()) % 2**bits,
    )
    linked = np.array([edges.row, edges.col])[:, edges.data != 0]
    weights = edges.data[edges.data != 0].astype(float)
    # igraph reads Python's pairs four times as fast as an array.
    pairs = (zip(*linked[:, part].tolist(), strict=True) for part in blocks(len(weights), 50_000))
    network = igraph.Graph(graph.shape[0], chain.from_iterable(pairs))
    igraph.set_random_number_generator(generator)
    try:
        found = network.community_leiden("modularity", weights, resolution, n_iterations=2)
    finally:
        igraph.set_random_number_generator(random)
    return np.array(found.membership)
