"""Doublets that were scored block by block, once the blocks are together again."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse
from scipy.special import softmax

import hgnb
from benchmarks.steps import fitted
from hgnb.io.on_disk import CountsOnDisk, subset, with_matrices
from hgnb.io.results import read_result
from hgnb.study.blocks import projection
from hgnb.study.blocks.files import PLACE
from hgnb.study.blocks.merging import store_results


@pytest.fixture
def in_blocks(tmp_path, monkeypatch):
    """Gives the flags as the blocks set them, and as they are merged, and the mixtures."""
    monkeypatch.setattr(projection, "FEWEST_FOR_DOUBLETS", 0)  # as if they were large

    def score(fit, n_blocks):
        counts = CountsOnDisk.write(fit.X, str(tmp_path / "0.X"))
        cells = AnnData(counts, fit.obs[[]].assign(**{PLACE: np.arange(fit.n_obs)}), fit.var[[]])
        fit = with_matrices(fit, {"X": counts})
        parts = [subset(cells, np.arange(n, fit.n_obs, n_blocks)) for n in range(n_blocks)]
        projected = [projection.project_block(part, fit, 1, {}) for part in parts]
        before = pd.concat(part.obs["predicted_doublet"] for part in projected)[cells.obs_names]
        store_results(cells, fit, projected)
        assert "pairs" not in cells.uns["doublets"]
        is_lifted = before & ~cells.obs["predicted_doublet"]
        assert (cells.obs["doublet_score"][is_lifted] < 0.5).all()
        is_mixture = cells.obs_names.isin(cells.uns["doublets"]["in_clusters"])
        return before, cells.obs["predicted_doublet"], is_mixture

    return score


@pytest.mark.slow
def test_a_large_type_with_two_cells_in_each_block_loses_its_flags_and_doublets_do_not(in_blocks):
    rng, cell = np.random.default_rng(0), np.arange(16_000)
    changes = rng.normal(0, 2, (4, 200)) * (rng.random((4, 200)) < 0.2)
    changes[3] = 0.5 * (changes[0] + changes[1]) + 0.4 * changes[3]  # as dendritic cells lie
    profiles = softmax(rng.normal(0, 1, 200) + changes, axis=1) * [[1], [1], [1], [2]]
    is_rare, is_doublet, kind = cell < 64, cell >= 15_360, np.where(cell < 64, 3, cell % 3)
    rates = profiles[kind]
    rates[is_doublet] = 0.8 * (rates + profiles[(kind + 1) % 3])[is_doublet]
    rates *= rng.lognormal(7, 0.25, (len(cell), 1)) * rng.gamma(10, 0.1, rates.shape)
    cells = AnnData(sparse.csr_matrix(rng.poisson(rates), dtype=np.float32))
    hgnb.fit(cells, 6, noise="lognormal")
    before, after, is_mixture = in_blocks(cells, 32)
    assert before[is_rare].mean() > 0.8
    # Those that a block took for a cluster of mixtures stay flagged, on the evidence of the genes.
    assert after[is_rare & ~is_mixture].mean() < 0.05 and after[is_rare].mean() < 0.3
    assert before[is_doublet].mean() > 0.9
    assert after[is_doublet].equals(before[is_doublet])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "label"),
    [("droplets/doublets/hashing_celllines", "Doublet"), ("tissues/malt_citeseq", "T+B")],
)
def test_real_doublets_keep_their_flags(shared, in_blocks, name, label):
    adata = read_result(shared / f"{name}.h5ad")
    adata.obs = adata.obs[["label"]]
    cells = fitted(adata)
    before, after, _ = (flags[cells.obs["label"] == label] for flags in in_blocks(cells, 3))
    assert before.sum() >= 10
    assert after.equals(before)
