"""Predicted types against the studies' labels, where a name would be wrong, and the user's."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given, settings
from hypothesis import strategies as st
from support.data import SHARED
from support.tissue import experiment, tissue

import hgnb
from benchmarks import naming
from benchmarks.ontology_ids import COVERED
from hgnb.io.results import read_result, write_result
from hgnb.naming.hierarchy import ancestors
from hgnb.naming.reading import read_types

BLOOD, PANCREAS = "droplets/types/pbmc3k.h5ad", "tissues/baron_human1.h5ad"


@cache
def _by_label(path):
    """With the study's labels as the clusters, so that only the naming is tested."""
    cells = read_result(SHARED / path)
    return AnnData(cells.X, cells.obs.assign(leiden=cells.obs["label"]), cells.var[[]])


@pytest.fixture
def by_label(shared):
    return lambda path: _by_label(path).copy()


def names_of(cells, **options):
    hgnb.annotate(cells, **options)
    return cells.obs.groupby("leiden", observed=True)["predicted_type"].first().to_dict()


@pytest.mark.parametrize("path", ["droplets/types/kang_8donors.h5ad", "panel/segerstolpe.h5ad"])
def test_the_default_analysis_names_real_cells_far_better_than_the_commonest_type(shared, path):
    cells, ontology = naming.analysed(read_result(shared / path)), naming.read_ontology(shared)
    labels = cells.obs["label"].astype(str)
    found = naming.verdicts(naming.our_ids(cells), labels, COVERED[path], ontology)
    assert (found == naming.RIGHT).mean() > 0.9 > 0.5 > labels.value_counts(normalize=True).max()
    assert (found == naming.WRONG).mean() < 0.08
    assert cells.obs["cluster_name"].astype(str).eq(cells.obs["predicted_type"]).mean() > 0.95


def test_names_do_not_make_types_that_a_condition_has_split_fit_to_compare(shared):
    """Here the treated dendritic cells would be "dendritic cell", and the others "cDC2"."""
    cells = hgnb.analyze(read_result(shared / "droplets/types/kang_8donors.h5ad"))
    with pytest.raises(hgnb.InputError, match="The clusters follow 'condition'"):
        hgnb.compare(cells, contrast=("condition", "stim", "ctrl"))
    hgnb.name_clusters(cells, {"11": "one of mine"})
    with pytest.raises(hgnb.InputError, match="Name them all"):
        hgnb.compare(cells, contrast=("condition", "stim", "ctrl"))


def test_the_pancreas_gets_its_types_and_their_ids(by_label):
    names = names_of(cells := by_label(PANCREAS))
    wanted = {name: f"pancreatic {name} cell" for name in ("alpha", "beta", "delta", "ductal")}
    wanted |= {"acinar": "acinar cell", "macrophage": "macrophage", "mast": "mast cell"}
    assert names.items() >= wanted.items()
    assert {*cells.obs["predicted_type_id"][cells.obs["label"] == "beta"]} == {"CL:0000169"}


@pytest.mark.parametrize(
    ("path", "label", "name"),
    [
        (BLOOD, "B", "B cell"),
        (BLOOD, "NK", "NK cell"),
        (BLOOD, "CD14+ Mono", "CD14 monocyte"),
        (BLOOD, "Memory CD4 T", "CD4 T cell"),
        (PANCREAS, "beta", "pancreatic beta cell"),
        (PANCREAS, "alpha", "pancreatic alpha cell"),
        (PANCREAS, "endothelial", "endothelial cell"),
    ],
)
def test_a_type_is_named_when_it_is_alone(by_label, path, label, name):
    cells = by_label(path)
    assert names_of(cells[cells.obs["label"] == label].copy()) == {label: name}


@pytest.mark.parametrize(
    ("path", "label"),
    [(BLOOD, label) for label in ("B", "NK", "CD8 T", "FCGR3A+ Mono", "CD14+ Mono")]
    + [(PANCREAS, label) for label in ("beta", "delta", "acinar", "endothelial")],
)
def test_a_type_that_the_table_lacks_gets_a_broader_name_or_none(by_label, tmp_path, path, label):
    name = names_of(cells := by_label(path))[label]
    now = names_of(cells, markers=naming.without_type(name, tmp_path / "types.tsv"))[label]
    assert now in ["unknown", *ancestors(read_types(), name)]


def test_a_few_cells_of_another_type_do_not_change_a_groups_name(by_label):
    cells = by_label(PANCREAS)
    strays = np.concatenate(
        [np.flatnonzero(cells.obs["label"] == n)[:4] for n in ("beta", "acinar")]
    )
    cells.obs.loc[cells.obs_names[strays], "leiden"] = "gamma"
    assert names_of(cells)["gamma"] == "pancreatic PP cell"
    assert cells.uns["cell_types"]["table"].set_index("group")["runner_up_score"]["gamma"] < 0.55


def test_a_selection_of_genes_that_lacks_cd3_gets_no_name_but_a_t_cells(shared):
    names = hgnb.analyze(shared / "tissues/ards_tcells.h5ad").obs["predicted_type"].unique()
    assert all(name.endswith("T cell") or name == "unknown" for name in names)


