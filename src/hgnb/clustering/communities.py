"""Leiden's communities of cells that share their neighbours."""

import random
from typing import Literal

import igraph
import numpy as np
from scipy import sparse

from hgnb.threads import blocks


def _jaccard(nearest: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Of the neighbourhoods at the two ends of each edge."""
    whole = np.sort(np.column_stack([np.arange(len(nearest)), nearest]), axis=1).astype(np.int32)
    starts = np.arange(0, whole.size + 1, whole.shape[1])
    members = sparse.csr_matrix((np.ones(whole.size, np.int8), whole.ravel(), starts))
    parts = (edges[rows].T for rows in blocks(len(edges), 50_000))
    shared = np.concatenate([np.diff(members[a].multiply(members[b]).indptr) for a, b in parts])
    return shared / (2 * whole.shape[1] - shared)


def communities(
    nearest: np.ndarray, objective: Literal["modularity", "CPM"], resolution: float, seed: int
) -> np.ndarray:
    """Each cell's community. `nearest` is cells x neighbours, without the cell itself."""
    cells = np.repeat(np.arange(len(nearest)), nearest.shape[1])
    ends = np.sort([cells, nearest.ravel()], axis=0)
    once = np.unique(ends[0] * len(nearest) + ends[1], return_index=True)[1]
    edges = ends.T[once]
    graph, weights = igraph.Graph(len(nearest), edges), _jaccard(nearest, edges)
    igraph.set_random_number_generator(random.Random(int(seed)))
    try:
        found = graph.community_leiden(objective, weights, resolution, n_iterations=2)
    finally:
        igraph.set_random_number_generator(random)
    return np.array(found.membership)
