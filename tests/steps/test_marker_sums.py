import anndata
import numpy as np
import pytest
from scipy import sparse, stats

from hgnb.steps.markers import sums
from hgnb.threads import Workers


def z_scores(counts, groups, threads=1):
    sizes = counts.sum(axis=1).clip(1)
    scales = np.median(sizes) / sizes
    with Workers(threads) as workers:
        table = sums.rank_table(counts, scales)
        found = sums.group_sums(counts, groups, groups.max() + 1, scales, table, workers)
    return found.scores(np.bincount(groups)), scales


@pytest.mark.parametrize("name", ["droplets/types/pbmc3k", "panel/small/pollen"])
def test_ranks_from_a_sample_give_scipys_z_on_umis_and_reads(shared, monkeypatch, name):
    adata = anndata.read_h5ad(shared / f"{name}.h5ad")
    counts = sparse.csr_array(adata.X, dtype=np.float32)
    groups = np.unique(adata.obs["label"].astype(str), return_inverse=True)[1]
    monkeypatch.setattr(sums, "_SAMPLED_CELLS", len(groups) // 2)
    found, scales = z_scores(counts, groups)
    genes = np.flatnonzero((counts > 0).mean(axis=0) > 0.05)[:300]
    values, own = counts[:, genes].toarray() * scales[:, None], np.bincount(groups).argmax()
    test = stats.mannwhitneyu(values[groups == own], values[groups != own], use_continuity=False)
    exact = stats.norm.isf(test.pvalue / 2)
    ours, exact = (each[np.isfinite(exact)] for each in (abs(found[own, genes]), exact))
    np.testing.assert_allclose(ours, exact, rtol=0.03, atol=0.35)


def test_random_groups_give_standard_normal_scores_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(sums, "_SAMPLED_CELLS", 200)
    monkeypatch.setattr(sums, "_CELLS_IN_A_BLOCK", 300)
    rng = np.random.default_rng(0)
    dense = rng.poisson(rng.lognormal(0, 0.5, (2000, 1)) * rng.lognormal(0, 1.5, 1000))
    dense[:, 0] = 0
    counts, groups = sparse.csr_array(dense, dtype=np.float32), rng.integers(20, size=2000)
    found = z_scores(counts, groups)[0]
    assert not found[:, 0].any() and abs(found[:, 1:].std() - 1) < 0.03
    assert 0.04 < (abs(found[:, 1:]) > 1.96).mean() < 0.06
    np.testing.assert_array_equal(found, z_scores(counts, groups, threads=3)[0])
