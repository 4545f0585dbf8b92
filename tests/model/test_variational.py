"""The variational fit, with either noise."""

import numpy as np
import pytest
from sklearn.neighbors import NearestNeighbors
from support.data import WAYS, correlation, distance_correlation, double_centred, panel
from support.prior import designs

from benchmarks.synthetic import synthetic_cells
from hgnb import HGNB, ConvergenceWarning, DataWarning, InputError
from hgnb.model import estimator, projection
from hgnb.model.fitting.variational import ascent

both_noises = pytest.mark.parametrize("way", ["variational", "lognormal"])


@pytest.mark.parametrize(("depth", "typical_variance"), [(0.0, 0.3), (3.0, 3.0)])
def test_lognormal_noise_recovers_the_truth(depth, typical_variance):
    rng, (x, z) = np.random.default_rng(0), designs(600, 300)
    scores, loadings = rng.normal(0, [0.7, 0.4], (600, 2)), rng.normal(size=(300, 2))
    beta, delta = rng.normal([depth, 0], 0.7, (300, 2)), rng.normal(0, 0.5, (600, 2))
    s = typical_variance * rng.lognormal(0, 0.6, 300)
    eta = x @ beta.T + delta @ z.T + scores @ loadings.T
    counts = rng.poisson(np.exp(rng.normal(eta, np.sqrt(s))))
    model = HGNB(4, noise="lognormal").fit(counts, cell_covariates=x, gene_covariates=z)

    assert model.n_components_in_use_ == 2
    terms = model.embedding_ @ model.components_, scores @ loadings.T
    assert correlation(*map(double_centred, terms)) > 0.96
    assert correlation(np.log(model.variance_), np.log(s)) > 0.93
    assert np.median(model.variance_ / s) == pytest.approx(1, abs=0.06)
    assert np.polyfit(beta[:, 1], model.gene_effects_[:, 1], 1)[0] == pytest.approx(1, abs=0.08)
    assert correlation(model.gene_effects_[:, 1], beta[:, 1]) > 0.95
    assert correlation(model.cell_effects_[:, 1], delta[:, 1]) > 0.9
    assert np.median(model.expected_counts() / np.exp(eta + s / 2)) == pytest.approx(1, abs=0.04)
    assert np.std(model.residuals(counts, kind="deviance")) == pytest.approx(1, abs=0.1)


@both_noises
def test_spare_factors_shrink_away(way):
    adata = synthetic_cells(300, 200, 3, level=1.0)
    exact, generous = (HGNB(k, **WAYS[way]).fit(adata) for k in (3, 20))
    assert generous.n_components_in_use_ == exact.n_components_in_use_ == 3
    assert generous.embedding_.shape == (300, 20)
    for values in generous.embedding_, generous.components_.T, generous.transform(adata):
        np.testing.assert_allclose(values[:, 3:], 0, atol=1e-6)
    assert distance_correlation(exact.embedding_, generous.embedding_) > 0.9999
    assert distance_correlation(generous.transform(adata), generous.embedding_) > 0.995
    loadings = generous.components_[:3]
    np.testing.assert_allclose(loadings @ loadings.T / 200, np.eye(3), atol=1e-9)


def test_a_very_noisy_gene_does_not_take_a_factor_for_itself():
    """A Heywood case: its variance would fall to nothing, and its noise enter the embedding."""
    rng = np.random.default_rng(0)
    s = np.append([15.0, 12.0], np.full(198, 1.0))
    eta = 2 + rng.normal(0, 0.6, (400, 1)) * rng.normal(size=200)
    model = HGNB(4, noise="lognormal").fit(rng.poisson(np.exp(rng.normal(eta, np.sqrt(s)))))
    np.testing.assert_allclose(model.variance_[:2], s[:2], rtol=0.35)
    assert model.variance_share_[0] > 0.95


def test_the_sampler_counts_its_factors_too():
    assert HGNB(6).fit(synthetic_cells(200, 100, 2, level=1.0)).n_components_in_use_ == 2


@both_noises
def test_pure_noise_has_no_factor_and_says_so(way):
    counts = np.random.default_rng(0).poisson(3, (150, 100))
    with pytest.warns(DataWarning, match="support no factor"):
        model = HGNB(3, **WAYS[way]).fit(counts)
    assert model.converged_
    assert model.n_components_in_use_ == 0
    np.testing.assert_allclose(model.expected_counts(), 3, rtol=0.3)
    assert np.isfinite(model.score(counts))


