import numpy as np
import pytest
from anndata import AnnData, concat
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import softmax
from sklearn.metrics import average_precision_score, roc_auc_score
from support.data import panel, short_fit
from support.tissue import doublets_of, tissue

import hgnb
from benchmarks.doublets import STRUCTURES, scored, simulated_singlets
from hgnb.analysis.report.prose.model import about_doublets
from hgnb.io.results import read_result, write_result
from hgnb.model.doublets import pairs
from hgnb.model.doublets.pairs import draw_pairs
from hgnb.steps.doublets import doublet_groups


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


def test_made_doublets_are_flagged_among_cells_projected_on_a_fit_of_others():
    cells = tissue(1200)
    fitted, (adata, made) = cells[::2].copy(), with_doublets(cells[1::2].copy(), 12)
    hgnb.fit(fitted, 5, noise="lognormal")
    hgnb.transform(adata, fitted)
    hgnb.doublets(adata)
    assert adata.obs["predicted_doublet"][made].all()
    assert adata.obs["predicted_doublet"][~made].mean() < 0.01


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


def mixed_types(n_types, rate, depth, n_samples=1):
    """600 droplets. The last type is rare and twice as large, and doublets are of the others."""
    rng = np.random.default_rng([n_types, depth])
    changes = rng.normal(0, 2, (n_types + 1, 200)) * (rng.random((n_types + 1, 200)) < 0.2)
    profiles = softmax(rng.normal(0, 1, 200) + changes, axis=1)
    profiles[-1] *= 2
    first, second = np.sort(rng.permuted(np.tile(np.arange(n_types), (600, 1)), axis=1)[:, :2]).T
    first = np.where(is_made := np.arange(600) < rate * 600, first, rng.integers(n_types, size=600))
    first[-12:], sample = n_types, np.arange(600) % n_samples
    rates = np.where(is_made[:, None], 0.8 * (profiles[first] + profiles[second]), profiles[first])
    sizes = rng.lognormal(np.log(depth), 0.25, 600) * 3**sample
    counts = rng.poisson(sizes[:, None] * rates * rng.gamma(10, 0.1, rates.shape))
    cells = AnnData(sparse.csr_matrix(counts))
    pairs = zip(first, second, is_made, strict=True)
    cells.obs["label"] = [f"{a}+{b}" if made else str(a) for a, b, made in pairs]
    cells.obs["sample"] = sample
    return cells, is_made


@pytest.mark.parametrize("kind", [(2, 0.04, 500), (3, 0.25, 3000), (4, 0.15, 1000, 2)])
def test_clusters_of_doublets_are_flagged_and_a_large_rare_type_is_none(kind):
    adata, made = mixed_types(*kind)
    assert doublet_groups(adata, "label") == []
    hgnb.fit(adata, 8, noise="lognormal")
    hgnb.doublets(adata)
    labels, flagged = adata.obs["label"], adata.obs["predicted_doublet"]
    assert doublet_groups(adata, "label") == sorted(set(labels[made]))
    assert doublet_groups(adata[::-2], "label") == sorted(set(labels[made]))
    assert flagged[made].groupby(labels[made]).mean().min() > 0.5
    assert flagged[~made].mean() < 0.05
    hgnb.doublets(adata, threshold=0.95)
    assert adata.obs["predicted_doublet"].equals(adata.obs["doublet_score"] > 0.95)
    hgnb.doublets(adata, threshold=0)
    assert doublet_groups(adata, "label") == sorted(set(labels[made]))


@pytest.mark.parametrize("size", [1, 2])
def test_a_rare_state_between_two_types_scores_high_but_is_no_cluster_of_doublets(size):
    rng, steps = np.random.default_rng(size), np.append(np.arange(570) % 2, np.full(30, 0.5))
    ends = rng.normal(0, 1, 300) + rng.normal(0, 2, (2, 300)) * (rng.random((2, 300)) < 0.2)
    rates = softmax(np.column_stack([steps, 1 - steps]) @ ends, axis=1)
    sizes = rng.lognormal(7.5, 0.25, 600) * np.where(steps == 0.5, size, 1)
    adata = AnnData(sparse.csr_matrix(rng.poisson(sizes[:, None] * rates)))
    adata.obs["step"] = steps
    hgnb.fit(adata, 4, noise="lognormal")
    hgnb.doublets(adata)
    assert adata.obs["doublet_score"][steps == 0.5].median() > 0.5
    assert doublet_groups(adata, "step") == []


@pytest.mark.slow
def test_the_report_names_clusters_and_subclusters_of_doublets_unless_they_are_dropped(tmp_path):
    adata, made = mixed_types(3, 0.15, 1000)
    cells = hgnb.analyze(adata, tmp_path)
    found = doublet_groups(read_result(tmp_path / "cells.h5ad"), "leiden")
    assert f"Doublets make up most of clusters {', '.join(found)}:" in hgnb.report(cells)
    assert cells.obs["label"][cells.obs["leiden"].isin(found)].str.contains("+", regex=False).all()
    cells.obs["leiden_fine"] = cells.obs["label"]
    cells.obs["leiden"] = cells.obs["label"].astype(str).replace("0+1", "0")
    texts = " ".join(note.text for note in about_doublets(cells))
    assert "most of clusters 0+2, 1+2 and subcluster 0+1:" in texts
    cells = hgnb.analyze(adata, drop_doublets=True)
    assert cells.obs_names.isin(adata.obs_names[made]).sum() < 0.2 * made.sum()
    assert "Doublets make up" not in hgnb.report(cells)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["panel/paul15", "panel/segerstolpe", "tissues/marques_oligo"])
def test_no_real_type_or_stage_is_called_doublets(shared, name):
    assert doublet_groups(scored(read_result(shared / f"{name}.h5ad"), 0), "label") == []


@pytest.mark.slow
def test_cells_with_the_antibodies_of_two_types_are_doublets(shared):
    cells = scored(read_result(shared / "tissues/malt_citeseq.h5ad"), 0)
    assert doublet_groups(cells, "label") == ["T+B"]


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
