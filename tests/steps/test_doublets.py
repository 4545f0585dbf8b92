import numpy as np
import pytest
from anndata import concat
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.metrics import average_precision_score, roc_auc_score
from support.data import panel, short_fit
from support.tissue import doublets_of, tissue

import hgnb
from benchmarks.doublets import STRUCTURES, scored, simulated_singlets
from hgnb.io.results import read_result, write_result
from hgnb.model.doublets import pairs
from hgnb.model.doublets.pairs import draw_pairs


def with_doublets(adata, number):
    """Adjacent cells of unlike types are summed, evenly along it so that each batch has some."""
    labels = adata.obs["label"].to_numpy()
    unlike = np.flatnonzero(labels[:-1:2] != labels[1::2]) * 2
    first = unlike[np.arange(number) * len(unlike) // number]
    adata.X = sparse.csr_matrix(adata.X)
    made = doublets_of(adata[first], adata[first + 1])
    joined = concat([adata[~np.isin(np.arange(adata.n_obs), [first, first + 1])], made])
    return joined, np.arange(joined.n_obs) >= joined.n_obs - number


@given(st.lists(st.integers(0, 5), min_size=1, max_size=30))
def test_every_pair_within_a_sample_can_be_drawn_and_no_other(samples):
    samples = np.array(samples)
    drawn = np.zeros((len(samples),) * 2, bool)
    drawn[*draw_pairs(samples, 30_000, np.random.default_rng(0))] = True
    np.testing.assert_array_equal(drawn, samples[:, None] == samples)


@pytest.mark.parametrize("way", [{"noise": "lognormal"}, {"sampler": "variational"}])
def test_made_doublets_are_flagged_and_none_is_dropped(way):
    adata, made = with_doublets(tissue(600), 12)
    hgnb.fit(adata, 5, key_added="mine", **way)
    hgnb.doublets(adata, use="mine", n_threads=1)
    assert adata.obs["predicted_doublet"][made].all()
    assert adata.obs["predicted_doublet"][~made].mean() < 0.01  # the very largest cells
    scores = adata.obs["doublet_score"].copy()
    hgnb.doublets(adata, use="mine", n_threads=2)
    np.testing.assert_array_equal(adata.obs["doublet_score"], scores)
    with pytest.warns(hgnb.DataWarning, match="doublets result came from the earlier mine"):
        hgnb.fit(adata, 2, key_added="mine", **way)
    assert "doublet_score" not in adata.obs


@short_fit
def test_the_noise_of_a_single_draw_does_not_reach_the_scores(monkeypatch):
    """The paper's sampler reports one draw, so even ample cells are projected."""
    adata = tissue(300)
    hgnb.fit(adata, 3, sampler="paper", n_iterations=100)
    hgnb.doublets(adata)
    projected = adata.obs["doublet_score"].copy()
    monkeypatch.setattr(pairs, "_AMPLE_CELLS_FOR_A_GENE", 0)
    hgnb.doublets(adata)
    np.testing.assert_array_equal(adata.obs["doublet_score"], projected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["baron", "segerstolpe"])
def test_made_doublets_of_real_umis_and_reads_are_found(shared, name):
    adata = panel(shared, name)
    adata = adata[np.random.default_rng(0).permutation(adata.n_obs)]
    adata = adata[np.argsort(adata.obs["batch"].to_numpy(), kind="stable")].copy()
    adata, made = with_doublets(adata, adata.n_obs // 20)
    hgnb.fit(adata, 30, noise="lognormal", cell_covariates="~ batch", top_genes=2000)
    hgnb.doublets(adata, sample_column="batch")
    assert roc_auc_score(made, adata.obs["doublet_score"]) > 0.95


@pytest.mark.filterwarnings("ignore:The counts support no factor")
@pytest.mark.parametrize("structure", STRUCTURES)
def test_under_2_percent_are_flagged_where_there_is_no_doublet(structure):
    cells = scored(simulated_singlets(structure, 400, 1000), 0)
    assert cells.obs["predicted_doublet"].mean() < 0.02


@pytest.mark.slow
def test_hashed_doublets_are_found_better_than_by_counting_genes(shared):
    adata = read_result(shared / "droplets/doublets/hashing_celllines.h5ad")
    assert "Doublet" in set(adata.obs["sample"])  # so the samples are hashtags of one pool
    cells = scored(adata[adata.obs["label"] != "Negative"].copy(), 0).obs
    ours, by_genes = (
        average_precision_score(cells["doublet"], cells[key])
        for key in ("doublet_score", "n_genes_by_counts")
    )
    assert ours > 0.41 > 2 * by_genes  # 0.41 is scDblFinder's
    assert cells["predicted_doublet"][~cells["doublet"]].mean() < 0.02


def test_the_command_and_its_refusals(run):
    adata, made = with_doublets(tissue(600), 12)
    write_result(adata, "cells.h5ad")
    run("fit", "cells.h5ad", "-k", 4, "--noise", "lognormal", "-o", "fit.h5ad")
    log = run("doublets", "fit.h5ad", "-o", "out.h5ad")[2]
    flagged = read_result("out.h5ad").obs["predicted_doublet"]
    assert f"Flagged {flagged.sum()} of 588 cells" in log
    assert flagged[made].all()
    for arguments, message in {
        ("cells.h5ad",): "holds no hGNB fit",
        ("fit.h5ad", "--threshold", 80): "from 0 to 1, not 80",
        ("fit.h5ad", "--sample-column", "lane"): "no column of samples 'lane'",
        ("fit.h5ad", "--seed", -1): "seed must be",
        ("fit.h5ad", "--use", "X_pca"): "Use one of 'X_hgnb'",
    }.items():
        code, _, log = run("doublets", *arguments, "-o", "out.h5ad")
        assert (code, message in log) == (1, True), log
