"""scanpy draws and filters our markers, though most genes are too rare to be one."""

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import sparse
from support.quiet_scanpy import using_scanpy
from support.tissue import tissue

import hgnb
from hgnb.io.results import write_result
from hgnb.steps.markers.tables import marker_table

VALUES = "scores", "logfoldchanges", "pvals", "pvals_adj", "log10_pvals", "log10_pvals_adj"


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    """Enough for p-values of 0. R0 has no counts, and the other R genes are rare, but in type A."""
    common = tissue(2400)[:, :40]
    is_a = (common.obs["label"] == "A").to_numpy()[:, None]
    rare = np.random.default_rng(0).poisson(is_a * np.linspace(0, 0.07, 20))
    counts = np.hstack([common.X.toarray(), rare])
    counts[:, :1] *= is_a
    names = [*common.var_names, *(f"R{n}" for n in range(20))]
    genes = pd.DataFrame({"symbol": [name.lower() for name in names]}, names)
    cells = anndata.AnnData(sparse.csr_matrix(counts), common.obs.copy(), genes)
    cells.obs["leiden"] = cells.obs["label"].astype("category")
    hgnb.markers(cells)
    write_result(cells, path := tmp_path_factory.mktemp("markers") / "cells.h5ad")
    return anndata.read_h5ad(path)


@pytest.fixture
def in_scanpy(cells):
    with using_scanpy() as scanpy:
        logs = cells.copy()
        scanpy.pp.normalize_total(logs)
        scanpy.pp.log1p(logs)
        yield scanpy, logs
    pyplot.close("all")


def test_rare_genes_are_stored_but_are_no_markers(cells):
    assert set(cells.uns["rank_genes_groups"]["names"]["A"]) == set(cells.var_names)
    table = marker_table(cells)
    assert not table["gene"].str.startswith("R").any()
    assert table["p_value"].min() == 0
    assert list(table.query("cluster == 'A'")["rank"][:10]) == list(range(1, 11))


@pytest.mark.slow
def test_every_genes_values_are_scanpys(in_scanpy):
    scanpy, logs = in_scanpy
    options = {"method": "wilcoxon", "tie_correct": True, "pts": True, "key_added": "theirs"}
    scanpy.tl.rank_genes_groups(logs, "leiden", **options)
    ours, theirs = (
        scanpy.get.rank_genes_groups_df(logs, "A", key=key).set_index("names").sort_index()
        for key in ("rank_genes_groups", "theirs")
    )
    for table in ours, theirs:  # the common genes' are adjusted among themselves
        table.loc[~table.index.str.startswith("R"), "pvals_adj"] = 0
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-2, atol=2e-3, check_dtype=False)


@pytest.mark.slow
@pytest.mark.parametrize("values", VALUES)
def test_each_value_can_be_plotted(in_scanpy, values):
    scanpy, logs = in_scanpy
    options = {"values_to_plot": values, "return_fig": True, "dendrogram": False}
    dots = scanpy.pl.rank_genes_groups_dotplot(logs, n_genes=3, min_logfoldchange=1, **options)
    assert [name[0] for name in dots.var_names] == list("AAABBBCCC")
    assert np.isfinite(dots.dot_color_df).all(axis=None)
    options |= {"var_names": ["a0", "r0", "r19"], "gene_symbols": "symbol"}
    matrix = scanpy.pl.rank_genes_groups_matrixplot(logs, **options)
    assert np.isfinite(matrix.values_df).all(axis=None)
    matrix.make_figure()


@pytest.mark.slow
def test_a_cluster_of_one_cell_is_drawn_but_has_no_markers(cells):
    cells = cells[:100].copy()
    cells.obs["leiden"] = pd.Categorical(["lone", *cells.obs["label"][1:]])
    with using_scanpy() as scanpy:
        hgnb.markers(cells)
        options = {"values_to_plot": "scores", "return_fig": True, "dendrogram": False}
        assert "lone" in scanpy.pl.rank_genes_groups_dotplot(cells, **options).dot_color_df.index
    assert set(marker_table(cells)["cluster"]) == set("ABC")


@pytest.mark.slow
def test_the_last_genes_are_those_that_a_cluster_lacks(in_scanpy):
    scanpy, logs = in_scanpy
    dots = scanpy.pl.rank_genes_groups_dotplot(logs, groups=["B"], n_genes=-5, return_fig=True)
    assert {name[0] for name in dots.var_names} <= {"A", "C"}


@pytest.mark.slow
def test_filtered_markers_and_the_other_plots(in_scanpy):
    scanpy, logs = in_scanpy
    scanpy.tl.filter_rank_genes_groups(logs)
    kept = scanpy.get.rank_genes_groups_df(logs, "A", key="rank_genes_groups_filtered")["names"]
    assert "A0" in set(kept) <= {f"A{n}" for n in range(10)}
    for plot in "", "_heatmap", "_tracksplot", "_stacked_violin", "_violin":
        draw = getattr(scanpy.pl, f"rank_genes_groups{plot}")
        assert draw(logs, n_genes=2, groups=["A"], show=False)
