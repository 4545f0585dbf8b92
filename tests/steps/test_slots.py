"""A step replaces its own result, follows the earlier steps, and keeps what is the user's."""

import numpy as np
import pandas as pd
import pytest
from anndata import concat
from support.quiet_scanpy import using_scanpy
from support.tissue import tissue

import hgnb
from hgnb import DataWarning
from hgnb.io.results import read_result, write_result

FIT = {"n_components": 3, "noise": "lognormal"}


@pytest.fixture(scope="module")
def fitted():
    cells = concat({"a": tissue(90), "b": tissue(90, seed=1, shift=1)}, label="batch")
    hgnb.fit(cells, 4, noise="lognormal")
    return cells


@pytest.fixture
def marked(fitted):
    cells = fitted.copy()
    hgnb.cluster(cells, method="auto")
    hgnb.markers(cells)
    return cells


@pytest.mark.parametrize(
    ("step", "options", "part", "key"),
    [
        (hgnb.highly_variable_genes, {}, "var", "highly_variable"),
        (hgnb.doublets, {}, "obs", "doublet_score"),
        (hgnb.cluster, {"method": "leiden"}, "obs", "leiden"),
        (hgnb.cluster, {"method": "auto"}, "obs", "leiden_fine"),
        (hgnb.cluster, {"k0s": [3], "subsamples": 5}, "obs", "rsec"),
        (hgnb.umap, {}, "obsm", "X_umap"),
        (hgnb.baseline, {"method": "pca", "n_components": 2}, "obsm", "X_pca"),
        (hgnb.lineage, {"start": "A", "clusters": "label"}, "obsm", "pseudotime"),
    ],
)
def test_the_users_slot_is_set_aside_and_so_is_an_edit_of_ours(fitted, step, options, part, key):
    cells = fitted.copy()
    mine = np.arange(cells.n_vars if part == "var" else cells.n_obs) + 0.5
    getattr(cells, part)[key] = mine[:, None] if part == "obsm" else mine
    with pytest.warns(DataWarning, match=f"as '{key}_in_file'"):
        step(cells, **options)
    step(cells := cells[::-1].copy(), **options)
    assert [name for name in getattr(cells, part) if "in_file" in name] == [f"{key}_in_file"]
    assert list(np.ravel(getattr(cells, part)[f"{key}_in_file"])) == list(
        mine[:: 1 if part == "var" else -1]
    )
    getattr(cells, part)[key] = mine[:, None] if part == "obsm" else mine
    with pytest.warns(DataWarning, match=f"as '{key}_in_file_'"):
        step(cells, **options)


@pytest.mark.parametrize("rows", [slice(None), slice(20, None)])
def test_labels_that_were_edited_by_hand_outlive_a_new_fit(marked, tmp_path, rows):
    hgnb.doublets(marked)
    write_result(marked, tmp_path / "cells.h5ad")
    cells = read_result(tmp_path / "cells.h5ad")[rows].copy()
    cells.obs["cluster_name"] = mine = cells.obs["cluster_name"].cat.rename_categories(str.lower)
    with pytest.warns(DataWarning, match="is left out|are kept"):
        hgnb.fit(cells, **FIT)
    assert list(cells.obs["cluster_name_in_file"]) == list(mine)
    assert not {"cluster_name", "leiden", "doublet_score", "doublet_score_in_file"} & {*cells.obs}
    assert ("leiden_in_file" in cells.obs) == (cells.n_obs < marked.n_obs)


def test_names_outlive_new_markers_but_not_new_clusters(marked):
    hgnb.name_clusters(marked, {0: "mine", 2: "wrong"})
    hgnb.name_clusters(marked, {"1": "mine", 2: None})
    hgnb.markers(marked)
    assert list(marked.obs["cluster_name"] == "mine") == list(marked.obs["leiden"].isin(["0", "1"]))
    with pytest.raises(hgnb.InputError, match="no cluster '99'"):
        hgnb.name_clusters(marked, {99: "none"})
    with pytest.warns(DataWarning, match="came from the earlier leiden|are kept"):
        hgnb.cluster(marked, method="leiden")
    assert "cluster_name" not in marked.obs and "mine" in set(marked.obs["cluster_name_in_file"])


