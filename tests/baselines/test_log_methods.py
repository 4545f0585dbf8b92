import numpy as np
import pytest
from anndata import AnnData
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA
from support.data import distance_correlation, reference_input, table

from hgnb.steps.baseline import baseline


@pytest.mark.parametrize(
    ("name", "decay"), [("small", 1.0733), ("mesc", 0.2796), ("s1ca1", 1.4732)]
)
def test_zifa_matches_the_original(shared, name, decay):
    adata, theirs = (
        reference_input(shared, name),
        table(shared / f"reference/zifa/{name}.cells.tsv"),
    )
    baseline(adata, "zifa", theirs.shape[1], normalize="raw")
    assert distance_correlation(adata.obsm["X_zifa"], theirs) >= 0.98
    assert adata.uns["zifa"]["lambda"] == pytest.approx(decay, rel=0.01)


@pytest.mark.parametrize("normalize", ["raw", "tc"])
def test_pca_is_the_svd_and_sizes_come_from_all_genes(cells, normalize):
    baseline(cells, "pca", 3, normalize=normalize, top_genes=25)
    counts = cells.X.toarray().astype(float)
    scaled = counts / counts.sum(axis=1, keepdims=True) * counts.sum(axis=1).mean()
    top = np.argsort(np.log1p(scaled).var(axis=0))[-25:]
    logs = np.log1p(scaled if normalize == "tc" else counts)[:, top]
    u, values, _ = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)
    np.testing.assert_allclose(pdist(cells.obsm["X_pca"]), pdist((u * values)[:, :3]), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::hgnb.DataWarning", "ignore::hgnb.ConvergenceWarning")
@pytest.mark.parametrize("method", ["pca", "zifa", "zinbwave"])
@given(counts=arrays(int, (9, 7), elements=st.sampled_from([0, 0, 1, 2, 50, 10**7])))
def test_any_counts_give_finite_scores(method, counts):
    adata = AnnData(counts + np.eye(9, 7, dtype=int))
    baseline(adata, method, 2, n_threads=1)
    assert np.isfinite(adata.obsm[f"X_{method}"]).all()


def test_the_mean_entry_is_rissos_scaling(cells):
    counts = cells.X.toarray().astype(float)
    expected = PCA(2).fit_transform(np.log1p(counts.mean() * counts / counts.sum(1, keepdims=True)))
    baseline(cells, "pca", 2, normalize="tc_entry")
    np.testing.assert_allclose(abs(cells.obsm["X_pca"]), abs(expected), atol=1e-5)
