from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from matplotlib.text import Text
from sklearn.cluster import KMeans

import hgnb
from hgnb.io.lineages import firm_parts, support_of
from hgnb.io.results import read_result, write_result
from hgnb.plots.trajectories import lineage_figure
from hgnb.trajectory.null import gaussian_null

TRUE_EDGES = {("1", "0"), ("2", "1"), ("0", "3"), ("3", "4"), ("0", "5"), ("5", "6")}


def cells_at(points, labels):
    obs = pd.DataFrame({"rsec": pd.Categorical(np.array(labels).astype(str))}).rename(index=str)
    return AnnData(obs=obs, obsm={"X_hgnb": points})


def tree(dimensions):
    """Cells spread evenly along three arms, each cut in two, with a cluster at the fork."""
    rng, arms = np.random.default_rng(0), np.array([[-1, 0], [0.5, 0.87], [0.5, -0.87]])
    arm, way = rng.integers(3, size=600), rng.uniform(0, 3, 600)
    points = rng.normal(0, 0.2, (600, dimensions))
    points[:, :2] += arms[arm] * way[:, None]
    return cells_at(points, np.where(way < 0.6, 0, 1 + 2 * arm + (way > 1.8)))


@pytest.mark.parametrize("dimensions", [2, 50])
def test_a_true_tree_is_supported(dimensions):
    adata = tree(dimensions)
    hgnb.lineage(adata, "2", support=50)
    assert set(support_of(adata)) == TRUE_EDGES | {("4",), ("6",)}
    assert min(support_of(adata).values()) > 0.9
    assert firm_parts(adata) == set(support_of(adata))


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [2, 50])
@pytest.mark.parametrize("stretch", [1, 5])
def test_under_a_tenth_of_a_gaussians_ends_and_edges_are_firm(dimensions, stretch):
    found = []
    for k in 3, 5, 7, 9, 12:
        points = np.random.default_rng(k).normal(size=(300, dimensions))
        points[:, 0] *= stretch
        adata = cells_at(points, KMeans(k, n_init=5, random_state=0).fit_predict(points))
        hgnb.lineage(adata, "0", support=50)
        found += [adata.uns["slingshot"][key] for key in ("edges", "ends")]
    parts = pd.concat(found)
    assert parts["firm"].mean() < 0.1
    if (dimensions, stretch) != (50, 1):  # there, nothing comes back
        assert (parts["support"] >= 0.5).mean() > 0.25  # so a fixed limit would not do


@pytest.mark.parametrize("shape", [(200, 5), (4, 9)])
def test_the_null_has_the_cells_own_mean_and_covariance(shape):
    rng = np.random.default_rng(0)
    points = rng.exponential(size=shape) @ rng.normal(size=(shape[1], shape[1]))
    null = gaussian_null(points, rng)
    np.testing.assert_allclose(null.mean(axis=0), points.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(np.cov(null.T), np.cov(points.T), atol=1e-6)


def test_no_two_labels_of_a_crowded_tree_overlap():
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(24, 4)) * np.repeat([0.3, 8], [20, 4])[:, None]
    adata = cells_at(np.repeat(centres, 8, 0) + rng.normal(0, 0.05, (192, 4)), np.arange(192) // 8)
    hgnb.lineage(adata, "0", support=2)
    figure = lineage_figure(adata, dict.fromkeys(map(str, range(24)), "doublets"), "")
    figure.draw_without_rendering()
    for panel in figure.axes:
        boxes = [Text.get_window_extent(text) for text in panel.texts]
        assert len(boxes) > 2 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_unassigned_cells_fill_the_gaps_and_excluded_ones_do_not():
    points = np.random.default_rng(0).uniform(-1, 1, (900, 2))
    cores = np.array([[-0.7, 0], [0, 0], [0.7, 0]])
    distances = np.linalg.norm(points[:, None] - cores, axis=2)
    near = distances.min(axis=1) < 0.2
    unassigned = cells_at(points, np.where(near, distances.argmin(axis=1), -1))
    excluded = cells_at(points, np.where(near, distances.argmin(axis=1), 9))
    hgnb.lineage(unassigned, "0", support=30)
    hgnb.lineage(excluded, "0", support=30, exclude=["9"])
    assert support_of(unassigned)["2",] < 0.7 and min(support_of(excluded).values()) > 0.9


@pytest.mark.parametrize("labels", [[0] * 6, [0, 0, 0, 0, 1, 2], [0, 1, 2, 3, 4, 5]])
@pytest.mark.parametrize("spread", [0, 1])
@pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
def test_tiny_and_flat_data_give_frequencies_that_can_be_saved(labels, spread, tmp_path):
    adata = cells_at(spread * np.random.default_rng(0).normal(size=(6, 3)), labels)
    hgnb.lineage(adata, "0", support=5, ends=sorted(set(labels))[2:3])
    write_result(adata, tmp_path / "tree.h5ad")
    assert support_of(read_result(tmp_path / "tree.h5ad")) == support_of(adata) != {}
    assert all(0 <= share <= 1 for share in support_of(adata).values())


def test_the_command_prints_and_draws_it(run, tmp_path):
    write_result(tree(2), tmp_path / "in.h5ad")
    command = "lineage", "in.h5ad", "--start", 2, "-o", "out.h5ad"
    code, _, printed = run(*command, "--support", 10, "--plot", "tree.svg")
    shares = support_of(read_result("out.h5ad"))
    assert code == 0 and f"edge 0 > 3: {shares['0', '3']:.2f}" in printed and "end 6: " in printed
    assert (tmp_path / "tree.svg").exists()
    drawn = [
        text.get_text() for text in lineage_figure(read_result("out.h5ad"), {}, "").axes[2].texts
    ]
    assert [text.split(",")[0] for text in drawn[7:]] == [f"{100 * s:.0f}" for s in shares.values()]
    assert "number of resamples" in run(*command, "--support", -1)[2]
    assert "plot format" in run(*command, "--plot", "tree.txt")[2]
    assert run(*command)[0] == 0 and support_of(read_result("out.h5ad")) == {}
