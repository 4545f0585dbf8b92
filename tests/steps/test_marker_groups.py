"""Markers of subclusters, of the parts of a continuum, and of any column."""

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.tissue import experiment, tissue

import hgnb
from hgnb import DataWarning, InputError
from hgnb.io.results import read_result, write_result
from hgnb.steps.markers import subclusters
from hgnb.steps.markers.tables import marker_table, subcluster_table


def clear_genes(table):
    return table[table["clear"]].groupby("cluster")["gene"].agg(set).to_dict()


def markers_of(kind):
    return {f"{kind}{number}" for number in range(10)}


@pytest.fixture
def divided():
    """Types A and B are cluster 0. In half of A, G0 is high, and in all of C it is higher."""
    cells = tissue(360)
    is_high = (cells.obs["label"] == "A") & (np.arange(360) % 2 == 0)
    counts = cells.X.toarray()
    counts[:, 30] += 50 * is_high + 200 * (cells.obs["label"] == "C")
    cells.X = sparse.csr_matrix(counts)
    fine = cells.obs["label"].map({"A": "0.2", "B": "0.1", "C": "1"}).mask(is_high, "0.10")
    cells.obs = cells.obs.assign(leiden=fine.str[0], leiden_fine=fine)
    return cells


@pytest.mark.parametrize("most_cells", [10_000, 100])
def test_a_subcluster_is_tested_against_its_siblings_alone(divided, monkeypatch, most_cells):
    monkeypatch.setattr(subclusters, "_CELLS_TESTED", most_cells)
    monkeypatch.setattr("hgnb.steps.expression._FEWEST_FROM_A_CLUSTER", 30)
    hgnb.markers(divided)
    found = clear_genes(table := subcluster_table(divided))
    assert list(table) == list(marker_table(divided))
    assert set(found) == {"0.1", "0.2", "0.10"}
    assert found["0.1"] == markers_of("B")
    assert found["0.10"] - markers_of("A") == {"G0"}


def test_the_subclusters_markers_are_saved_and_go_with_their_cells(divided, tmp_path):
    assert subcluster_table(divided).empty
    hgnb.markers(divided)
    write_result(divided.copy(), tmp_path / "cells.h5ad")
    cells = read_result(tmp_path / "cells.h5ad")
    pd.testing.assert_frame_equal(subcluster_table(cells[::-1]), subcluster_table(divided))
    assert subcluster_table(cells[1:]).empty
    divided.obs["leiden_fine"] = divided.obs["leiden_fine"].replace("0.10", "0.2")
    assert subcluster_table(divided).empty
    divided.obs["leiden"] = np.arange(360) % 2
    hgnb.markers(divided)
    assert "subcluster_markers" not in divided.uns


@pytest.fixture(scope="module")
def cloud():
    """A Gaussian in three dimensions."""
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(600, 3)) @ rng.normal(0, 0.5, (3, 150))
    cells = anndata.AnnData(sparse.csr_matrix(rng.poisson(3 * np.exp(logs))))
    hgnb.fit(cells, 4, noise="lognormal")
    hgnb.cluster(cells, method="leiden", resolution=1)
    hgnb.markers(cells)
    return cells


def test_the_parts_of_a_cloud_have_labels_but_no_clear_markers(cloud):
    table = marker_table(cloud)
    assert table["cluster"].nunique() > 3
    assert table["continuum"].all() and not table["clear"].any()
    assert cloud.obs["cluster_name"].str.fullmatch(r"\d+: \d+, \d+, \d+").mean() > 0.5


@pytest.mark.parametrize(("by", "versus"), [("cluster_name", None), ("leiden", (0, 1))])
def test_nor_have_they_under_other_names_or_in_pairs(cloud, by, versus):
    with pytest.warns(DataWarning, match="parts of a continuum|Kept the"):
        hgnb.markers(cells := cloud.copy(), by=by, versus=versus)
    assert not cells.uns[f"markers_{by}"]["table"]["clear"].any()


def test_types_that_gaps_part_have_clear_markers():
    hgnb.fit(cells := tissue(120), 4, noise="lognormal")
    hgnb.cluster(cells, method="leiden", resolution=0.2)
    hgnb.markers(cells)
    assert sorted(map(sorted, clear_genes(marker_table(cells)).values())) == [
        sorted(markers_of(kind)) for kind in "ABC"
    ]


