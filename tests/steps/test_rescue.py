"""QC keeps a type that fails its limits, and still removes what is no healthy cell."""

import re

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, concat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support.data import panel
from support.tissue import tissue

import hgnb
from benchmarks.rescue import thinned
from hgnb.analysis.report.prose.quality import about_quality
from hgnb.analysis.report.sections.quality import show_quality
from hgnb.io.results import read_result
from hgnb.steps.read.cell_calling import cut_between_modes


def told(analysis):
    return {note.kind: note.text for note in about_quality(analysis)}


def share_kept(analysis, cells):
    return cells.index[cells].isin(analysis.obs_names).mean()


def with_few_of_c():
    cells = tissue(600)
    return cells[(cells.obs["label"] != "C") | (np.arange(600) < 90)].copy()


def with_empty_droplets(cells, number, size, source=slice(None)):
    pool = np.ravel(cells.X[source].sum(axis=0)).astype(float)
    counts = np.random.default_rng(0).poisson(size * pool / pool.sum(), (number, cells.n_vars))
    empty = AnnData(sparse.csr_matrix(counts), var=cells.var[[]])
    return concat([cells, empty], label="kind", keys=["cell", "empty"], index_unique="-")


@pytest.mark.parametrize(("share", "mito_share"), [(0.15, 0.15), (0.8, 15)])
def test_a_type_with_little_rna_or_many_mitochondria_is_kept_and_named(share, mito_share):
    cells = with_few_of_c()
    is_c = cells.obs["label"] == "C"
    cells = thinned(cells, is_c, share, mito_share)
    analysis = hgnb.quality_control(cells)
    assert share_kept(analysis, is_c) >= 0.95
    assert "markers of its own (C" in told(analysis)["spared type"]
    assert share_kept(hgnb.quality_control(cells, min_counts=500, max_mito=10), is_c) == 0


def test_of_many_spared_groups_the_largest_are_named_and_the_rest_counted():
    cells = with_few_of_c()
    analysis = hgnb.quality_control(thinned(cells, cells.obs["label"] == "C", 0.15, 0.15))
    groups = analysis.uns["analysis"]["failed_groups"].query("kept > 0").iloc[[0] * 6]
    sizes = [11, 16, 12, 15, 13, 14]
    analysis.uns["analysis"]["failed_groups"] = groups.assign(kept=sizes, genes=list("uvwxyz"))
    text = told(analysis)["spared type"]
    assert re.findall(r"own \((.)\)", text) == list("vxzy")
    assert "23 cells in 2 smaller groups" in text


@pytest.mark.parametrize(("share", "mito_share"), [(0.15, 0.15), (0.25, 8), (1, 30)])
@pytest.mark.parametrize("labels", ["A", "ABC"])
def test_poor_copies_of_healthy_cells_go(labels, share, mito_share):
    cells = tissue(600)
    is_dying = cells.obs["label"].isin(list(labels)) & (np.arange(600) < 90)
    analysis = hgnb.quality_control(thinned(cells, is_dying, share, mito_share))
    assert share_kept(analysis, is_dying) == 0
    assert "spared type" not in told(analysis)


def test_many_failing_cells_are_judged_in_parts_with_the_same_verdicts(monkeypatch):
    cells = tissue(1800)
    is_c = cells.obs["label"] == "C"
    is_dying = ~is_c & (np.arange(1800) % 15 == 0)
    cells = thinned(thinned(cells, is_c, 0.15, 0.15), is_dying, 0.25, 8)
    whole = hgnb.quality_control(cells)
    monkeypatch.setattr("hgnb.steps.quality.rescue._MOST_SUSPECTS", 250)
    in_parts = hgnb.quality_control(cells)
    assert share_kept(in_parts, is_c) >= 0.95 and share_kept(in_parts, is_dying) == 0
    failed = (each.uns["analysis"]["failed_groups"]["failed"].sum() for each in (whole, in_parts))
    assert next(failed) == next(failed) > 0


