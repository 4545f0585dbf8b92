"""The map keeps neighbours together, far better than the plane that it starts from."""

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.manifold import trustworthiness
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from hgnb.graph.connectivities import fuzzy_knn_graph
from hgnb.graph.neighbours import nearest_neighbours
from hgnb.graph.umap import umap_layout
from hgnb.threads import Workers


def map_of(points, seed=0, threads=2):
    with Workers(threads) as workers:
        nearest = nearest_neighbours(points, min(14, len(points) - 1), workers)
        return umap_layout(fuzzy_knn_graph(points, nearest, workers)[1], points, seed, workers)


def test_handwritten_digits_keep_their_neighbours_and_classes():
    points, labels = load_digits(return_X_y=True)
    places, plane = map_of(points), PCA(2).fit_transform(points)
    assert trustworthiness(points, places) > 0.975 > 0.85 > trustworthiness(points, plane)
    assert cross_val_score(KNeighborsClassifier(), places, labels).mean() > 0.95


def test_the_map_depends_on_the_seed_and_not_on_the_threads():
    points = np.random.default_rng(0).normal(size=(101, 8))
    np.testing.assert_array_equal(map_of(points, threads=1), map_of(points, threads=3))
    assert not np.allclose(map_of(points), map_of(points, seed=1))


@pytest.mark.parametrize("points", [np.eye(5), np.arange(40.0)[:, None], np.eye(2)[[0, 1] * 30]])
def test_few_cells_one_dimension_and_duplicates_get_finite_places(points):
    places = map_of(points)
    assert places.shape == (len(points), 2) and np.abs(places).max() < 100
