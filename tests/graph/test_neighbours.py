"""The search against scipy's distances, and the weights against their definition and scanpy's."""

import numpy as np
import pytest
from anndata import AnnData
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from support.scanpy_graph import with_scanpys_neighbours

from hgnb.graph import neighbours
from hgnb.graph.connectivities import fuzzy_knn_graph, memberships
from hgnb.threads import Workers


def search(points, number, threads=2, **options):
    with Workers(threads) as workers:
        return neighbours.nearest_neighbours(points, number, workers, **options)


def distances_to_others(points, rows):
    distances = cdist(points[rows], points)
    distances[np.arange(len(rows)), rows] = np.inf
    return distances


@given(
    st.integers(5, 300),
    st.sampled_from([1, 3, 7, 30]),
    st.sampled_from([1e-20, 1, 1e25]),
    st.booleans(),
)
def test_the_exact_search_gives_the_closest_others_in_order(n_points, dimensions, scale, repeats):
    rng = np.random.default_rng(n_points)
    points = rng.normal(100, 1, (n_points, dimensions))
    points = points[rng.integers(3, size=n_points)] if repeats else points
    rows, number = rng.permutation(n_points)[: n_points // 2], min(15, n_points - 1)
    found, truth = search(points * scale, number, rows=rows), distances_to_others(points, rows)
    expected = np.sort(truth, axis=1)[:, :number]
    np.testing.assert_allclose(np.take_along_axis(truth, found, 1), expected, atol=1e-3)
    assert all(len(set(own)) == number for own in found)


def test_the_rough_search_finds_most_neighbours_and_all_of_a_small_group():
    rng, roughly = np.random.default_rng(0), {"most_for_exact_search": 0, "n_candidates": 1500}
    points = rng.normal(size=(10_000, 20)) / np.arange(1, 21)
    points[:12, 10] += 2
    found, rows = search(points, 10, **roughly), np.arange(500)
    truth = distances_to_others(points, rows).argsort(axis=1)[:, :10]
    recall = np.array([len(set(a) & set(b)) / 10 for a, b in zip(found[rows], truth, strict=True)])
    assert 0.9 < recall.mean() < 1
    assert (recall[:12] == 1).all()
    np.testing.assert_array_equal(found, search(points, 10, threads=1, **roughly))


def test_the_rough_search_survives_points_that_are_all_alike():
    found = search(np.zeros((2000, 10)), 5, most_for_exact_search=0)
    assert (found != np.arange(2000)[:, None]).all()
    assert all(len(set(own)) == 5 for own in found)


@given(st.integers(4, 40), st.floats(1e-6, 1e6))
def test_a_cells_memberships_start_at_1_and_sum_to_the_log_of_its_neighbours(number, scale):
    distances = np.sort(np.random.default_rng(number).gamma(3, scale, (20, number)), axis=1)
    found = memberships(distances)
    assert (found[:, 0] == 1).all()
    np.testing.assert_allclose(found.sum(axis=1), np.log2(number + 1), rtol=1e-4)


@pytest.mark.slow
def test_the_graph_is_scanpys(tmp_path):
    cells = AnnData(np.random.default_rng(0).normal(size=(400, 10)))
    cells = with_scanpys_neighbours(cells, tmp_path, n_neighbors=15)
    with Workers(1) as workers:
        ours = fuzzy_knn_graph(cells.X, search(cells.X, 14), workers)
    for matrix, key in zip(ours, ("distances", "connectivities"), strict=True):
        np.testing.assert_allclose(matrix.toarray(), cells.obsp[key].toarray(), atol=1e-4)
