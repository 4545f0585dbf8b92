import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import hgnb
from benchmarks.quality import best_f_scores
from benchmarks.steps import fitted
from hgnb.analysis.report.prose.clusters import about_clusters
from hgnb.io.results import read_result
from hgnb.model.refit import refit
from hgnb.steps.clusters import subclusters
from hgnb.steps.clusters.continua import continua_of
from hgnb.threads import Workers


def hidden_subtypes(n_cells=900, seed=0, treated=0.0, only_treated=False):
    """Types A and B, and a subtype of A whose markers the main fit is not given."""
    rng = np.random.default_rng(seed)
    labels = rng.choice(["A", "A2", "B"], n_cells, p=[0.45, 0.2, 0.35])
    is_treated = (rng.random(n_cells) < 0.5) | (only_treated & (labels == "A2"))
    logs = np.tile(rng.normal(0.5, 0.6, 200), (n_cells, 1))
    logs[:, :30] += np.where(labels == "B", 1.5, -1.5)[:, None] * rng.choice([-1, 1], 30)
    logs[:, 30:60] += treated * is_treated[:, None]
    logs[:, 150:170] += treated * (is_treated & (labels != "B"))[:, None]
    logs[:, 185:] += np.where(labels == "A2", 1, -1.5)[:, None]
    cells = AnnData(sparse.csr_matrix(rng.poisson(np.exp(logs)), dtype=np.float32))
    cells.obs["label"], cells.obs["condition"] = labels, np.where(is_treated, "on", "off")
    cells.var["given"] = np.arange(200) < 150
    return cells


def clustered(cells, formula=None, integrate=None, **options):
    hgnb.fit(cells, 5, noise="lognormal", genes="given", cell_covariates=formula)
    if integrate:
        hgnb.integrate(cells, integrate)
    hgnb.cluster(cells, method="auto", **options)
    return cells


def worst_f(cells, column="leiden_fine"):
    return best_f_scores(cells.obs[column].to_numpy(str), cells.obs["label"].to_numpy(str)).min()


def notes(cells):
    return {note.kind: note for note in about_clusters(cells)}


@pytest.mark.parametrize("seed", range(3))
def test_a_subtype_that_the_main_fit_cannot_see_is_found_and_noise_is_not_cut(seed):
    cells = clustered(hidden_subtypes(seed=seed))
    assert worst_f(cells, "leiden") < 0.6
    assert list(cells.obs["leiden_fine"].cat.categories) == ["0.1", "0.2", "1"]
    assert worst_f(cells) > 0.97
    assert continua_of(cells, "leiden_fine") == []
    assert "0.1 and 0.2" in notes(cells)["distinct subclusters"].text
    assert "continua" not in notes(cells)


@pytest.mark.parametrize("only_treated", [False, True])
@pytest.mark.parametrize("how", [{"integrate": "condition"}, {"formula": "~ condition"}])
def test_subclusters_do_not_follow_a_condition_unless_a_subtype_does(how, only_treated):
    cells = clustered(hidden_subtypes(treated=1.5, only_treated=only_treated), **how)
    assert worst_f(cells[cells.obs["label"] != "B"]) > 0.95


def test_many_batches_are_adjusted_for():
    cells = hidden_subtypes(treated=1.5)
    cells.obs["batch"] = cells.obs["condition"] + (np.arange(cells.n_obs) % 10).astype(str)
    assert worst_f(clustered(cells, integrate="batch")) > 0.95


def test_cells_outside_the_sample_are_assigned_alike_on_any_number_of_threads(monkeypatch):
    for name in "_SMALLEST_SAMPLE", "_LARGEST_SAMPLE", "_CELLS_AT_A_TIME":
        monkeypatch.setattr(subclusters, name, 200)
    one, three = (
        clustered(hidden_subtypes(treated=1.5), integrate="condition", n_threads=n) for n in (1, 3)
    )
    assert worst_f(one) > 0.95
    assert list(one.obs["leiden_fine"]) == list(three.obs["leiden_fine"])


