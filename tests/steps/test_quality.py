import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, concat
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.data import panel
from support.tissue import tissue, with_faults, write_tenx

import hgnb
from benchmarks.rescue import thinned
from hgnb.io.results import read_result
from hgnb.prepare.covariates import as_groups
from hgnb.prepare.gene_names import (
    is_ribosomal_or_mitochondrial,
    mitochondrial,
    named_mitochondrial,
    symbols_of,
)
from hgnb.steps.clusters.mixing import uneven_clusters
from hgnb.steps.quality import metrics as quality
from hgnb.steps.read.cell_calling import fewest_counts_in_a_cell

METRICS = "total_counts", "n_genes_by_counts", "pct_counts_mt"


def judge(adata, samples="one", **own):
    measures = quality.qc_metrics(sparse.csr_array(adata.X), mitochondrial(adata.var))
    samples = as_groups(pd.Series(samples, measures.index))
    limits = quality.sample_limits(measures, samples, own)
    return quality.reasons_to_leave_out(measures, samples, limits), limits


def genes(*names, **columns):
    return pd.DataFrame(columns, index=list(names))


def test_the_measures_are_the_sums_of_the_dense_matrix():
    adata = with_faults(tissue())
    counts = adata.X.toarray()
    measures = quality.qc_metrics(sparse.csr_array(adata.X), mitochondrial(adata.var))
    assert list(measures["total_counts"]) == list(counts.sum(axis=1))
    assert list(measures["n_genes_by_counts"]) == list((counts > 0).sum(axis=1))
    shares = 100 * counts[1:, -3:].sum(axis=1) / counts[1:].sum(axis=1)
    np.testing.assert_allclose(measures["pct_counts_mt"], [0, *shares])


def test_each_bad_cell_gets_its_reason_and_no_good_cell_any():
    reasons = judge(with_faults(tissue()))[0]
    assert list(reasons[:4]) == ["no counts", "few counts", "few genes", "high mitochondrial share"]
    assert set(reasons[4:]) == {""}


def test_limits_adapt_to_each_sample_unless_given():
    adata, samples = concat([tissue(depth=8000), tissue(60, 1, 400)]), ["z"] * 240 + ["a"] * 60
    reasons, limits = judge(adata, samples)
    assert set(reasons) == {""}
    assert limits["min_counts"].tolist() == pytest.approx([400 / 3, 8000 / 3], rel=0.1)
    reasons, limits = judge(adata, samples, min_counts=2000)
    assert list(reasons) == [""] * 240 + ["few counts"] * 60
    assert set(judge(with_faults(tissue()), min_counts=0, min_genes=0, max_mito=100)[0][1:]) == {""}


def test_a_wide_sample_gets_three_standard_deviations():
    totals = np.random.default_rng(0).lognormal(np.log(1e5), 0.8, 20_000).round()
    limits = judge(AnnData(sparse.csr_matrix(totals[:, None])))[1]
    assert limits["min_counts"].item() == pytest.approx(1e5 * np.exp(-2.4), rel=0.06)


@given(
    n_cells=st.integers(100, 5000),
    depth=st.floats(2000, 30_000),
    ambient=st.floats(0.001, 0.02),
    n_noise=st.sampled_from([0, 100_000]),
)
def test_cells_are_told_from_empty_droplets_small_ones_too(n_cells, depth, ambient, n_noise):
    rng = np.random.default_rng(n_cells)
    cells = depth * rng.lognormal(0, 0.35, n_cells) / np.where(np.arange(n_cells) % 4, 1, 4)
    empty = rng.poisson(min(depth * ambient, 90) * rng.lognormal(0, 0.25, 15 * n_cells))
    limit = fewest_counts_in_a_cell(np.concatenate([cells, empty, rng.poisson(0.5, n_noise)]))
    assert (cells >= limit).mean() > 0.98
    assert (empty >= limit).sum() < 0.02 * n_cells
    assert fewest_counts_in_a_cell(cells) is None


def test_no_real_filtered_set_is_taken_for_unfiltered(shared):
    sets = [panel(shared, path.stem) for path in shared.glob("panel/*.h5ad")]
    sets.append(hgnb.read_counts(shared / "data/formats/filtered_feature_bc_matrix"))
    assert [fewest_counts_in_a_cell(np.ravel(a.X.sum(axis=1))) for a in sets] == [None] * 10


def test_empty_droplets_go_from_each_unfiltered_input_and_are_counted(tmp_path):
    raw = concat([tissue(90), tissue(1500, seed=1, depth=20)])
    paths = write_tenx(raw, tmp_path / "day0"), write_tenx(tissue(60, 2), tmp_path / "day7")
    adata = hgnb.quality_control(paths)
    assert adata.obs["sample"].value_counts().to_dict() == {"day0": 90, "day7": 60}
    (found,) = adata.uns["analysis"]["unfiltered"].values()
    assert (found["input"], found["barcodes"], found["cells"]) == ("day0", 1590, 90)
    lax = {"min_counts": 20, "min_genes": 0, "max_mito": 100}
    assert hgnb.quality_control(paths[0], **lax).n_obs == (raw.X.sum(axis=1) >= 20).sum()
    with pytest.raises(hgnb.InputError, match="No barcode of day0 has 1,000,000 counts"):
        hgnb.quality_control(paths, min_counts=1_000_000)


@pytest.mark.parametrize(
    "name",
    [
        "MT-CO1",
        "mt-Nd1",
        "mt:CoI",
        "MT.CO1",
        "GRCh38_MT-ND2",
        "ENSG00000198804.2",
        "ENSG00000228253",
        "ENSG00000210082",
        "ENSMUSG00000064337",
    ],
)
def test_mitochondrial_genes_are_known_by_symbol_or_id(name):
    others = "MTOR", "Mt1", "MT2A", "INMT-MINDY4", "ENSG00000198805"
    assert list(mitochondrial(genes(name, *others))) == [True] + [False] * 5