def test_t_cells_whose_genes_lack_cd3_are_not_taken_for_nk_cells(by_label):
    cells = by_label(BLOOD)
    names = names_of(cells[:, ~cells.var_names.str.fullmatch("CD3[DEG]|CD247")].copy())
    assert all(names[label].endswith("T cell") for label in names if label.endswith(" T"))


@pytest.mark.parametrize("path", [BLOOD, PANCREAS, "panel/baron.h5ad"])
def test_shuffled_gene_names_get_no_name(by_label, path):
    cells = by_label(path)
    for seed in range(3):
        cells.var_names = np.random.default_rng(seed).permutation(cells.var_names)
        assert {*names_of(cells).values()} == {"unknown"}


@pytest.mark.parametrize(
    ("path", "reason"),
    [
        ("droplets/types/malaria_pb.h5ad", "symbols"),
        ("droplets/types/worm_embryo.h5ad", "symbols"),
        ("panel/buettner.h5ad", "symbols"),
        ("droplets/conditions/pig_airway_cf.h5ad", ""),
    ],
)
def test_other_species_and_bare_ids_get_no_name(by_label, path, reason):
    assert {*names_of(cells := by_label(path)).values()} == {"unknown"}
    assert cells.uns["cell_types"]["reason"] == reason


def test_a_mammal_with_human_symbols_gets_no_name(by_label):
    cells = by_label(BLOOD)
    cells.var_names = cells.var_names.str.replace("HLA-", "SLA-").str.replace(
        r"^(RP11-|A[CLP]\d{6}|LINC)", "ENSSSCG0", regex=True
    )
    assert {*names_of(cells).values()} == {"unknown"}
    assert cells.uns["cell_types"]["reason"] == "species"


@pytest.mark.parametrize("spelling", ["lower", "column", "genome", "seurat", "dots"])
def test_symbols_are_found_however_they_are_written(by_label, spelling):
    plain, cells = names_of(by_label(BLOOD)), by_label(BLOOD)
    genes = cells.var_names
    if spelling == "column":
        cells.var["feature"] = genes.str.title()
    cells.var_names = {
        "lower": genes.str.lower(),
        "column": [f"ENSG{number:011}" for number in range(len(genes))],
        "genome": "GRCh38_" + genes,
        "seurat": genes + "-ENSG00000000001",
        "dots": genes.str.replace("-", "."),
    }[spelling]
    assert names_of(cells) == plain


def test_the_users_lists_win_and_ours_name_the_rest(by_label, tmp_path):
    (file := tmp_path / "mine.csv").write_text("type,markers\n=my B,cd79a ms4a1 NOPE\n", "utf-8")
    plain = names_of(cells := by_label(BLOOD))
    with pytest.warns(hgnb.DataWarning, match=r"lack these markers.*NOPE"):
        assert names_of(cells, markers=file) == plain | {"B": "=my B"}
    file.write_text("type,markers\nB,NOPE\n", "utf-8")
    with pytest.raises(hgnb.InputError, match=r"no marker of .*'NOPE'"):
        hgnb.annotate(cells, markers=file)


@pytest.mark.parametrize(
    ("lists", "wanted"),
    [
        ("naive,CCR7 SELL LEF1", {"Naive CD4 T": "naive"}),
        ("Treg,CD3D CD3E CD4 FOXP3\nNKT,CD3D CD3E NCAM1\ndividing,MS4A1 CD79A MKI67", {}),
        ("helper,CD3D+ IL7R+ CD8A-", {"Naive CD4 T": "helper", "Memory CD4 T": "helper"}),
        (
            "1,CD3D CD3E\nkiller,CD3D CD8A",
            {"Naive CD4 T": "type 1", "Memory CD4 T": "type 1", "CD8 T": "killer"},
        ),
    ],
)
def test_a_short_list_needs_all_its_genes_and_the_most_specific_wins(
    by_label, tmp_path, lists, wanted
):
    (file := tmp_path / "mine.csv").write_text(f"type,markers\n{lists}\n")
    cells = by_label(BLOOD)
    cells = cells[cells.obs["label"] != "unassigned"].copy()
    assert names_of(cells.copy(), markers=file) == names_of(cells) | wanted


def test_a_table_of_a_hundred_markers_for_each_type_names_other_cells(by_label, tmp_path):
    cells = by_label(BLOOD)
    cells = cells[cells.obs["label"] != "unassigned"]
    first, second = cells[::2].copy(), cells[1::2].copy()
    hgnb.markers(first, by="label")
    first.uns["markers_label"]["table"].to_csv(tmp_path / "markers.csv", index=False)
    names = names_of(second, markers=tmp_path / "markers.csv")
    assert names == {label: label for label in names}


def test_a_small_hierarchy_of_the_users_replaces_ours(by_label, tmp_path):
    (file := tmp_path / "mine.csv").write_text("type,parent,genes\nT,,CD3D CD3E\nCD8,T,CD8A CD8B\n")
    names = names_of(by_label(BLOOD), markers=file)
    assert [names[label] for label in ("Memory CD4 T", "CD8 T", "B")] == ["T", "CD8", "unknown"]


