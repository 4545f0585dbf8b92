"""The whole of `hgnb analyze`."""

import warnings

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, concat
from scipy import sparse, stats
from sklearn.metrics import adjusted_rand_score, f1_score
from support.data import panel
from support.quiet_scanpy import using_scanpy
from support.tissue import doublets_of, tissue, with_faults, write_tenx

import hgnb
from benchmarks.clusters import continuous_counts
from hgnb.analysis import saved_fit
from hgnb.errors import quote
from hgnb.io.results import read_result, write_result
from hgnb.steps.markers import ranking, tables

slow = pytest.mark.slow


@pytest.fixture
def days(tmp_path):
    """Two samples, of which the first has four bad cells and the second a shift."""
    first = write_tenx(with_faults(tissue(150)), tmp_path / "day0")
    return first, write_tenx(tissue(150, seed=1, shift=1.2), tmp_path / "day7")


def types_of(adata):
    return [int(name.split("c")[1]) % 3 for name in adata.obs_names]


def attention(adata):
    return " ".join(adata.uns["analysis"]["warnings"])


def fail(*_, **__):
    raise OSError("the disk is full")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--resolution", 0], "resolution must be above 0"),
        (["--max-mito", 150], "max_mito must be a percentage"),
        (["--min-genes", -1], "min_genes must be a number from 0"),
        (["--min-counts", 10**6], "there are 0. Left out: 299 for few counts; 1 for no counts"),
        (["--mito-prefix", "M-"], "No gene starts with"),
        (["--sample-column", "lane"], "no column of samples 'lane'"),
        (["--cell-covariates", "~ lane"], "'lane'"),
        (["-k", 500], "K must be"),
        (["--top-genes", 1], "at least 2"),
        (["--seed", -1], "seed must be"),
        (["--threads", 0], "threads must be"),
        (["absent"], "no such file"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(run, days, tmp_path, arguments, message):
    code, _, log = run("analyze", *days, *arguments, "-o", "out")
    assert (code, message in log) == (1, True), log
    assert not list(tmp_path.glob("out/*"))


def test_an_input_is_never_overwritten_and_a_limit_never_ignored(run):
    write_result(tissue()[:, :-3].copy(), "cells.h5ad")
    assert "is an input too" in run("analyze", "cells.h5ad", "-o", ".")[2]
    assert "not a writable folder" in run("analyze", "cells.h5ad", "-o", "cells.h5ad")[2]
    assert "--max-mito cannot apply" in run("analyze", "cells.h5ad", "--max-mito", 5, "-o", "o")[2]


def test_the_saved_fit_serves_only_its_own_cells_and_settings(run, days, tmp_path, monkeypatch):
    monkeypatch.setattr("hgnb.doublets", fail)

    def resumes(*options):
        code, _, log = run("analyze", *days, "-k", 4, *options, "-o", "out")
        assert (code, "the disk is full" in log) == (1, True), log
        return "Going on from the fit" in log

    assert [resumes(), resumes(), resumes("--resolution", 2)] == [False, True, True]
    changes = (
        ["--seed", 1],
        ["--top-genes", 50],
        ["--max-mito", 100],
        ["--cell-covariates", "~sample"],
    )
    for change in changes:
        assert [resumes(*change), resumes()] == [False, False]
    matrix = days[1] / "matrix.mtx"
    matrix.write_text(matrix.read_text().rstrip() + "0\n")
    assert [resumes(), resumes()] == [False, True]
    (tmp_path / "out" / saved_fit.FILE).write_bytes(b"cut short")
    assert [resumes(), resumes()] == [False, True]
    assert run("top-genes", f"out/{saved_fit.FILE}")[0] == 0


@slow
def test_a_late_failure_loses_no_fit_and_changes_no_result(run, days, tmp_path, monkeypatch):
    arguments = "analyze", *days, "--cell-covariates", "~ sample"
    with monkeypatch.context() as patch:
        patch.setattr(ranking, "rank_genes", fail)
        assert run(*arguments, "-o", "resumed")[0] == 1
    assert {path.name for path in (tmp_path / "resumed").iterdir()} == {".hgnb", saved_fit.FILE}
    with monkeypatch.context() as patch:
        patch.setattr(hgnb, "fit", fail)
        assert run(*arguments, "-o", "resumed")[0] == 0
    assert run(*arguments, "-o", "straight", "--threads", 1)[0] == 0
    for name in "markers.tsv", "left_out.tsv", "report.html":
        assert (tmp_path / "resumed" / name).read_text() == (
            tmp_path / "straight" / name
        ).read_text()


@slow
def test_from_folders_to_named_clusters(run, days, tmp_path):
    code, _, log = run(
        "analyze", *days, "--cell-covariates", "~ sample", "--resolution", 0.05, "-o", "out"
    )
    assert code == 0
    assert "296 cells from 2 samples fall into 3 clusters" in log
    assert "Needs attention" not in log
    cells = read_result("out/cells.h5ad")
    assert adjusted_rand_score(types_of(cells), cells.obs["leiden"]) == 1
    for kind, name in zip(types_of(cells), cells.obs["cluster_name"], strict=True):
        assert [gene[0] for gene in name.split(": ")[1].split(", ")] == ["ABC"[kind]] * 3
    assert (hgnb.read_counts(days).X[4:] != cells.X).nnz == 0
    left_out = pd.read_csv(tmp_path / "out/left_out.tsv", sep="\t", index_col="cell")
    assert left_out["reason"].to_dict() == {
        "s0c0": "no counts",
        "s0c1": "few counts",
        "s0c2": "few genes",
        "s0c3": "high mitochondrial share",
    }

    table = pd.read_csv(tmp_path / "out/markers.tsv", sep="\t", dtype={"cluster": str})
    counts = cells.to_df().astype(float)
    logs = np.log1p(counts.div(counts.sum(axis=1), axis=0) * counts.sum(axis=1).median())
    for row in table.iloc[::15].itertuples():
        inside = cells.obs["leiden"] == row.cluster
        own, rest = logs.loc[inside, row.gene], logs.loc[~inside, row.gene]
        expected = stats.mannwhitneyu(own, rest, use_continuity=False).pvalue
        assert np.log(row.p_value) == pytest.approx(np.log(expected), rel=0.01, abs=0.01)
        assert (row.share_in, row.share_out) == pytest.approx(((own > 0).mean(), (rest > 0).mean()))

    with using_scanpy() as scanpy:
        panels = scanpy.pl.umap(cells, color=["cluster_name", "A0"], show=False)
        assert len(panels[0].collections[0].get_offsets()) == 296
        scanpy.pl.rank_genes_groups(cells, show=False)
    assert (
        run("lineage", "out/cells.h5ad", "--clusters", "leiden", "--start", 0, "-o", "l.h5ad")[0]
        == 0
    )
    log = run("cluster", "l.h5ad", "--method", "leiden", "--resolution", 3, "-o", "fine.h5ad")[2]
    fine = read_result("fine.h5ad")
    assert fine.obs["leiden"].nunique() > 3
    assert fine.obs["leiden"].value_counts(sort=False).is_monotonic_decreasing
    assert not {"cluster_name", "rank_genes_groups", "slingshot"} & {*fine.obs, *fine.uns}


@slow
def test_it_adjusts_for_nothing_unasked_and_says_that_clusters_follow_samples(days):
    cells = hgnb.analyze(days, resolution=0.05)
    assert cells.obs["leiden"].nunique() == 6
    assert "Clusters follow the samples" in attention(cells)
    assert f"--cell-covariates {quote('~ sample')}" in attention(cells)


def test_halves_of_one_type_are_found_to_be_alike():
    cells = tissue()
    cells.obs["total_counts"] = np.ravel(cells.X.sum(axis=1))
    cells.obs["leiden"] = pd.Categorical(list("012312" * 40))
    assert ranking.alike_clusters(cells, "leiden") == [["0", "3"]]


@slow
def test_doublets_stay_unless_asked_and_an_unfiltered_matrix_is_noticed(tmp_path):
    made = doublets_of(tissue(12, seed=2), tissue(13, seed=3)[1:])
    raw = concat([tissue(600), made, tissue(2000, seed=1, depth=20)])
    kept, dropped = hgnb.analyze(raw), hgnb.analyze(raw, tmp_path, drop_doublets=True)
    flagged = kept.obs["predicted_doublet"]
    assert (kept.n_obs, flagged[made.obs_names].all()) == (612, True)
    assert "No gene clearly tells apart" not in attention(kept)
    assert "No gene clearly tells apart clusters" in attention(hgnb.analyze(raw, resolution=1))
    assert "unfiltered droplet matrix" in attention(kept)
    assert list(dropped.obs_names) == list(kept.obs_names[~flagged])
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"(empty droplet 2,000, doublet {flagged.sum()})" in report
    assert list(raw.obs) == ["label"]


@slow
@pytest.mark.parametrize("shape", [(20, 4), (300, 200)])
def test_cells_that_are_all_alike_make_one_cluster(tmp_path, shape):
    counts = sparse.csr_matrix(np.random.default_rng(0).poisson(5, shape))
    with pytest.warns(hgnb.DataWarning, match="support no factor"):
        cells = hgnb.analyze(AnnData(counts), tmp_path)
    assert set(cells.obs["cluster_name"]) == {"0: no clear marker"}
    assert "differ only by noise" in attention(cells)
    assert pd.read_csv(tmp_path / "markers.tsv", sep="\t").empty


@slow
def test_types_that_vary_only_by_noise_are_undivided_clusters_far_apart(run, tmp_path):
    cells = hgnb.analyze(tissue(600), tmp_path)
    assert adjusted_rand_score(cells.obs["label"], cells.obs["leiden"]) == 1
    assert list(cells.obs["leiden_fine"]) == list(cells.obs["leiden"])
    separations = read_result("cells.h5ad").uns["leiden"]["separations"]
    assert separations.min().min() > 3
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Subclusters, with their cells" in page
    assert f">{separations.loc['0'].min():.1f}<" in page
    assert run("cluster", "cells.h5ad", "--method", "leiden", "-o", "plain.h5ad")[0] == 0
    assert "leiden_fine" not in read_result("plain.h5ad").obs


@slow
@pytest.mark.parametrize(("factors", "shape"), [(1, "normal"), (2, "uniform"), (10, "normal")])
def test_counts_with_continuous_factors_make_one_cluster(factors, shape):
    cells = hgnb.analyze(continuous_counts(1000, factors, shape, 100))
    assert cells.obs["leiden"].nunique() == 1 < cells.obs["leiden_fine"].nunique()


@slow
def test_the_platelets_of_pbmc3k_have_a_cluster_and_their_name(shared):
    cells = hgnb.analyze(shared / "droplets/types/pbmc3k.h5ad").obs
    is_platelet = cells["label"] == "Platelet"
    name = cells["cluster_name"][is_platelet].mode()[0]
    assert name == "platelet"
    assert f1_score(is_platelet, cells["cluster_name"] == name) > 0.8


@slow
def test_blood_cells_get_their_textbook_markers(shared):
    cells = hgnb.analyze(
        panel(shared, "kang_ifnb"), sample_column="batch", cell_covariates="~batch"
    )
    best = tables.best_markers(tables.marker_table(cells), 15).groupby("cluster")["gene"].agg(set)
    textbook = {
        "B": {"CD79A", "MS4A1", "CD74"},
        "NK": {"GNLY", "NKG7", "GZMB"},
        "CD14 Mono": {"TYROBP", "FCER1G", "LYZ"},
    }
    for label, genes in textbook.items():
        assert genes <= best[cells.obs.loc[cells.obs["label"] == label, "leiden"].mode()[0]]
    assert adjusted_rand_score(cells.obs["label"], cells.obs["leiden"]) > 0.55


@slow
@pytest.mark.parametrize("name", ["buettner", "tung_null", "10x"])
def test_it_ends_well_on_reads_one_cell_line_and_very_shallow_cells(shared, run, tmp_path, name):
    tenx = shared / "data/formats/filtered_feature_bc_matrix"
    with warnings.catch_warnings(action="error"):
        code, _, log = run(
            "analyze", tenx if name == "10x" else shared / f"panel/{name}.h5ad", "-o", "o"
        )
    assert (code, "warning" in log) == (0, False), log
    cells = read_result(tmp_path / "o/cells.h5ad")
    assert np.isfinite(cells.obsm["X_umap"]).all()
    assert ("under 200 genes" in attention(cells)) == (name == "10x")
    assert cells.var["mt"].sum() == (7 if name == "tung_null" else 0)