@both_noises
def test_a_type_in_one_batch_only_stays_a_type(shared, way):
    adata = panel(shared, "small/kang_ifnb")
    lone = adata.obs["label"] == "B"
    adata = adata[~lone | (adata.obs["batch"] == "CTRL")]
    points = HGNB(10, **WAYS[way]).fit_transform(adata, cell_covariates="~ batch")
    nearest = NearestNeighbors(n_neighbors=5).fit(points).kneighbors()[1]
    b_cells = adata.obs["label"].astype(str).str.startswith("B").to_numpy()
    assert b_cells[nearest[adata.obs["label"] == "B"]].mean() > 0.9


@both_noises
def test_neither_threads_nor_seeds_change_the_result(way):
    adata = synthetic_cells(1100, 101, 2, level=0.0)
    one, two = (HGNB(3, n_threads=n, random_state=n, **WAYS[way]).fit(adata) for n in (1, 2))
    for name in "embedding_", "embedding_sd_", "components_", "_dispersion", "traces_":
        np.testing.assert_equal(getattr(one, name), getattr(two, name))


@both_noises
def test_it_stops_near_where_it_would_end_and_warns_if_cut_short(way, capsys):
    cells = synthetic_cells(100, 150, 2, level=1.0)
    model = HGNB(2, verbose=True, **WAYS[way]).fit(cells)
    assert f"rounds: {model.n_iter_} of {model.n_iter_}" in capsys.readouterr().err
    longer = HGNB(2, n_iterations=100, **WAYS[way]).fit(cells)
    gaps = (np.abs(model.embedding_) - np.abs(longer.embedding_)) / longer.embedding_sd_
    assert np.abs(gaps).max() < 0.3
    with pytest.warns(ConvergenceWarning, match="not converged after 2 rounds"):
        assert not HGNB(2, n_iterations=2, **WAYS[way]).fit(cells).converged_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "lognormal", "sampler": "paper"}, "cannot fit lognormal noise"),
        ({"noise": "normal"}, "Choose from 'gamma', 'lognormal'"),
        ({"sampler": "variational", "n_chains": 2}, "no burn-in or chains"),
        ({"noise": "lognormal", "burn_in": 10}, "no burn-in or chains"),
    ],
)
def test_settings_that_have_no_meaning_are_refused(cells, options, message):
    with pytest.raises(InputError, match=message):
        HGNB(2, **options).fit(cells)


@pytest.mark.parametrize(
    "name",
    [
        "pollen",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("kang_ifnb", "jaitin_facs", "stoeckius_hashing", "oe")
        ),
    ],
)
def test_it_agrees_with_the_sampler_on_real_cells(shared, name):
    adata = panel(shared, f"small/{name}")
    fast, sampled = (HGNB(10, sampler=sampler).fit(adata) for sampler in ("variational", "auto"))
    assert distance_correlation(fast.embedding_, sampled.embedding_) >= 0.99
    assert 0.85 < np.median(fast.embedding_sd_ / sampled.embedding_sd_) < 1.1


@pytest.fixture(scope="module")
def many_factors():
    """Enough cells, genes and factors for the rounds to use rough covariances."""
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(640, 18)) @ rng.normal(0, 0.25, (18, 560))
    counts = rng.poisson(np.exp(rng.normal(logs, 0.3)))
    return counts, HGNB(22, noise="lognormal").fit(counts)


def test_rough_covariances_change_neither_the_scores_nor_their_sds(many_factors, monkeypatch):
    counts, rough = many_factors
    monkeypatch.setattr(ascent, "BOTH", ())
    exact = HGNB(22, noise="lognormal").fit(counts)
    assert rough.converged_ and not np.array_equal(rough.embedding_, exact.embedding_)
    assert rough.n_components_in_use_ == exact.n_components_in_use_ == 18
    assert distance_correlation(rough.embedding_, exact.embedding_) > 0.9999
    sds = (np.linalg.norm(model.embedding_sd_, axis=1) for model in (rough, exact))
    np.testing.assert_allclose(*sds, rtol=0.01)


def test_projected_cells_reach_their_modes_near_their_fitted_scores(many_factors, monkeypatch):
    counts, model = many_factors
    projected, sds = model.transform(counts), model.embedding_sd_[:, :18]
    assert not projected[:, 18:].any()
    assert np.std((projected - model.embedding_)[:, :18] / sds) < 0.3
    np.testing.assert_allclose(model.transform(counts[5:8]), projected[5:8], atol=1e-6)

    def refined(data, genes, population, threads):
        cells = projection.project(data, genes, population, threads)
        for _ in range(4):
            cells = projection.refine(data, genes, population, cells)
        return cells

    monkeypatch.setattr(estimator, "project", refined)
    assert np.abs((model.transform(counts) - projected)[:, :18] / sds).max() < 0.05