def test_dying_cells_are_no_type_for_their_stress_genes():
    cells = tissue(600)
    is_dying = pd.Series(np.arange(600) % 15 == 0, cells.obs_names)
    counts = thinned(cells, is_dying, 1, 30).X.toarray()
    counts[is_dying, 30:35] *= 10
    names = [*cells.var_names[:30], "FOS", "JUN", "HSPA1A", "EGR1", "MALAT1", *cells.var_names[35:]]
    stressed = AnnData(sparse.csr_matrix(counts), cells.obs, cells.var.set_axis(names))
    assert share_kept(hgnb.quality_control(stressed), is_dying) == 0
    assert (
        share_kept(hgnb.quality_control(AnnData(stressed.X, cells.obs, cells.var)), is_dying) > 0.9
    )


def test_empty_droplets_go_beside_a_small_type_that_stays():
    cells = with_few_of_c()
    cells = with_empty_droplets(thinned(cells, cells.obs["label"] == "C", 0.15), 60, 220)
    analysis, is_empty = hgnb.quality_control(cells), cells.obs["kind"] == "empty"
    assert share_kept(analysis, is_empty) == 0
    assert (
        share_kept(analysis, cells.obs_names.to_series().str.fullmatch(r"s0c(2|5|8|11|14)-cell"))
        == 1
    )


def test_spike_ins_do_not_lift_an_empty_well_over_the_limits():
    cells = thinned(tissue(), np.arange(240) < 15, 0.1)
    spikes = AnnData(sparse.csr_matrix(np.full((240, 20), 60)), cells.obs[[]])
    spikes.var_names = [f"ERCC-{number:05}" for number in range(20)]
    cells.var_names = ["ERCC1", *cells.var_names[1:]]  # a real gene
    with pytest.warns(hgnb.DataWarning, match="Set aside 20 spike-ins"):
        analysis = hgnb.quality_control(concat([cells, spikes], axis=1))
    assert analysis.shape == (225, 150)
    assert analysis.obsm["spike_ins"].to_numpy().tolist() == [[60] * 20] * 225


def test_a_raw_matrix_with_no_emptiest_barcodes_is_noticed_and_the_advice_works():
    cells = with_empty_droplets(tissue(60, depth=3000), 500, 200)
    limit = int(
        told(hgnb.quality_control(cells))["two modes"].rstrip(".").split("--min-counts ")[1]
    )
    again = hgnb.quality_control(cells, min_counts=limit)
    assert (again.n_obs, "two modes" in told(again)) == (60, False)


def modes_of(counts):
    counts = sparse.csr_array(counts)
    return cut_between_modes(counts, np.arange(counts.shape[0]), counts.sum(axis=1))


def test_real_empty_droplets_are_noticed_and_no_real_filtered_set(shared):
    paths = [*shared.glob("panel/*.h5ad"), *shared.glob("droplets/types/*.h5ad")]
    assert [modes_of(read_result(path).X) for path in paths] == [None] * 18
    raw = read_result(shared / "droplets/quality/raw_mouse_brain.h5ad").X
    assert 300 < modes_of(raw[np.ravel(raw.sum(axis=1)) >= 50]) < 2000


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("kang_ifnb", "B"),
        ("kang_ifnb", "CD4 Memory T"),
        ("paul15", "c6"),
        ("baron", "gamma"),
        ("segerstolpe", "ductal"),
    ],
)
def test_a_real_type_thinned_to_a_fifth_keeps_most_of_its_cells(shared, name, label):
    cells = panel(shared, name)
    own = cells.obs["label"] == label
    analysis = hgnb.quality_control(thinned(cells, own, 0.2))
    assert share_kept(analysis, own) >= 0.8
    assert "spared type" in told(analysis)


def test_real_cells_made_to_look_dying_go_and_platelets_stay(shared):
    cells = read_result(shared / "droplets/types/pbmc3k.h5ad")
    is_platelet = cells.obs["label"] == "Platelet"
    is_dying = (np.arange(cells.n_obs) % 12 == 0) & ~is_platelet
    analysis = hgnb.quality_control(thinned(cells, is_dying, 0.3, 3))
    assert share_kept(analysis, is_dying) < 0.1
    assert share_kept(analysis, is_platelet) > 0.85


