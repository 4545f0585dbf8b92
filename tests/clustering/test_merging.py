import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from hgnb.clustering.merging import merge_rsec_clusters
from hgnb.io.results import read_result


def pieces(points, k):
    return 1 + KMeans(k, n_init=1, random_state=0).fit_predict(points)


@pytest.mark.parametrize("dimensions", [1, 2, 10])
def test_the_pieces_of_round_clouds_are_joined_and_the_clouds_are_not(dimensions):
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [300, 150, 40])
    points = rng.normal(size=(490, dimensions))
    points[:, 0] += 8 * truth
    fine = np.where(rng.random(490) < 0.25, -1, pieces(points, 12))
    assert adjusted_rand_score(truth, merge_rsec_clusters(points, fine)) > 0.98


def test_a_small_type_is_not_absorbed_by_a_large_one():
    kept, labels = 0, np.repeat([1, 2], [500, 15])
    for seed in range(20):
        points = np.random.default_rng(seed).normal(size=(515, 10))
        points[500:, 0] += 6
        kept += (merge_rsec_clusters(points, labels) == labels).all()
    assert kept >= 19


def test_cells_between_clusters_or_far_from_all_stay_unassigned():
    half, labels = np.random.default_rng(0).normal(0, 0.5, (60, 2)), np.repeat([0, 1], 60)
    points = np.vstack([half, [4, 0] + half * [-1, 1]])
    between = np.column_stack([np.linspace(1.95, 2.05, 8), np.zeros(8)])
    far = np.random.default_rng(0).normal([0, 30], 0.1, (12, 2))
    points = np.vstack([points, [[0.1, 0.1]], between, far])
    found = merge_rsec_clusters(points, np.r_[labels + 1, [-1] * 21])
    assert found[120] == found[0] != found[60]
    assert (found[121:] == -1).all()


@given(st.integers(0, 1000), st.integers(1, 6), st.sampled_from([0, 1e-3, 1]), st.floats(0, 1))
def test_clusters_stay_whole_and_are_numbered_by_size(seed, k, spread, unassigned):
    rng = np.random.default_rng(seed)
    labels = rng.integers(1, k + 1, 40)
    points = rng.integers(3, size=(k + 1, 3))[labels] + spread * rng.normal(size=(40, 3))
    labels[rng.random(40) < unassigned] = -1
    found = merge_rsec_clusters(points, labels)
    assert (found[labels > 0] > 0).all()
    assert all(len(set(found[labels == name])) == 1 for name in set(labels) - {-1})
    assert (np.diff(np.bincount(found[found > 0])[1:]) <= 0).all()


def test_three_clean_types_become_three_clusters(shared, run):
    folder = shared / "inputs/cluster-oversplits"
    assert run("fit", folder / "counts.tsv.gz", "-k", 2, "-o", "fit.h5ad")[0] == 0
    assert "3 clusters hold" in run("cluster", "fit.h5ad", "--merge", "-o", "merged.h5ad")[2]
    cells, types = read_result("merged.h5ad").obs, pd.read_csv(folder / "cells.csv", index_col=0)
    assert adjusted_rand_score(types.loc[cells.index, "type"], cells["rsec"]) >= 0.95
    assert cells["rsec_unmerged"].nunique() > 10

    assert "--merge" in run("cluster", "merged.h5ad", "--k0", "4", "-o", "again.h5ad")[2]
    assert "rsec_unmerged" not in read_result("again.h5ad").obs
