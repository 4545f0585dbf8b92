import numpy as np
import pytest
from anndata import AnnData
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import brentq
from scipy.stats import spearmanr
from support.data import blobs, correlation, table

from hgnb import DataWarning, InputError
from hgnb.steps.lineage import lineage
from hgnb.trajectory.polyline import VERTICES, smooth
from hgnb.trajectory.slingshot import slingshot


@pytest.mark.parametrize(("case", "ends"), [("free", []), ("ends", ["c3", "c7"])])
def test_lineages_and_pseudotime_are_rs(shared, case, ends):
    given, theirs = (
        table(shared / f"reference/slingshot/{n}.tsv") for n in ("oe.input", f"oe_{case}")
    )
    adata = AnnData(obs=given[["cluster"]], obsm={"X_hgnb": given.iloc[:, 1:].to_numpy()})
    lineage(adata, "c1", clusters="cluster", ends=ends)
    routes = {name: ">".join(path) for name, path in adata.uns["slingshot"]["paths"].items()}
    assert [f"pseudotime:{route}" for route in routes.values()] == list(theirs.columns[:3])
    for name, route in routes.items():
        pair = adata.obsm["pseudotime"][name], theirs[f"pseudotime:{route}"]
        assert spearmanr(*pair, nan_policy="omit")[0] >= 0.98
        assert correlation(adata.obsm["lineage_weights"][name], theirs[f"weight:{route}"]) > 0.99


def test_forcing_an_end_changes_the_tree():
    points, labels = blobs([[0, 0], [2, 0], [4, 0.5], [6, 2]])
    assert slingshot(points, labels, 0).paths == [[0, 1, 2, 3]]
    assert slingshot(points, labels, 0, [2]).paths == [[0, 1, 2], [0, 1, 3]]


def test_curves_fitted_on_a_sample_place_the_other_cells_as_a_fit_of_all_does(monkeypatch):
    rng = np.random.default_rng(0)
    arm, along = rng.integers(3, size=4000), rng.uniform(0, 3, 4000)
    points = rng.normal(0, 0.2, (4000, 3)) + along[:, None] * np.eye(3)[arm]
    labels = 3 * arm + along.astype(int)
    whole = slingshot(points, labels, 2)
    monkeypatch.setattr("hgnb.trajectory.slingshot.MOST_CELLS", 400)
    sampled = slingshot(points, labels, 2)
    assert sampled.paths == whole.paths and len(whole.paths) == 2
    assert not np.array_equal(sampled.curves, whole.curves)
    assert np.nanmean(np.abs(sampled.pseudotime - whole.pseudotime)) < 0.05 * 6
    assert np.mean(np.abs(sampled.weights - whole.weights)) < 0.03
    assert (sampled.weights.max(axis=1) > 0).all()


def test_the_smoother_is_scipys_spline_at_five_degrees_of_freedom():
    rng = np.random.default_rng(0)
    times, weights = np.linspace(0, 3, 40), rng.uniform(0.2, 1, 40)
    values = np.sin(2 * times) + rng.normal(0, 0.2, 40)

    def freedom(log_penalty):
        units = zip(np.eye(40), times, strict=True)
        return sum(
            make_smoothing_spline(times, y, weights, np.exp(log_penalty))(t) for y, t in units
        )

    penalty = np.exp(brentq(lambda x: freedom(x) - 5, -10, 10))
    exact = make_smoothing_spline(times, values, weights, penalty)(np.linspace(0, 3, VERTICES))
    np.testing.assert_allclose(smooth(values[:, None], times, weights)[:, 0], exact, atol=1e-3)


@given(
    sizes=st.lists(st.integers(1, 12), min_size=1, max_size=6),
    spread=st.sampled_from([(0, 0, 0), (0.3, 0, 0), (0.3, 0.3, 0.3)]),
    apart=st.sampled_from([0, 3]),
)
def test_tiny_and_flat_clusters_give_a_result(sizes, spread, apart):
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    points = rng.normal(0, apart, (len(sizes), 3))[labels] + rng.normal(0, spread, (len(labels), 3))
    found = slingshot(points, labels, 0)
    assert {cluster for path in found.paths for cluster in path} == set(labels)
    assert np.isfinite(found.pseudotime).any(axis=1).all()
    assert ((found.weights >= 0) & (found.weights <= 1)).all()


def test_one_cluster_and_none():
    points = np.linspace(0, 1, 50)[:, None] * [3, 1]
    adata = AnnData(np.zeros((50, 1)), obs={"rsec": ["1"] * 50}, obsm={"X_hgnb": points})
    with pytest.warns(DataWarning, match="one cluster"):
        lineage(adata, "1")
    assert abs(spearmanr(adata.obsm["pseudotime"]["Lineage1"], points[:, 0])[0]) > 0.999
    adata.obs["rsec"] = "-1"
    with pytest.raises(InputError, match="No cell has a cluster"):
        lineage(adata, "1")
