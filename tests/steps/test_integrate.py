"""Integration matches each type across the batches, and keeps a type that only some have."""

import numpy as np
import pandas as pd
import pytest
from anndata import concat, read_h5ad
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.stats import binomtest
from support.tissue import tissue

import hgnb
from hgnb.analysis.report.prose.clusters import about_integration
from hgnb.analysis.reporting import drawn
from hgnb.errors import InputError
from hgnb.steps.clusters import matching

KANG = "droplets/types/kang_8donors.h5ad"


def fitted(cells, n_components=6):
    cells = hgnb.quality_control(cells)
    hgnb.highly_variable_genes(cells)
    hgnb.fit(cells, n_components, noise="lognormal", genes="highly_variable")
    return cells


def sample(types, seed, shift=0.0, n_cells=150):
    cells = tissue(n_cells, seed, shift=shift)
    return cells[cells.obs["label"].isin(list(types))].copy()


def raised(cells, genes, fold, rows=slice(None)):
    rates = cells.X.toarray().astype(float)
    rates[rows, genes] *= fold
    rates *= 1500 / rates.sum(axis=1, keepdims=True)
    cells.X = sparse.csr_matrix(np.random.default_rng(0).poisson(rates))
    return cells


def conditions(control, treated, shift):
    return concat({"c": sample(control, 0), "t": sample(treated, 1, shift)}, label="condition")


def clustered(cells, columns, seed=0):
    hgnb.integrate(cells, columns, random_state=seed)
    hgnb.cluster(cells, method="auto", random_state=seed)
    return cells


def clusters_are_types(cells):
    table = pd.crosstab(cells.obs["leiden"], cells.obs["label"])
    return table.shape[0] == table.shape[1] == (table > 0).sum().sum()


@pytest.mark.parametrize("shift", [0.5, 1.5])
@pytest.mark.parametrize(
    ("control", "treated"), [("ABC", "ABC"), ("AB", "ABC"), ("AB", "AC"), ("A", "AC")]
)
def test_shared_types_are_matched_and_the_others_kept(control, treated, shift):
    cells = clustered(fitted(conditions(control, treated, shift)), "condition")
    assert clusters_are_types(cells)
    apart = cells.uns["integration"]["apart"]
    assert {genes[0] for genes in apart["genes"]} == {*control} ^ {*treated}
    assert list(apart["lacking"]) == ["'c'" if g[0] in treated else "'t'" for g in apart["genes"]]


def test_the_conditions_of_a_single_type_are_joined():
    assert clusters_are_types(clustered(fitted(conditions("A", "A", 1.5)), "condition"))


def test_a_strong_response_of_one_type_is_not_a_new_type():
    treated = sample("ABC", 1)
    raised(treated, slice(30, 50), 10, (treated.obs["label"] == "A").to_numpy())
    cells = fitted(concat({"c": sample("ABC", 0), "t": treated}, label="condition"))
    assert clusters_are_types(clustered(cells, "condition"))


def test_samples_of_one_sorted_type_each_are_matched_by_type():
    parts = {
        f"{condition}{kind}": sample(kind, 2 * number + (kind == "B"), shift=1.5 * number)
        for number, condition in enumerate("ct")
        for kind in "AB"
    }
    cells = concat(parts, label="sample")
    cells.obs["condition"] = cells.obs["sample"].str[0]
    assert clusters_are_types(clustered(fitted(cells), "condition"))


def test_one_donors_version_of_a_type_is_not_kept_apart():
    parts = {
        f"d{n}": raised(sample("ABC", n), slice(30 + 20 * n, 50 + 20 * n), 4) for n in range(4)
    }
    cells = concat(parts, label="sample")
    cells.obs["condition"] = cells.obs["sample"].isin(["d0", "d1"])
    hgnb.integrate(cells := fitted(cells, 8), "condition")
    assert cells.uns["integration"]["apart"].empty


def test_cells_outside_the_draw_follow_their_cluster(monkeypatch):
    monkeypatch.setattr(matching, "_MOST_CELLS", 130)
    cells = clustered(fitted(conditions("AB", "AC", 1.5)), "condition")
    assert clusters_are_types(cells)
    assert cells.uns["integration"]["apart"]["cells"].sum() == (cells.obs["label"] != "A").sum()


@pytest.fixture(scope="module")
def crossed():
    """Two donors by two chemistries. Only the second donor has type C."""
    parts = []
    for number, (donor, chemistry) in enumerate(np.ndindex(2, 2)):
        cells = sample("ABC"[: 2 + donor], number, shift=0.6 * donor, n_cells=120)
        raised(cells, slice(100, 125), 1 + chemistry)
        cells.obs = cells.obs.assign(donor=donor, sample=f"s{number}", twin=f"d{donor}")
        cells.obs["<kit>/v"] = f"v{chemistry}"
        parts.append(cells)
    return fitted(concat(parts))


