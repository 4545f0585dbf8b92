"""An analysis leaves the user's data whole, and its result serves other tools."""

import datetime
import shutil
import subprocess

import h5py
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse
from support.quiet_scanpy import using_scanpy
from support.tissue import tissue, with_faults

import hgnb
from hgnb.io.results import read_result

slow = pytest.mark.slow


def cut_to_variable_genes():
    """As scanpy's tutorial leaves it: the counts in .raw, and the logs of some genes in X."""
    whole = tissue()
    cells = whole.copy()
    cells.raw = whole
    cells = cells[:, :50].copy()
    cells.X = cells.X.astype(float).log1p()
    return whole, cells


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """An input with something in every slot, some under names that the analysis needs."""
    given, rng = with_faults(tissue()), np.random.default_rng(0)
    given.layers["spliced"] = given.X * 2
    given.obsm = {"spatial": rng.random((240, 2)), "X_umap": rng.random((240, 2))}
    given.varm["PCs"] = rng.random((150, 3))
    given.obsp["contacts"] = sparse.random(240, 240, 0.01, "csr", random_state=0)
    given.uns |= {"title": "mine", "nothing": None}
    given.var["hgnb_fitted"], given.var["note"] = "my own", "kept"
    given.obs["leiden"] = "my own"
    given.obs["date"] = pd.Timestamp("2024-01-01")
    given.obs["day"] = datetime.date(2024, 1, 2)
    given.obs["mixed"] = [1, "a", None] * 80
    before, folder = given.copy(), tmp_path_factory.mktemp("analysis")
    with pytest.warns(hgnb.DataWarning):
        hgnb.analyze(given, folder)
    return given, before, folder / "cells.h5ad"


@slow
def test_every_slot_is_kept_for_the_cells_that_pass(analysed):
    given, _, file = analysed
    cells, passed = read_result(file), given[4:]
    assert list(cells.obs_names) == list(passed.obs_names)
    assert (cells.layers["spliced"] != passed.layers["spliced"]).nnz == 0
    assert (cells.obsp["contacts"] != passed.obsp["contacts"]).nnz == 0
    np.testing.assert_array_equal(cells.obsm["spatial"], passed.obsm["spatial"])
    np.testing.assert_array_equal(cells.obsm["X_umap_in_file"], passed.obsm["X_umap"])
    np.testing.assert_array_equal(cells.varm["PCs"], given.varm["PCs"])
    assert (cells.uns["title"], set(cells.var["note"])) == ("mine", {"kept"})
    assert set(cells.var["hgnb_fitted_in_file"]) == set(cells.obs["leiden_in_file"]) == {"my own"}
    assert "obsm['X_umap'] as 'X_umap_in_file'" in " ".join(cells.uns["analysis"]["notes"])


@slow
def test_the_input_is_not_changed(analysed):
    given, before, _ = analysed
    pd.testing.assert_frame_equal(given.obs, before.obs)
    pd.testing.assert_frame_equal(given.var, before.var)
    assert (given.uns, list(given.obsm)) == (before.uns, list(before.obsm))
    assert (given.X != before.X).nnz == 0


@slow
def test_dates_and_mixed_columns_are_saved_as_text(analysed):
    cells = read_result(analysed[2]).obs
    assert cells["date"].iloc[0].startswith("2024-01-01")
    assert cells["day"].iloc[0] == "2024-01-02"
    assert set(cells["mixed"].dropna()) == {"1", "a"}
    assert cells["mixed"].isna().sum() == 79


@slow
def test_the_result_has_only_encodings_that_anndata_0_10_reads(analysed):
    known = {"anndata", "dict", "dataframe", "array", "string", "string-array", "numeric-scalar"}
    known |= {"categorical", "csr_matrix", "rec-array", "nullable-integer", "nullable-boolean"}
    found = set()
    with h5py.File(analysed[2]) as file:
        file.visititems(lambda _, item: found.add(item.attrs.get("encoding-type")))
    assert {"dataframe", "rec-array"} < found - {None} <= known


@slow
@pytest.mark.skipif(not shutil.which("uv"), reason="uv, which installs anndata 0.10, is absent")
def test_the_result_opens_in_anndata_0_10(analysed):
    code = "import anndata, sys; print(anndata.__version__, anndata.read_h5ad(sys.argv[1]).shape)"
    old = "uv", "run", "--no-project", "--isolated", "--with", "anndata==0.10.9", "python"
    done = subprocess.run([*old, "-c", code, analysed[2]], capture_output=True, text=True)
    assert done.stdout == "0.10.9 (236, 150)\n", done.stderr