def test_without_counts_the_clusters_are_the_same_and_the_subclusters_are_continua():
    cells = clustered(hidden_subtypes())
    before = cells.obs["leiden"].copy()
    cells.X = cells.X.log1p()
    hgnb.cluster(cells, method="auto")
    assert cells.obs["leiden"].equals(before)
    parts = cells.obs["leiden_fine"].cat.categories
    assert continua_of(cells, "leiden_fine")[0] == [name for name in parts if name[0] == "0"]
    assert "fitted again" not in notes(cells)["subclusters"].text


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(0, 99), st.integers(1, 60), st.sampled_from([0.01, 0.3, 1e4]), st.integers(1, 40)
)
def test_any_cluster_is_refitted_to_finite_scores_or_none(seed, n_genes, level, n_batches):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(level * rng.lognormal(size=(30, 1)) ** rng.normal(size=n_genes))
    counts[: rng.integers(30)] = counts[0] * rng.integers(2)  # empty cells, or copies
    design = np.eye(n_batches)[rng.integers(n_batches, size=30)]
    with Workers(1) as workers:
        counts = sparse.csr_array(counts, dtype=np.float32)
        fit = refit(counts, design, np.ones(n_genes, bool), workers)
    assert fit is None or (np.isfinite(fit.scores).all() and np.allclose(design.T @ fit.scores, 0))


def clouds(*centres, shape="normal", dimensions=5):
    points = getattr(np.random.default_rng(0), shape)(size=(400 * len(centres), dimensions))
    points[:, 0] += np.repeat(centres, 400)
    return AnnData(obs=pd.DataFrame(index=map(str, range(len(points)))), obsm={"X_hgnb": points})


@pytest.mark.parametrize("shape", ["normal", "uniform", "exponential"])
@pytest.mark.parametrize("dimensions", [2, 10])
def test_plain_leiden_clusters_of_one_cloud_need_attention(shape, dimensions):
    hgnb.cluster(
        cells := clouds(0, shape=shape, dimensions=dimensions), method="leiden", resolution=1
    )
    assert continua_of(cells, "leiden") == [list(cells.obs["leiden"].cat.categories)]
    assert notes(cells)["continua"].level == "attention"


def test_continua_end_at_gaps_and_are_forgotten_when_the_clusters_are_replaced(tmp_path):
    hgnb.cluster(cells := clouds(0, 15), method="leiden", resolution=0.02)
    assert continua_of(cells, "leiden") == []
    assert notes(cells)["distinct clusters"].level == "finding"
    hgnb.cluster(cells, method="leiden", resolution=2)
    cells.write_h5ad(tmp_path / "cells.h5ad")
    cells = read_result(tmp_path / "cells.h5ad", with_counts=False)
    sides = {frozenset(cells.obs["leiden"][:400]), frozenset(cells.obs["leiden"][400:])}
    assert set(map(frozenset, continua_of(cells, "leiden"))) == sides
    assert len(continua_of(cells[:400], "leiden")) == 1
    assert continua_of(cells, "leiden_fine") == continua_of(cells, "other") == []
    cells.obs["leiden"] = cells.obs["leiden"].to_numpy()[::-1]
    assert continua_of(cells, "leiden") == []


@pytest.mark.slow
def test_naive_cd8_cells_mostly_have_a_subcluster_that_both_conditions_share(shared):
    """Three seeds in four find it, so one seed would pass or fail by how the processor rounds."""
    fit, found = fitted(read_result(shared / "panel/kang_ifnb.h5ad")), []
    for seed in range(16):
        hgnb.integrate(cells := fit.copy(), "batch", random_state=seed)
        hgnb.cluster(cells, method="auto", random_state=seed)
        naive = cells[cells.obs["label"] == "CD4 Naive T"]  # the study did not part them
        has_cd8b = pd.Series(naive[:, "CD8B"].X.toarray()[:, 0] > 0)
        parts = has_cd8b.groupby(naive.obs["leiden_fine"].to_numpy()).agg(["mean", "size"])
        shares = parts["mean"][parts["size"] > 80]
        table = pd.crosstab(cells.obs["leiden_fine"], cells.obs["batch"])
        one_sided = (table.max(axis=1) / table.sum(axis=1))[table.sum(axis=1) > 50]
        assert one_sided.max() < 0.85
        found.append(shares.max() > 0.35 > 0.1 > shares.min())
    assert np.mean(found) >= 0.5