@pytest.mark.parametrize(
    "columns", [["donor", "<kit>/v"], ("sample", "donor"), ["donor", "twin", "<kit>/v", "donor"]]
)
def test_columns_may_be_crossed_nested_or_equal(crossed, columns):
    cells = clustered(crossed.copy(), columns)
    assert clusters_are_types(cells)
    record = cells.uns["integration"]
    assert record["params"]["columns"] == list(dict.fromkeys(columns))
    assert set(record["mixing"]["column"]) == {*columns}


def test_one_column_of_two_leaves_the_other_unmixed(crossed):
    cells = clustered(crossed.copy(), "donor")
    assert cells.obs["leiden"].nunique() > 3
    record = cells.uns["integration"]
    assert (record["params"]["column"], record["params"]["columns"]) == ("donor", ["donor"])
    assert list(record["mixing"]) == ["before", "after"]


@pytest.mark.parametrize(
    ("columns", "message"), [([], "at least one column"), (["donor", "lane"], "named 'lane'")]
)
def test_wrong_columns_are_refused(crossed, columns, message):
    with pytest.raises(InputError, match=message):
        hgnb.integrate(crossed.copy(), columns)


def test_cells_with_no_factor_stay_as_they_are(crossed):
    cells = crossed.copy()
    cells.obsm["X_hgnb"] = np.zeros_like(cells.obsm["X_hgnb"])
    hgnb.integrate(cells, "donor")
    assert not cells.obsm["X_hgnb_integrated"].any()
    assert cells.uns["integration"]["apart"].empty


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(40, 400), st.integers(2, 12), st.booleans())
def test_any_batches_give_finite_scores_on_any_number_of_threads(crossed, n_cells, number, by_type):
    cells = crossed[np.linspace(0, crossed.n_obs - 1, n_cells).astype(int)].copy()
    order = np.argsort(cells.obs["label"].to_numpy(str)) if by_type else np.arange(n_cells)
    cells.obs["lane"] = np.argsort(order) * min(number, n_cells // 20) // n_cells
    results = []
    for threads in 1, 2:
        hgnb.integrate(cells, ["lane", "donor"], n_threads=threads)
        results.append(cells.obsm["X_hgnb_integrated"])
    assert np.isfinite(results[0]).all()
    np.testing.assert_array_equal(*results)


def test_the_report_covers_each_column_and_what_was_kept_apart(crossed, tmp_path):
    cells = crossed.copy()
    cells.obs = cells.obs.rename(columns={"<kit>/v": "<kit>"})
    clustered(cells, ["donor", "<kit>"])
    hgnb.umap(cells)
    hgnb.markers(cells)
    cells.write_h5ad(tmp_path / "cells.h5ad")
    cells = read_h5ad(tmp_path / "cells.h5ad")
    notes = {note.kind: note.text for note in about_integration(cells)}
    assert "of 'donor' from" in notes["integrated"] and "of '<kit>' from" in notes["integrated"]
    (cluster,) = cells.obs["leiden"][own := cells.obs["label"] == "C"].unique()
    assert f"kept {own.sum()} cells apart, in cluster {cluster}," in notes["kept apart"]
    assert "where 'donor' is '0'" in notes["kept apart"]
    report = drawn(cells)
    assert "no counterpart" in report.page and "<kit>" not in report.page
    assert {"integration", "integration_2"} <= {name for name, _ in report.figures}


def test_a_released_record_is_still_told(crossed):
    cells = clustered(crossed.copy(), "sample")
    del cells.uns["integration"]["params"]["columns"], cells.uns["integration"]["apart"]
    finding, *_, method = about_integration(cells)
    assert "mixing of 'sample' from" in finding.text and "counterpart" not in method.text


@pytest.fixture(scope="module")
def kang(shared):
    return fitted(read_h5ad(shared / KANG), 30)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_kangs_types_are_matched(kang, seed):
    cells = clustered(kang.copy(), "condition", seed).obs
    for label in "CD4 T cells", "CD14+ Monocytes", "B cells", "NK cells":
        own = cells[cells["label"] == label]
        assert pd.crosstab(own["leiden"], own["condition"]).idxmax().nunique() == 1
    for control, treated in pd.crosstab(cells["leiden"], cells["condition"]).to_numpy():
        assert binomtest(control, control + treated).pvalue > 0.01


@pytest.mark.slow
def test_kangs_monocytes_alone_are_matched(shared):
    kang = read_h5ad(shared / KANG)
    cells = fitted(kang[kang.obs["label"] == "CD14+ Monocytes"].copy(), 30)
    cells = clustered(cells, "condition").obs
    assert pd.crosstab(cells["leiden"], cells["condition"]).idxmax().nunique() == 1


@pytest.mark.slow
def test_monocytes_that_only_kangs_treated_cells_have_keep_a_cluster(kang):
    is_planted = kang.obs["label"] == "CD14+ Monocytes"
    cells = clustered(kang[~is_planted | (kang.obs["condition"] == "stim")].copy(), "condition").obs
    own = cells[cells["leiden"] == cells["leiden"][is_planted[cells.index]].mode()[0]]
    assert len(own) > 170 and (own["condition"] == "stim").mean() > 0.9