def test_the_cells_that_a_heart_loses_are_explained(shared):
    text = told(hgnb.quality_control(shared / "droplets/quality/mouse_heart_1k.h5ad"))[
        "why left out"
    ]
    assert "as damaged cells do" in text and "Hbb-bs" in text


def test_the_order_of_the_cells_changes_no_verdict():
    cells = with_few_of_c()
    cells = thinned(cells, cells.obs["label"] == "C", 0.15)
    orders = np.arange(cells.n_obs), np.random.default_rng(0).permutation(cells.n_obs)
    first, second = (hgnb.quality_control(cells[order].copy()) for order in orders)
    assert set(first.obs_names) == set(second.obs_names)
    assert first.uns["analysis"]["failed_groups"].equals(second.uns["analysis"]["failed_groups"])


def test_all_six_red_cells_among_blood_cells_stay_in_any_order(shared):
    cells = read_result(shared / "droplets/types/kang_8donors.h5ad")
    for order in np.arange(cells.n_obs), np.argsort(cells.obs["sample"].to_numpy()):
        groups = hgnb.quality_control(cells[order].copy()).uns["analysis"]["failed_groups"]
        assert groups[["failed", "kept"]].to_numpy().tolist() == [[6, 6]]


def with_a_subtype(seed=0):
    """A third of type A has 40 genes a little higher, and so no marker."""
    cells = tissue(900, seed, depth=6000)
    own = pd.Series(np.arange(900) % 9 == 0, cells.obs_names)
    shares = np.full(cells.shape, 0.5)
    shares[own, 40:80] = 0.8
    cells.X = sparse.csr_matrix(np.random.default_rng(seed).binomial(cells.X.toarray(), shares))
    return cells, own


@pytest.mark.parametrize(("seed", "share"), [(0, 0.1), (1, 0.15), (2, 0.2)])
def test_a_shallow_subtype_with_no_markers_stays_and_is_flagged(seed, share):
    cells, own = with_a_subtype(seed)
    analysis = hgnb.quality_control(thinned(cells, own, share))
    flagged, limit = analysis.obs["shallow"], analysis.uns["analysis"]["samples"]["min_counts"][0]
    assert share_kept(analysis, own) >= 0.8
    assert flagged.equals(analysis.obs["total_counts"] < limit)  # the limits alone lose them
    assert flagged.sum() >= 70
    notes = told(analysis)
    assert "shallow and otherwise sound" in notes["spared type"]
    assert f"{flagged.sum()} cells" in notes["shallow"]
    assert f"{flagged.sum()} were flagged as shallow" in notes["limits"]
    assert "shallow" in [part.key for part in show_quality(analysis)]


@pytest.mark.parametrize("limit", [{"min_counts": 1000}, {"min_genes": 145}, {"max_mito": 0}])
def test_a_limit_of_the_users_holds_for_a_shallow_subtype(limit):
    cells, own = with_a_subtype()
    counts = thinned(cells, own, 0.1).X.toarray()
    counts[:, -3:] = own.to_numpy()[:, None]
    cells.X = sparse.csr_matrix(counts)
    assert share_kept(hgnb.quality_control(cells), own) >= 0.8
    assert share_kept(hgnb.quality_control(cells, **limit), own) == 0


@pytest.mark.parametrize("fault", ["mitochondria", "nucleus", "few molecules"])
def test_a_shallow_subtype_that_is_not_sound_goes(fault):
    cells, own = with_a_subtype()
    cells.var_names = [*cells.var_names[:100], "MALAT1", "NEAT1", *cells.var_names[102:]]
    counts = thinned(cells, own, 0.015 if fault == "few molecules" else 0.1).X.toarray()
    genes = {"mitochondria": slice(-3, None), "nucleus": slice(100, 102)}.get(fault, slice(None))
    counts[own, genes] *= 3 if fault == "mitochondria" else 10
    cells.X = sparse.csr_matrix(counts)
    assert share_kept(hgnb.quality_control(cells), own) == 0