def test_symbols_stand_in_for_ids_and_a_prefix_for_the_usual_names():
    ids = "ENSRNOG00000000001", "ENSRNOG00000000002", "ENSRNOG00000000003"
    table = genes(*ids, gene_id=ids, gene_name=["Mt-co1", None, "Actb"])
    assert list(symbols_of(table)) == ["Mt-co1", ids[1], "Actb"]
    assert list(mitochondrial(table)) == [True, False, False]
    assert list(named_mitochondrial(genes("ATMG1", "AT1G1"), "ATMG", None)) == [True, False]
    for prefix, message in ("ZZ", "No gene starts"), ("", "Every gene starts"):
        with pytest.raises(hgnb.InputError, match=message):
            named_mitochondrial(table, prefix, None)
    telling = {"RPL13A": False, "Rps4x": False, "MT-ND1": False, "RPS6KA1": True, "RPA1": True}
    assert {symbol: not is_ribosomal_or_mitochondrial(symbol) for symbol in telling} == telling


BARE = ["ND1", "ND2", "COX1", "COX2", "ATP8", "ATP6", "COX3", "ND4L", "CYTB", "RNR2", "TRNL1"]
NUCLEAR = ["NDUFA1", "NDRG1", "COX4I1", "ATP6V1A", "MTND1P23", "CYBA"]


@pytest.mark.parametrize(
    ("inside", "outside"),
    [
        (BARE, NUCLEAR),
        (["MT-ND3", "MT-ND5", *BARE], NUCLEAR),
        ([name.capitalize() for name in BARE], NUCLEAR),
        (["nduo-1", "nduo-2", "ctc-1", "ctc-2", "ctb-1", "atp-6"], ["atp-2", "ctb-2"]),
        ([f"MT-{name}" for name in ("ND1", "ND2", "ND3", "CO1", "CO2", "CYB")], ["COX2", "RNR1"]),
        ([], ["COX1", "COX2", "ACTB"]),
        ([], ["RNR1", "RNR2", "COX1", "COX2", "COX3", "ATP6", "ATP8"]),
    ],
)
def test_names_with_no_prefix_count_only_as_a_set(inside, outside):
    table = genes(*inside, *outside)
    assert list(table.index[mitochondrial(table)]) == inside


def test_mitochondrial_genes_may_be_listed_by_name_or_id(run):
    table = genes("a", "b", "c", gene_ids=["id0", "id1", "id2"])
    assert list(named_mitochondrial(table, None, ["a", "id2"])) == [True, False, True]
    tissue().write_h5ad("cells.h5ad")
    listed = "--mito-genes", "G1,G2", "--mito-genes", "nowhere"
    assert (
        "lack the mitochondrial genes 'nowhere'"
        in run("analyze", "cells.h5ad", *listed, "-o", "o")[2]
    )


def test_the_users_own_columns_and_anndata_are_kept():
    adata = tissue(30)
    adata.obs["leiden"], adata.obs["sample"] = "old", adata.obs_names
    adata.layers["estimates"] = adata.X * 100.4
    before = adata.copy()
    with pytest.warns(hgnb.DataWarning, match="are kept|one sample"):
        own = hgnb.quality_control(adata, layer="estimates", round_counts=True)
    assert list(own.obs) == [
        "label",
        "leiden_in_file",
        "sample_in_file",
        "sample",
        *METRICS,
        "shallow",
    ]
    assert set(own.obs["sample"]) == {"all"}
    np.testing.assert_array_equal(own.X.toarray(), np.rint(adata.X.toarray() * 100.4))
    pd.testing.assert_frame_equal(adata.obs, before.obs)
    assert list(adata.layers) == list(before.layers)


def test_groups_keep_their_order_and_those_with_none():
    assert list(as_groups(pd.Series([10, 2, None, 2])).cat.categories) == ["2", "10", "(none)"]
    days = pd.Series(pd.Categorical(["mon", "fri"], ["mon", "wed", "fri"]))
    assert list(as_groups(days).cat.categories) == ["mon", "fri"]


@pytest.mark.parametrize(
    ("cells", "uneven"),
    [
        ([[100, 100], [50, 60]], []),
        ([[100, 100], [200, 5]], ["1"]),
        ([[1000, 50], [600, 35], [40, 0]], []),  # the small sample would give that one 2 cells
        ([[1000, 5], [0, 50]], ["0", "1"]),
        ([[50, 50, 0, 0], [50, 50, 50, 50]], ["0"]),
        ([[100], [50]], []),
    ],
)
def test_clusters_follow_samples_only_beyond_their_sizes(cells, uneven):
    clusters, samples = (
        pd.Series(np.repeat(i, np.ravel(cells))) for i in np.indices(np.shape(cells)).reshape(2, -1)
    )
    assert uneven_clusters(clusters, samples) == uneven


def test_shallow_cells_in_a_selection_of_genes_are_not_taken_for_empty_droplets(shared):
    """A third of these cells have under 100 counts, and a few have twenty times as many."""
    cells = read_result(shared / "droplets/types/cbmc_citeseq.h5ad")
    passed = hgnb.quality_control(thinned(cells, cells.obs["label"] == "2", 0.2))
    assert not passed.uns["analysis"]["unfiltered"]
    assert (passed.obs["label"] == "2").sum() > 0.8 * (cells.obs["label"] == "2").sum()
