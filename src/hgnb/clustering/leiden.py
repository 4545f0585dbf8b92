"""The Leiden algorithm (Traag et al. 2019) on the kNN or the shared nearest neighbour graph."""

import random
from itertools import chain
from types import SimpleNamespace
from typing import Literal

import numpy as np
from scipy import sparse

from hgnb.compiled import kernel
from hgnb.threads import blocks


def _edges(nearest: np.ndarray) -> np.ndarray:
    """2 x edges: each pair of neighbours once, in order."""
    cells = np.arange(len(nearest))[:, None]
    keys = np.sort(np.minimum(cells, nearest) * len(nearest) + np.maximum(cells, nearest), None)
    return np.array(np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(nearest)))


@kernel
def _count_shared(
    members: np.ndarray, edges: np.ndarray, marks: np.ndarray, out: np.ndarray
) -> None:
    for edge in range(len(out)):
        for member in members[edges[0, edge]]:
            marks[member] = edge
        for member in members[edges[1, edge]]:
            out[edge] += marks[member] == edge


def _jaccard(nearest: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The SNN weights: the Jaccard index of the neighbourhoods at each edge's two ends."""
    members = np.column_stack([np.arange(len(nearest)), nearest]).astype(np.int32, order="C")
    shared = np.zeros(edges.shape[1], int)
    _count_shared(members, edges, np.full(len(nearest), -1), shared)
    return shared / (2 * members.shape[1] - shared)


def _leiden(n_cells: int, edges: np.ndarray, generator: object, *settings: object) -> np.ndarray:
    import igraph  # which loads pyplot, and 50 MB that a comparison has no use for

    # igraph reads Python's pairs four times as fast as an array.
    pairs = (zip(*edges[:, part].tolist(), strict=True) for part in blocks(edges.shape[1], 50_000))
    graph = igraph.Graph(n_cells, chain.from_iterable(pairs))
    igraph.set_random_number_generator(generator)
    try:
        return np.array(graph.community_leiden(*settings, n_iterations=2).membership)
    finally:
        igraph.set_random_number_generator(random)


def snn_leiden(
    nearest: np.ndarray, objective: Literal["modularity", "CPM"], resolution: float, seed: int
) -> np.ndarray:
    """Each cell's community. `nearest` is cells x neighbours, without the cell itself."""
    edges = _edges(nearest)
    weights, generator = _jaccard(nearest, edges), random.Random(int(seed))
    return _leiden(len(nearest), edges, generator, objective, weights, resolution)


def knn_leiden(graph: sparse.csr_matrix, resolution: float, seed: int) -> np.ndarray:
    """By modularity. With NumPy's legacy generator, a seed gives the same clusters as scanpy."""
    edges, rng = graph.tocoo(), np.random.RandomState(seed % 2**32)
    generator = SimpleNamespace(
        random=rng.random,
        gauss=rng.normal,
        randint=lambda low, high: rng.randint(low, high + 1),
        getrandbits=lambda bits: int(rng.tomaxint()) % 2**bits,
    )
    linked = np.array([edges.row, edges.col])[:, edges.data != 0]
    weights = edges.data[edges.data != 0].astype(float)
    return _leiden(graph.shape[0], linked, generator, "modularity", weights, resolution)
