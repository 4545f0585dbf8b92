import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.neighbors import NearestNeighbors
from support.data import WAYS, correlation, log_means_of, real_data, short_fit
from support.scanpy_graph import with_scanpys_neighbours

import hgnb
from benchmarks.synthetic import synthetic_cells
from hgnb.io.results import read_result, write_result
from hgnb.steps.fit.moments import gene_moments
from hgnb.study.scoring.silhouettes import silhouette

pytestmark = short_fit


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_scanpy_follows_on(cells, tmp_path):
    assert hgnb.fit(cells, n_components=2, cell_covariates="~ batch", n_iterations=40) is None
    cells = with_scanpys_neighbours(cells, tmp_path, use_rep="X_hgnb")
    assert cells.obsp["connectivities"].shape == (80, 80)


def test_the_expected_zeros_are_those_of_a_poisson_with_a_log_normal_rate(cells):
    hgnb.fit(cells, 2, noise="lognormal")
    variances = cells.var["hgnb_variance"].to_numpy()
    medians = np.exp(log_means_of(cells))
    normals = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None, None]
    zeros = np.exp(-medians * np.exp(normals * np.sqrt(variances))).mean(axis=(0, 1))
    np.testing.assert_allclose(gene_moments(cells)["expected_zeros"], zeros, atol=1e-3)


@pytest.mark.parametrize("way", WAYS)
def test_a_saved_fit_is_the_whole_model(cells, tmp_path, way):
    hgnb.fit(cells, 2, n_iterations=4, noise="gamma" if way == "lognormal" else "lognormal")
    options = WAYS[way] | {"n_iterations": 40}
    model = hgnb.HGNB(2, **options).fit(cells, cell_covariates="~ batch")
    hgnb.fit(cells, 2, cell_covariates="~ batch", **options)
    write_result(cells, tmp_path / "fit.h5ad")
    saved, new = read_result(tmp_path / "fit.h5ad"), cells[:9, ::-1].copy()
    assert saved.uns["hgnb"]["format_version"] == 3
    np.testing.assert_array_equal(saved.obsm["X_hgnb"], model.embedding_)
    np.testing.assert_array_equal(saved.varm["hgnb_loadings"], model.components_.T)
    np.testing.assert_array_equal(saved.obs.get("hgnb_dispersion"), model.dispersion_)
    np.testing.assert_array_equal(saved.var.get("hgnb_variance"), model.variance_)
    assert (model.dispersion_ is None) == (model.variance_ is not None) == (way == "lognormal")
    np.testing.assert_allclose(hgnb.residuals(saved), model.residuals(cells))
    adjusted = model.expected_counts(remove_covariates=True)
    np.testing.assert_allclose(
        hgnb.expected_counts(saved[:5], remove_covariates=True), adjusted[:5]
    )

    hgnb.transform(new, saved)
    np.testing.assert_allclose(new.obsm["X_hgnb"], model.transform(cells[:9]))
    assert "hgnb_score_sd" not in new.obsm
    assert (
        correlation(np.log(hgnb.expected_counts(new)), np.log(model.expected_counts()[:9, ::-1]))
        > 0.95
    )


def test_a_later_format_is_refused(cells, tmp_path):
    cells.uns["hgnb"] = {"format_version": 99}
    cells.write_h5ad(tmp_path / "later.h5ad")
    with pytest.raises(hgnb.InputError, match="Upgrade hgnb"):
        read_result(tmp_path / "later.h5ad")


def test_batch_effects_are_removed_from_expected_counts():
    adata, rng = synthetic_cells(400, 60, 2, level=2.0), np.random.default_rng(0)
    second = np.arange(400) % 2 == 1
    kept = np.where(second[:, None], rng.uniform(0.1, 1, 60), 1)
    adata.X = sparse.csr_matrix(rng.binomial(adata.X.toarray().astype(int), kept))
    adata.obs["batch"] = second
    hgnb.fit(adata, 2, cell_covariates="~ batch")

    def gap(**options):
        logs = np.log(hgnb.expected_counts(adata, **options))
        return (logs[second].mean(axis=0) - logs[~second].mean(axis=0)).std()

    assert gap() > 0.4
    assert gap(remove_covariates=True) < 0.1


def test_numbered_batches_give_the_fit_of_named_ones(cells):
    numbered = cells.copy()
    numbered.obs["batch"] = cells.obs["batch"].map({"a": 1.0, "b": 2.0, "c": 3.0})
    for each in cells, numbered:
        hgnb.fit(each, 2, cell_covariates="~ batch", noise="lognormal")
    np.testing.assert_array_equal(numbered.obsm["X_hgnb"], cells.obsm["X_hgnb"])
    new = numbered[:2].copy()
    new.obs["batch"] = [1, 2]
    hgnb.transform(new, numbered)
    np.testing.assert_array_equal(new.obsm["hgnb_design"], cells.obsm["hgnb_design"][:2])


def test_batches_of_mesc_mix_and_conditions_stay_apart(shared):
    adata = real_data(shared, "mesc")
    condition, batch = adata.obs["condition"].to_numpy(), adata.obs["batch"].to_numpy()

    def mixing(formula):
        """Within conditions, the share of a cell's neighbours that are of the other batch."""
        hgnb.fit(adata, 5, cell_covariates=formula, top_genes=1000, n_iterations=300)
        shares = []
        for name in set(condition):
            own = condition == name
            near = NearestNeighbors(n_neighbors=10).fit(adata.obsm["X_hgnb"][own]).kneighbors()[1]
            shares.append(np.mean(batch[own][near] != batch[own][:, None]))
        return np.mean(shares)

    before, after = mixing(None), mixing("~ batch")
    apart = silhouette(adata.obsm["X_hgnb"], condition)[0]
    print(f"mixing {before:.2f} to {after:.2f}; silhouette {apart:.2f}")
    assert after > before + 0.05
    assert apart > 0.4


def test_top_genes_are_the_largest_loadings(cells):
    hgnb.fit(cells, 2, n_iterations=20, top_genes=30)
    assert cells.var["hgnb_fitted"].sum() == 30
    top, loadings = hgnb.top_genes(cells, 3), cells.varm["hgnb_loadings"]
    down = top.query("factor == 2 and direction == 'down'")
    assert list(down["gene"]) == list(cells.var_names[np.argsort(loadings[:, 1])[:3]])
    assert len(top) == 12