def test_a_column_leaves_the_clusters_markers_and_the_users_record(divided):
    hgnb.markers(divided)
    before, obs = marker_table(divided), divided.obs.copy()
    divided.uns["markers_label"] = divided.uns["mine"] = mine = {"T": ["CD3D"]}
    with pytest.warns(DataWarning, match="markers_label_in_file"):
        hgnb.markers(divided, by="label")
    assert clear_genes(divided.uns["markers_label"]["table"])["B"] == markers_of("B")
    for key in "rank_genes_groups", "hgnb", "umap", "mine", "a/b", "":
        with pytest.raises(InputError, match="key_added"):
            hgnb.markers(divided, by="label", key_added=key)
    assert divided.uns["markers_label_in_file"] == divided.uns["mine"] == mine
    assert marker_table(divided).equals(before) and divided.obs.equals(obs)


@pytest.mark.filterwarnings("ignore:Kept the")
def test_two_values_are_tested_as_if_there_were_no_other_cells(divided):
    hgnb.markers(divided, by="label", versus=["b", "A"], key_added="pair")
    hgnb.markers(pair := divided[divided.obs["label"] != "C"].copy(), by="label")
    pd.testing.assert_frame_equal(divided.uns["pair"]["table"], pair.uns["markers_label"]["table"])
    assert clear_genes(pair.uns["markers_label"]["table"])["B"] == markers_of("B")


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ([1.0, 2.5, np.nan], "1"),
        (pd.array([7, 8, None], "Int64"), "7"),
        (pd.array([True, False, None], "boolean"), "True"),
        (pd.Categorical(["Mono/Mk", "B", None], ["unused", "Mono/Mk", "B"]), "Mono/Mk"),
        (["(none)", "unknown", " "], "(none)"),
    ],
)
def test_any_kind_of_column_and_its_missing_values(values, name, tmp_path):
    cells = tissue(90)
    cells.obs["kind"] = pd.Series(values).take(np.arange(90) % 3).array
    with pytest.warns(DataWarning, match="Left out 30 cells with no value of 'kind'"):
        hgnb.markers(cells, by="kind")
    found = clear_genes(cells.uns["markers_kind"]["table"])
    assert (len(found), found[name]) == (2, markers_of("A"))
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells.write_h5ad(tmp_path / "cells.h5ad")


@given(st.integers(0, 2**32), st.integers(2, 6))
def test_random_groups_have_no_clear_markers(seed, n_groups):
    cells = tissue(240)[::3, 30:].copy()
    cells.obs["group"] = np.random.default_rng(seed).permutation(80) % n_groups
    hgnb.markers(cells, by="group")
    assert not cells.uns["markers_group"]["table"]["clear"].any()


@pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "Label"}, "no column .* 'Label'. Choose from 'label'"),
        ({"by": "id"}, "60 values among 60 cells, so it holds ids"),
        ({"by": "size"}, "holds measurements"),
        ({"by": "one"}, "only the value 'x'"),
        ({"by": "none"}, "has no values"),
        ({"by": "lone"}, "needs two cells.*'True'"),
        ({"by": "label", "versus": ("A", "D")}, "no value of 'label' named 'D'"),
        ({"by": "label", "versus": ("A", "A")}, "two unlike values"),
        ({"by": "label", "versus": "AB"}, "must be two values"),
        ({"versus": ("A", "B")}, "need a column too"),
    ],
)
def test_what_cannot_be_tested_is_refused(options, message):
    cells, numbers = tissue(60), np.arange(60)
    more = {"id": cells.obs_names, "size": numbers / 7, "one": "x", "none": np.nan}
    cells.obs = cells.obs.assign(**more, lone=numbers == 0)
    with pytest.raises(InputError, match=message):
        hgnb.markers(cells, **options)


def test_a_property_of_samples_is_pointed_to_compare(recwarn):
    cells = experiment(2, 30)
    cells.obs = cells.obs.assign(arm=cells.obs["condition"], barcode_of_sample=cells.obs_names)
    hgnb.markers(cells, by="label")
    assert not recwarn.list
    for by, columns in (
        ("arm", ["arm", "sample"]),
        ("donor", ["donor"]),
        ("condition", ["condition"]),
    ):
        with pytest.warns(DataWarning, match=f"no replicates.*hgnb compare --contrast {by}"):
            hgnb.markers(anndata.AnnData(cells.X, cells.obs[columns]), by=by)
