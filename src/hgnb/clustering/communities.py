"""The Leiden algorithm (Traag et al. 2019), compiled so that it can run beside other work.

It maximises the weight of the edges within communities, less `resolution` times the product of the
sizes of each pair of their nodes. Sizes of 1 give the constant Potts model (CPM). The nodes'
strengths give modularity.
"""

import numpy as np
from scipy import sparse

from hgnb.compiled import inline, kernel

Edges = tuple[np.ndarray, np.ndarray, np.ndarray]  # a CSR matrix's indptr, indices and data

_ITERATIONS = 2
_LEAST_GAIN = 1e-6  # so that rounding breaks no tie, and cannot move a node to and fro


@inline
def _link(edges: Edges, node: int, labels: np.ndarray, links: np.ndarray, near: np.ndarray) -> int:
    """Add a node's edges to its `links` with each label. Gives how many it has listed as `near`."""
    (starts, ends, weights), number = edges, np.uint64(0)
    for edge in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
        near[number] = label = np.uint32(labels[np.uint32(ends[edge])])
        number += np.uint64(links[label] == 0)
        links[label] += weights[edge]
    return int(number)


@kernel
def _move(
    edges: Edges,
    sizes: np.ndarray,
    resolution: float,
    queue: np.ndarray,
    labels: np.ndarray,
    totals: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Move each node to its best community, and queue its neighbours again if it has moved.

    `totals` are the communities' sizes. Each node has a spare community, after the others.
    """
    (starts, ends, _), (links, near, is_settled), n_nodes = edges, scratch, len(sizes)
    head, waiting = 0, n_nodes
    while waiting:
        node, head, waiting = queue[head], (head + 1) % n_nodes, waiting - 1
        own, cost, is_settled[node] = labels[node], resolution * sizes[node], True
        number = _link(edges, node, labels, links, near)
        totals[own] -= sizes[node]
        best, most = own, links[own] - cost * totals[own] + _LEAST_GAIN
        if -cost * totals[n_nodes + node] > most:
            best, most = n_nodes + node, -cost * totals[n_nodes + node]
        for place in range(number):
            label = near[place]
            gain, links[label] = links[label] - cost * totals[label], 0
            if gain > most:
                best, most = label, gain
        labels[node] = best
        totals[best] += sizes[node]
        if best != own:
            for edge in range(starts[node], starts[node + 1]):
                other = ends[edge]
                if is_settled[other] and labels[other] != best:
                    queue[(head + waiting) % n_nodes], is_settled[other] = other, False
                    waiting += 1


@kernel
def _refine(
    edges: Edges,
    sizes: np.ndarray,
    resolution: float,
    order: np.ndarray,
    labels: np.ndarray,
    parts: np.ndarray,
    totals: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Let each node that is still alone join the best part of its community that it has an edge to.

    So each of the `parts` is connected. It is numbered by its first node, and has these `totals`.
    """
    links, near, is_joined = scratch
    for node in order:
        if not is_joined[node]:
            best, most = node, _LEAST_GAIN
            for place in range(_link(edges, node, parts, links, near)):
                part = near[place]
                gain, links[part] = links[part] - resolution * sizes[node] * totals[part], 0
                if gain > most and labels[part] == labels[node]:
                    best, most = part, gain
            if best != node:
                parts[node], is_joined[best] = best, True
                totals[best] += sizes[node]


def _renumbered(labels: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(labels) > 0, dtype=np.int32) - 1)[labels]


def _aggregated(graph: sparse.csr_array, parts: np.ndarray) -> sparse.csr_array:
    """The graph of the parts, without the edges within them."""
    n_parts, nodes = parts.max() + 1, np.arange(len(parts) + 1, dtype=np.int32)
    members = sparse.csc_array((np.ones(len(parts), np.float32), parts, nodes)).tocsr()
    to_parts = graph.data, parts[graph.indices], graph.indptr
    joined = members @ sparse.csr_array(to_parts, (len(parts), n_parts))
    joined.data[joined.indices == np.repeat(nodes[:n_parts], np.diff(joined.indptr))] = 0
    joined.eliminate_zeros()
    return joined


def _improved(
    graph: sparse.csr_array,
    sizes: np.ndarray,
    resolution: float,
    labels: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    n_nodes, labels = len(sizes), labels.copy()
    edges = graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False), graph.data
    flags, parts = np.zeros(n_nodes, bool), np.arange(n_nodes, dtype=np.int32)
    scratch = np.zeros(2 * n_nodes), np.empty(n_nodes + 1, np.int32), flags
    totals = np.bincount(labels, sizes, 2 * n_nodes)
    _move(edges, sizes, resolution, rng.permutation(n_nodes), labels, totals, scratch)
    flags[:], totals = False, sizes.copy()
    _refine(edges, sizes, resolution, rng.permutation(n_nodes), labels, parts, totals, scratch)
    if (parts := _renumbered(parts)).max() + 1 == n_nodes:
        return _renumbered(labels)
    of_parts = np.empty(parts.max() + 1, np.int32)
    of_parts[parts] = _renumbered(labels)
    smaller = _aggregated(graph, parts), np.bincount(parts, sizes)
    return _improved(*smaller, resolution, of_parts, rng)[parts]


def communities(
    graph: sparse.csr_array, sizes: np.ndarray, resolution: float, seed: int
) -> np.ndarray:
    """Each node's community, from 0. The graph is symmetric, in float32, and has no loops."""
    labels, rng = np.arange(len(sizes), dtype=np.int32), np.random.default_rng(seed)
    for _ in range(_ITERATIONS):
        labels = _improved(graph, sizes, resolution, labels, rng)
    return labels.astype(int)
