"""Our Leiden algorithm against igraph's, and the SNN graph against its definition."""

import random

import igraph
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hgnb.clustering.leiden import snn_graph, snn_leiden


def nearest_of(seed, n_cells, number):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n_cells, 5)) + 2 * rng.normal(size=(6, 5))[np.arange(n_cells) % 6]
    return KDTree(points).query(points, number + 1)[1][:, 1:]


@given(st.integers(5, 60), st.integers(1, 4))
def test_neighbours_are_linked_by_their_jaccard_index(n_cells, number):
    nearest, expected = nearest_of(n_cells, n_cells, number), np.zeros((n_cells, n_cells))
    for cell, others in enumerate(nearest):
        for other in others:
            ours, theirs = {cell, *others}, {other, *nearest[other]}
            expected[cell, other] = expected[other, cell] = len(ours & theirs) / len(ours | theirs)
    np.testing.assert_allclose(snn_graph(nearest).toarray(), expected, rtol=1e-6)


@pytest.mark.parametrize(("objective", "resolution"), [("modularity", 0.8), ("CPM", 0.1)])
@pytest.mark.parametrize("seed", range(3))
def test_the_communities_are_connected_and_as_good_as_igraphs(objective, resolution, seed):
    graph = snn_graph(nearest := nearest_of(seed, 1500, 10)).toarray().astype(float)
    strengths = graph.sum(axis=1)
    chance = 1 if objective == "CPM" else np.outer(strengths, strengths) / graph.sum()
    gains = graph - resolution * chance * (1 - np.eye(len(graph)))

    random.seed(seed)
    network = igraph.Graph.Weighted_Adjacency(graph.tolist(), mode="undirected")
    theirs = np.array(network.community_leiden(objective, "weight", resolution).membership)
    ours = snn_leiden(nearest, objective, resolution, seed)
    assert gains[ours[:, None] == ours].sum() > 0.99 * gains[theirs[:, None] == theirs].sum()
    assert connected_components(graph * (ours[:, None] == ours))[0] == ours.max() + 1