@settings(max_examples=5)
@given(seed=st.integers(0, 99), rate=st.floats(0.03, 0.2), share=st.floats(0.05, 0.2))
def test_cells_that_are_shallow_at_random_go(seed, rate, share):
    cells, _ = with_a_subtype(seed)
    is_dying = np.random.default_rng(seed).random(cells.n_obs) < rate
    assert not hgnb.quality_control(thinned(cells, is_dying, share)).obs["shallow"].any()


@pytest.mark.parametrize(("name", "size"), [("kang_ifnb", 200), ("segerstolpe", 20_000)])
def test_real_ambient_rna_is_no_population_although_one_type_gave_much_of_it(shared, name, size):
    cells = panel(shared, name)
    lysed = np.flatnonzero(cells.obs["label"] == cells.obs["label"].value_counts().index[1])
    for source in slice(None), np.append(np.arange(cells.n_obs), np.tile(lysed, 4)):
        kept = hgnb.quality_control(with_empty_droplets(cells, cells.n_obs // 6, size, source)).obs
        assert not kept["shallow"][kept["kind"] == "empty"].any()


def test_a_users_column_named_shallow_is_set_aside_or_else_no_flag():
    cells = tissue()
    cells.obs["shallow"] = "coast"
    with pytest.warns(hgnb.DataWarning, match="shallow_in_file"):
        analysis = hgnb.quality_control(cells)
    assert set(analysis.obs["shallow_in_file"]) == {"coast"}
    analysis.obs["shallow"] = "coast"
    del analysis.uns["analysis"]["n_shallow"]  # as earlier versions stored it
    assert "shallow" not in told(analysis)


def follow(advice, cells, analysis):
    """The cells that the advice removes, and how many others it said it would."""
    options = {k.replace("-", "_"): float(v) for k, v in re.findall(r"--(\S+) (\d+\.?\d*)", advice)}
    gone = analysis.obs_names.difference(hgnb.quality_control(cells, **options).obs_names)
    return gone, sum(map(int, re.findall(r"removes (\d+) other", advice)))


@pytest.mark.parametrize(
    ("share", "mito_share", "option"), [(0.15, 0.15, "--min-counts"), (0.8, 15, "--max-mito")]
)
@pytest.mark.parametrize("depth", [200, 1500])
def test_advice_removes_the_rescued_and_counts_the_others(share, mito_share, option, depth):
    cells = with_few_of_c()
    own = cells.obs_names[cells.obs["label"] == "C"]
    other = tissue(90, 1, depth)[::3]  # of type A alone
    parts = thinned(cells, cells.obs_names.isin(own), share, mito_share), other
    cells = concat(parts, label="sample", keys=["a", "b"])
    analysis = hgnb.quality_control(cells)
    advice = told(analysis)["spared type"]
    gone, others = follow(advice, cells, analysis)
    assert option in advice
    assert len(gone) == analysis.obs_names.isin(own).sum() + others
    assert bool(others) == (depth == 200 and share < 0.5)


def test_kangs_red_cells_go_by_the_limit_that_they_failed(shared):
    cells = read_result(shared / "droplets/types/kang_8donors.h5ad")
    analysis = hgnb.quality_control(cells)
    advice = told(analysis)["spared type"]
    gone, others = follow(advice, cells, analysis)
    assert "--min-genes" in advice and "--min-counts" not in advice
    assert (set(gone), others) == (set(analysis.obs_names[analysis.obs["shallow"]]), 0)


def test_great_losses_name_the_limit_that_caused_them():
    cells = tissue()
    lost = (cells.X.getnnz(axis=1) < 138).sum()
    text = told(hgnb.quality_control(cells, min_genes=138))["many lost"]
    assert text.endswith(f": {lost} failed --min-genes 138.")
    with pytest.raises(hgnb.InputError, match=r"Of these, 240 failed --min-genes 200\.$"):
        hgnb.quality_control(cells, min_genes=200)


def test_many_cells_with_no_counts_go_beside_one_with_only_mitochondrial_ones():
    cells = thinned(thinned(tissue(), np.arange(240) < 60, 0), np.arange(240) == 60, 0, 1)
    assert hgnb.quality_control(cells).n_obs == 179
