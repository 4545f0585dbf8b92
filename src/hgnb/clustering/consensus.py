"""The clusters on which RSEC's sequences agree."""

import numpy as np
from scipy.spatial.distance import squareform

UNASSIGNED = -1


def co_clustering(sequences: np.ndarray) -> np.ndarray:
    """For each pair of cells, the share of sequences that join them, of those that assign both."""
    assigned = (sequences != UNASSIGNED).astype(np.float32)
    joined = np.zeros((len(sequences), len(sequences)), np.float32)
    for labels in sequences.T:
        joined += (labels[:, None] == labels) & (labels != UNASSIGNED)
    joined /= np.maximum(assigned @ assigned.T, 1)
    return joined


def numbered_by_size(labels: np.ndarray) -> np.ndarray:
    """Renumber clusters from 1, largest first."""
    names, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    ranked = [name for name in names[np.lexsort((first, -sizes))] if name != UNASSIGNED]
    numbered = np.full(len(labels), UNASSIGNED)
    for number, name in enumerate(ranked, start=1):
        numbered[labels == name] = number
    return numbered


def consensus(sequences: np.ndarray, least_share: float, min_size: int) -> np.ndarray:
    """The tree is by average linkage: with complete linkage, ties make the cells' order matter."""
    from scipy.cluster.hierarchy import linkage, to_tree  # slow to import

    labels = np.full(len(sequences), UNASSIGNED)
    cells = np.flatnonzero((sequences == UNASSIGNED).mean(axis=1) < 0.5)
    if len(cells) < max(2, min_size):
        return labels
    cells = cells[np.lexsort(sequences[cells].T)]
    similarity = co_clustering(sequences[cells])
    nodes = [to_tree(linkage(squareform(1 - similarity, checks=False), "average"))]
    while nodes:
        node = nodes.pop()
        if node.count < min_size:
            continue
        members = node.pre_order()
        if similarity[np.ix_(members, members)].mean(axis=1).min() >= least_share - 1e-6:
            labels[cells[members]] = node.id
        else:
            nodes += [node.left, node.right]
    return numbered_by_size(labels)