def test_new_names_reach_a_subset_and_outdate_a_comparison(tmp_path):
    (file := tmp_path / "mine.csv").write_text("type,genes\nfirst,A0 A1\n")
    contrast = "condition", "treated", "control"
    cells = hgnb.analyze(experiment(), markers=file, contrast=contrast)
    assert "first" in {*cells.uns["comparison"]["abundance"]["group"]}
    part = cells[::2].copy()
    file.write_text("type,genes\nrenamed,A0 A1\n")
    for each in cells, part:
        with pytest.warns(hgnb.DataWarning) as caught:
            hgnb.annotate(each, markers=file)
        assert any(
            "comparison result came from the earlier names" in str(w.message) for w in caught
        )
        assert "renamed" in {*hgnb.compare(each, contrast=contrast).abundance["group"]}


@settings(max_examples=8)
@given(
    st.integers(0, 1000),
    st.sampled_from([300, 1500, 100_000]),
    st.sets(st.sampled_from("ABC"), min_size=1),
)
def test_own_lists_name_just_their_types_at_any_depth(tmp_path_factory, seed, depth, listed):
    cells = tissue(120, seed, depth)
    cells.obs["leiden"] = cells.obs["label"]
    rows = "".join(f"type {kind},{kind}0 {kind}1 {kind}2\n" for kind in listed)
    (file := tmp_path_factory.mktemp("lists") / "mine.csv").write_text(f"type,genes\n{rows}")
    wanted = {kind: f"type {kind}" if kind in listed else "unknown" for kind in "ABC"}
    assert names_of(cells, markers=file) == wanted


def test_the_users_names_win_and_outlive_a_new_naming_and_a_file(tmp_path):
    (file := tmp_path / "mine.csv").write_text("type,genes\nfirst,A0 A1\nsecond,B0 B1\n")
    cells = tissue()
    cells.obs["cell_type"] = "mine"
    cells = hgnb.analyze(cells, markers=file)
    of_a = cells.obs["leiden"][cells.obs["label"] == "A"].iloc[0]
    hgnb.name_clusters(cells, {of_a: "my own"})
    write_result(cells, tmp_path / "cells.h5ad")
    hgnb.annotate(cells := read_result(tmp_path / "cells.h5ad"), markers=file)
    hgnb.markers(cells)
    by_label = cells.obs.groupby("label", observed=True)[["cluster_name", "predicted_type"]].first()
    assert list(by_label["predicted_type"]) == ["first", "second", "unknown"]
    assert list(by_label["cluster_name"][:2]) == ["my own", "second"]
    assert ": C" in by_label["cluster_name"]["C"] and {*cells.obs["cell_type"]} == {"mine"}
    page = hgnb.report(cells)
    assert "You call it my own" in page and "No known type fits" in page
    with pytest.warns(hgnb.DataWarning):
        hgnb.cluster(cells, method="leiden")
    assert "predicted_type" not in cells.obs


def test_subclusters_are_named_from_a_form_that_a_spreadsheet_has_mangled(run):
    from benchmarks.clusters import continuous_counts

    continuous_counts(300, 2, "normal", 0).write_h5ad("counts.h5ad")
    assert run("analyze", "counts.h5ad", "-o", "out")[0] == 0
    form = pd.read_csv("out/names.tsv", sep="\t", dtype=str)
    assert list(form["cluster"][:3]) == ["0", "0.1", "0.2"]
    form.loc[:2, ["cluster", "name"]] = [["0", "rest"], ["0,1", "naive"], ["02-Jan", "memory"]]
    form.to_csv("mine.csv", sep=";", index=False)
    assert run("analyze", "counts.h5ad", "--names", "mine.csv", "-o", "out")[0] == 0
    cells = read_result("out/cells.h5ad").obs
    wanted = [{"0.1": "naive", "0.2": "memory"}.get(own, "rest") for own in cells["leiden_fine"]]
    assert list(cells["cluster_name"]) == wanted
    markers = pd.read_csv("out/subcluster_markers.tsv", sep="\t", dtype=str)
    assert {*markers["name"][markers["cluster"] == "0.2"]} == {"memory"}

    form = pd.read_csv("out/names.tsv", sep="\t", dtype=str)
    assert form["markers"].nunique() == 1 < form["markers_against_siblings"].nunique()
    Path("added.csv").write_text(
        f"cluster,name,fingerprint\n0,all,{form['fingerprint'][0]}\n0.1,one,"
    )
    cells = read_result("out/cells.h5ad")
    with pytest.warns(hgnb.DataWarning, match=r"no 'fingerprint' for cluster 0\.1"):
        hgnb.name_clusters(cells, "added.csv")
    assert {*cells.obs["cluster_name"]} == {"all", "one"}

    Path("other.csv").write_text("cluster,name\n0.99,none\n")
    code, _, log = run("analyze", "counts.h5ad", "--names", "other.csv", "-o", "out")
    assert code == 1 and "names cluster 0.99, which this run lacks" in " ".join(log.split())
