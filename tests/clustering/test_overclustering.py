"""Over-clustering and merging: what must be found, and nulls in which nothing may be."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from hgnb.clustering.agglomeration import ScaledScores
from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.leiden import snn_leiden
from hgnb.clustering.overclustering import NEIGHBOURS, overcluster_and_merge
from hgnb.clustering.separation import leave_one_out_positions, measure_separation


def nearest_of(scores):
    search = NearestNeighbors(n_neighbors=NEIGHBOURS - 1).fit(directions(balanced(scores)))
    return search.kneighbors()[1]


def clusters_of(scores):
    return overcluster_and_merge(scores, nearest_of(scores), 0)


def test_each_place_is_that_of_a_fit_without_the_cell():
    rng = np.random.default_rng(0)
    groups = [rng.normal(size=(9, 4)), rng.normal(1, 2, size=(14, 4))]
    ridge = sum(np.var(group, axis=0).sum() * len(group) for group in groups) / 23
    for side, places in enumerate(leave_one_out_positions(*groups)):
        for cell, place in enumerate(places):
            rest = [np.delete(g, cell, 0) if n == side else g for n, g in enumerate(groups)]
            scatter = sum(np.cov(group.T, ddof=0) * len(group) for group in rest)
            origin, gap = rest[0].mean(axis=0), rest[1].mean(axis=0) - rest[0].mean(axis=0)
            axis = np.linalg.solve(scatter + ridge * np.eye(4), gap)
            assert place == pytest.approx((groups[side][cell] - origin) @ axis / (gap @ axis))


def test_separation_has_its_exact_values():
    rng = np.random.default_rng(0)
    even, normal = rng.uniform(-1, 1, (4000, 1)), rng.normal(size=(4000, 1))
    halves = measure_separation(even, *(np.flatnonzero(side) for side in (even < 0, even > 0)))
    assert (halves.separation, halves.valley) == (pytest.approx(np.sqrt(3), abs=0.08), 0)
    normal[2000:] += 6
    apart = measure_separation(normal, np.arange(2000), np.arange(2000, 4000))
    assert apart[:2] == pytest.approx((3, 6), rel=0.06)


def test_the_tail_of_a_large_gaussian_has_no_valley_but_a_small_group_beyond_it_has():
    points = np.sort(np.random.default_rng(0).normal(size=(20_000, 1)), axis=0)
    body, tail = np.arange(19_100), np.arange(19_100, 20_000)
    assert measure_separation(points, body, tail).valley == 0
    points[tail] += 2
    assert measure_separation(points, body, tail).valley > 10


def test_a_random_split_in_many_dimensions_has_no_separation():
    points = np.random.default_rng(0).normal(size=(50, 30))
    assert measure_separation(points, np.arange(25), np.arange(25, 50)).separation < 0.5


def test_directions_follow_the_cosine_and_keep_a_single_factor_in_order():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(200, 20)) * rng.uniform(0.5, 2, (200, 1))
    assert spearmanr(pdist(directions(points)), pdist(points, "cosine"))[0] > 0.9
    line = np.linspace(-3, 3, 50)[:, None]
    assert (np.diff(directions(balanced(np.column_stack([line, 0 * line])))[:, 0]) > 0).all()


@pytest.mark.parametrize("shape", ["normal", "uniform", "logistic"])
def test_19_in_20_unimodal_nulls_are_one_cluster_although_leiden_cuts_them(shape):
    whole = 0
    for seed, dimensions in enumerate([1, 2, 3, 5, 10] * 4):
        draw = getattr(np.random.default_rng(seed), shape)
        found = clusters_of(draw(size=(600, dimensions)) / np.arange(1, dimensions + 1))
        assert len(set(found.subclusters)) > 2
        whole += len(set(found.labels)) == 1
    assert whole >= 19


def test_twelve_cells_get_a_cluster_that_leiden_does_not_give_them():
    found, by_leiden = [], []
    for seed in range(5):
        scores = np.random.default_rng(seed).normal(size=(2012, 15))
        truth = np.repeat([0, 1, 2], [1200, 800, 12])
        scores[truth == 1, 0] += 8
        scores[truth == 2, 1] += 5.5
        plain = snn_leiden(nearest_of(scores), "modularity", 0.2, 0)
        labels = clusters_of(scores).labels
        assert adjusted_rand_score(truth, labels) > 0.98
        for results, each in (found, labels), (by_leiden, plain):
            own = each == np.bincount(each[truth == 2]).argmax()
            results.append(2 * own[truth == 2].sum() / (own.sum() + 12) > 0.7)
    assert sum(found) >= 4 > sum(by_leiden)


def test_among_many_cells_only_a_group_beyond_the_others_is_outlying():
    scores = np.random.default_rng(0).normal(size=(50_000, 15))
    scores[:12, 1] += 8
    scaled = ScaledScores(scores)
    assert scaled.is_outlying(np.arange(12))
    for cell in range(12, 20):
        closest = np.argsort(-scaled.directions @ scaled.directions[cell])[:12]
        assert not scaled.is_outlying(closest)


@given(st.integers(0, 1000), st.integers(1, 5), st.sampled_from([0, 1e-3, 1]))
def test_subclusters_lie_within_clusters_which_are_all_separated(seed, k, spread):
    rng = np.random.default_rng(seed)
    centres = rng.normal(0, 5, (k, 3))
    found = clusters_of(centres[rng.integers(k, size=150)] + spread * rng.normal(size=(150, 3)))
    assert all(
        len(set(found.labels[found.subclusters == subcluster])) == 1
        for subcluster in set(found.subclusters)
    )
    assert min(found.separations.values(), default=2) >= 1.7