def test_names_do_not_pass_to_other_cells_with_a_clusters_number(marked):
    hgnb.name_clusters(marked, {0: "mine"})
    marked.obs["leiden"] = np.arange(marked.n_obs) % 2
    with pytest.raises(hgnb.InputError, match="clusters have changed"):
        hgnb.name_clusters(marked, {1: "new"})
    found = hgnb.compare(marked, contrast=("batch", "a", "b"), sample_column="batch")
    assert list(found.groups["group"]) == ["0", "1"]
    hgnb.markers(marked)
    assert "mine" not in set(marked.obs["cluster_name"])


@pytest.mark.parametrize("method", ["auto", "leiden", "rsec"])
def test_clusters_follow_an_integration_that_came_after_the_graph(marked, method):
    def clusters(**given):
        cells, quick = marked.copy(), {"k0s": [3], "subsamples": 10} if method == "rsec" else {}
        hgnb.cluster(cells, method=method, **quick, **given)
        return list(cells.obs["rsec" if method == "rsec" else "leiden"])

    with pytest.warns(DataWarning, match="is left out"):
        hgnb.integrate(marked, "batch")
    assert "leiden" not in marked.obs
    assert clusters() == clusters(use="X_hgnb_integrated") != clusters(use="X_hgnb")


def test_a_graph_is_reused_only_for_its_own_cells_and_embedding(marked):
    def graph_after(cells, **options):
        hgnb.umap(cells, **options)
        return tuple(cells.uns["neighbors"]["params"][key] for key in ("use", "n_neighbors"))

    marked.obsm["X_other"] = np.random.default_rng(0).normal(size=(marked.n_obs, 2))
    assert graph_after(marked, use="X_other") == ("X_other", 20)
    assert graph_after(marked) == ("X_hgnb", 20)
    hgnb.neighbors(marked, use="X_other", n_neighbors=8)
    assert graph_after(marked) == ("X_other", 8)
    assert graph_after(subset := marked[::2].copy()) == ("X_other", 8)
    assert set(np.diff(subset.obsp["distances"].indptr)) == {7}
    before = marked.obsp["distances"]
    marked.obsm["X_other"] = marked.obsm["X_other"] ** 2
    assert graph_after(marked) == ("X_other", 8) and (marked.obsp["distances"] != before).nnz
    del marked.obsp["connectivities"]
    assert graph_after(marked) == ("X_other", 8)


def test_a_users_record_is_not_taken_for_ours(fitted):
    cells = fitted.copy()
    cells.uns["umap"] = mine = {"use": "X_hgnb", "clusters": ["T", "B"]}
    with pytest.warns(DataWarning, match="as 'umap_in_file'"):
        hgnb.umap(cells)
    assert cells.uns["umap_in_file"] == mine


def test_markers_come_from_the_layer_that_was_fitted(marked):
    cells = marked.copy()
    cells.layers["counts"], cells.X = cells.X, cells.X.log1p()
    cells.uns["hgnb"]["params"]["layer"] = "counts"
    hgnb.markers(cells)
    scores = (each.uns["rank_genes_groups"]["scores"] for each in (cells, marked))
    np.testing.assert_array_equal(*scores)


def test_the_cells_that_pass_share_no_counts_with_the_input():
    given = tissue(60)
    given.X = given.X.astype(np.float32)
    cells = hgnb.quality_control(given)
    assert cells.shape == given.shape and not np.shares_memory(cells.X.data, given.X.data)


@pytest.mark.parametrize(("resolution", "seed"), [(0.5, 0), (3, 1), (6, 2**32 - 1)])
def test_leiden_gives_scanpys_clusters(fitted, resolution, seed):
    cells = fitted.copy()
    hgnb.cluster(cells, method="leiden", resolution=resolution, random_state=seed)
    with using_scanpy() as scanpy:
        options = {"flavor": "igraph", "n_iterations": 2, "random_state": seed}
        scanpy.tl.leiden(cells, resolution=resolution, key_added="theirs", **options)
    table = pd.crosstab(cells.obs["leiden"], cells.obs["theirs"])
    assert np.count_nonzero(table) == len(table) == table.shape[1]