@slow
def test_scanpy_draws_the_markers(analysed):
    cells = read_result(analysed[2])
    ranked = cells.uns["rank_genes_groups"]
    with using_scanpy() as scanpy:
        dots = scanpy.pl.rank_genes_groups_dotplot(
            cells, n_genes=3, values_to_plot="logfoldchanges", return_fig=True
        )
        for plot in "matrixplot", "heatmap", "stacked_violin":
            getattr(scanpy.pl, f"rank_genes_groups_{plot}")(cells, n_genes=3, show=False)
    drawn = dots.dot_color_df.loc["0", ranked["names"]["0"][0]]
    assert np.ravel(drawn)[0] == pytest.approx(ranked["logfoldchanges"]["0"][0])


@pytest.mark.parametrize("in_memory", [True, False])
def test_the_layer_raw_has_all_the_genes_of_raw(tmp_path, in_memory):
    whole, cut = cut_to_variable_genes()
    cut.write_h5ad(tmp_path / "cut.h5ad")
    with pytest.warns(hgnb.DataWarning, match="All 150 genes of .raw"):
        cells = hgnb.quality_control(cut if in_memory else [tmp_path / "cut.h5ad"], layer="raw")
    assert list(cells.var_names) == list(whole.var_names)
    assert (cells.X != whole.X).nnz == 0
    assert cells.var["mt"].sum() == 3


def test_the_advice_names_the_place_with_the_full_counts(run):
    whole, cut = cut_to_variable_genes()
    cut.layers["counts"] = whole.X[:, :50]
    cut.write_h5ad("cut.h5ad")
    code, _, log = run("analyze", "cut.h5ad", "-o", "out")
    assert (code, "--layer raw" in log) == (1, True), log
    fit = "fit", "cut.h5ad", "-k", 2, "--noise", "lognormal", "-o", "fit.h5ad"
    assert "--layer raw" in run(*fit, "--layer", "counts")[2]
    assert run(*fit, "--layer", "raw")[0] == 0
    assert read_result("fit.h5ad").var["hgnb_fitted"].sum() == 150


@pytest.mark.parametrize("column", ["mt", "mito", "is_mito"])
def test_the_users_marks_of_mitochondrial_genes_are_used(column):
    given = tissue()
    given.var[column] = given.var_names.isin(["G0", "G1"])
    cells = hgnb.quality_control(given)
    counts = cells.to_df()
    expected = 100 * counts[["G0", "G1"]].sum(axis=1) / counts.sum(axis=1)
    np.testing.assert_allclose(cells.obs["pct_counts_mt"], expected)


def test_antibody_counts_are_set_aside_and_kept():
    given = tissue()
    given.var["feature_types"] = ["Antibody Capture"] * 2 + ["Gene Expression"] * 148
    with pytest.warns(hgnb.DataWarning, match="Antibody Capture"):
        cells = hgnb.quality_control(given)
    (antibodies,) = cells.obsm.values()
    assert cells.n_vars == 148
    pd.testing.assert_frame_equal(antibodies, given[:, :2].to_df(), check_dtype=False)


def test_an_anndata_with_genes_in_rows_is_turned():
    assert hgnb.quality_control(tissue().T, genes_in_rows=True).shape == (240, 150)


def test_mitochondrial_prefixes_may_be_a_list():
    assert hgnb.quality_control(tissue(), mito_prefix=["MT-C", "mt-"]).var["mt"].sum() == 2
    assert hgnb.quality_control(tissue(), mito_genes=iter(["G1", "G2"])).var["mt"].sum() == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: hgnb.analyze(x.to_df()), "AnnData"),
        (lambda x: hgnb.analyze(x.X), "AnnData"),
        (lambda x: hgnb.analyze({"a": "counts.tsv"}), "path"),
        (lambda x: hgnb.analyze([x, x]), "path"),
        (lambda x: hgnb.analyze(x, cell_metadata=x.obs), "must be the path of a table"),
        (lambda x: hgnb.analyze(x, output=3), "must be the path of a folder"),
        (lambda x: hgnb.analyze(x, resolution="high"), "resolution must be above 0"),
        (lambda x: hgnb.analyze(x, mito_prefix=3), "a name or a list of names"),
        (lambda x: hgnb.analyze(x, cell_covariates=["label"]), "must be a formula"),
        (lambda x: hgnb.analyze(x, resolutoin=1), "resolution"),
        (lambda x: hgnb.fit(x, 3, copy=True), "copy"),
        (lambda x: hgnb.cluster(x, method="leiden", key_added="mine"), "key_added"),
        (lambda x: hgnb.doublets(x.X), "works on an AnnData"),
        (lambda x: hgnb.read_counts(AnnData()), "path"),
    ],
)
def test_a_wrong_type_is_told_what_is_wanted(call, message):
    with pytest.raises(hgnb.InputError, match=message):
        call(tissue(30))
