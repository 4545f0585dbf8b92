"""A join keeps every gene, and tells a zero from a gene that was never counted."""

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.tissue import experiment

import hgnb
from hgnb.io.counts.joining import join_samples
from hgnb.io.gene_lists import counted_in_all
from hgnb.io.results import write_result
from hgnb.steps.markers.tables import marker_table

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
CONTRAST = "condition", "treated", "control"


def joined(cells, cut=lambda sample: sample):
    """`cut` gives what a sample's file would hold."""
    names = list(cells.obs["sample"].unique())
    parts = [cut(cells[cells.obs["sample"] == name].copy()).copy() for name in names]
    return join_samples(parts, names, names)


def detected(sample, fewest=1):
    return sample[:, np.ravel((sample.X > 0).sum(axis=0)) >= fewest]


def lacking(genes, condition, cut=lambda sample: sample):
    return lambda s: cut(
        s[:, ~s.var_names.isin(genes)] if condition in {*s.obs["condition"]} else s
    )


def uncounted(cells):
    return set(cells.var_names[~counted_in_all(cells)])


def changed(cells, contrast=CONTRAST):
    genes = hgnb.compare(cells, contrast=contrast, by="label", design="~ donor").genes
    return genes[genes["adjusted_p_value"] < 0.05].sort_values("p_value", kind="stable")


@pytest.fixture(scope="module")
def study():
    """With 300 rare genes, and two that the treatment switches on."""
    cells, rng = experiment(), np.random.default_rng(0)
    more = rng.poisson(np.geomspace(0.001, 0.1, 302), (cells.n_obs, 302))
    more[:, :2] = rng.poisson(5, (cells.n_obs, 2)) * (cells.obs[["condition"]].values == "treated")
    names = [*cells.var_names, "ON1", "ON2", *(f"R{number}" for number in range(300))]
    counts = sparse.hstack([cells.X, sparse.csr_matrix(more)], format="csr")
    return anndata.AnnData(counts, cells.obs, pd.DataFrame(index=names))


@given(st.lists(st.permutations(range(8)), min_size=2, max_size=4), st.integers(5, 8))
def test_every_count_keeps_its_cell_and_its_gene(orders, n_listed):
    frames = [
        pd.DataFrame([np.add(order, 1)[:n_listed]], [f"c{n}"], [f"g{g}" for g in order[:n_listed]])
        for n, order in enumerate(orders)
    ]
    parts = [anndata.AnnData(frame, layers={"twice": 2 * frame.to_numpy()}) for frame in frames]
    names = [f"s{n}" for n in range(len(parts))]
    found, expected = join_samples(parts, names, names), pd.concat(frames).fillna(0)
    assert found.to_df().to_dict() == expected.to_dict()
    assert found.to_df("twice").to_dict() == (2 * expected).to_dict()


@pytest.mark.parametrize(
    "cut",
    [detected, lambda s: detected(s, 3), lambda s: detected(s)[:-3]],
    ids=["any cell", "three cells", "cells filtered later"],
)
def test_genes_that_a_treatment_switches_on_are_found(study, cut):
    cells = joined(study, cut)
    assert not uncounted(cells) and "gene_list" not in cells.obs
    assert {"ON1", "ON2"} <= set(changed(cells)["gene"]) <= set(changed(joined(study))["gene"])


@pytest.mark.parametrize("condition", CONTRAST[1:])
def test_genes_of_one_reference_are_kept_but_make_no_finding(study, condition, tmp_path):
    gone = ["A0", *(f"G{number}" for number in range(50, 60))]
    with pytest.warns(hgnb.DataWarning, match="11 genes that some never counted"):
        cells = joined(study, lacking(gone, condition))
    has_them = cells.obs["condition"] != condition
    assert cells[has_them, gone].X.sum() == study[has_them, gone].X.sum()
    write_result(cells, tmp_path / "cells.h5ad")
    cells = hgnb.read_counts(tmp_path / "cells.h5ad")
    assert uncounted(cells) == set(gone) and not uncounted(cells[has_them])

    assert set(changed(cells)["gene"]) == set(changed(joined(study))["gene"])
    hgnb.highly_variable_genes(cells, top_genes=1000)
    hgnb.baseline(cells, "pca", 2)
    assert not cells.var.loc[gone, "highly_variable"].any()
    assert not cells[:, gone].varm["pca_loadings"].any()
    cells.obs["leiden"] = cells.obs["condition"]
    hgnb.markers(cells)
    assert not set(gone) & set(marker_table(cells)["gene"])


def test_a_third_reference_costs_a_comparison_no_gene(study):
    other = study[study.obs["sample"] == "control0"].copy()
    other.X = 2 * other.X
    other.obs[["sample", "condition"]], other.obs_names = "other", "x" + other.obs_names
    cells = joined(anndata.concat([study, other]), lacking(["ON1"], "other"))
    assert uncounted(cells) == {"ON1"} and "ON1" in set(changed(cells)["gene"])


def test_a_panel_is_no_list_of_detected_genes(study):
    outside = study.var_names[60:]
    cells = joined(study, lacking(outside, "control", detected))
    assert uncounted(cells) == set(cells.var_names) & set(outside)


def test_detected_genes_of_two_annotations(study):
    def renamed(sample):
        is_old = sample.obs["condition"].iloc[0] == "control"
        names = ["Gnb2l1", "Old1", "HLA.A"] if is_old else ["Rack1", "New1", "HLA-A"]
        sample.var_names = [*names, *sample.var_names[3:]]
        return detected(sample)

    cells = joined(study, renamed)
    assert {"Gnb2l1", "Rack1", "Old1", "New1"} <= uncounted(cells)
    assert cells[:, "HLA.A"].X.sum() == study[:, "A2"].X.sum()
    assert set(changed(cells)["gene"]) <= set(study.var_names[30:35])


def test_mitochondrial_genes_that_were_taken_out_are_no_zeros(study):
    mito = ["MT-CO1", "MT-CO2", "MT-ND1"]
    assert uncounted(joined(study, lacking(mito, "control", detected))) == set(mito)


def test_a_gene_of_a_later_sample_gets_the_first_ones_columns():
    first = pd.DataFrame({"gene_ids": ["E1", "E2"], "mt": [True, False], "n": [1, 2]}, ["A", "B"])
    second = pd.DataFrame({"gene_ids": ["E2", "E3"]}, ["B", "A"])
    parts = [anndata.AnnData(np.ones((1, 2)), var=genes) for genes in (first, second)]
    genes = join_samples(parts, ["a", "b"], ["a", "b"]).var
    assert genes["gene_ids"].to_dict() == {"A": "E1", "B": "E2", "A-1": "E3"}
    assert genes["mt"].tolist() == [True, False, False] and genes["mt"].dtype == bool


def test_each_gene_takes_each_column_from_the_first_sample_that_has_a_value(tmp_path):
    ids = [f"ENSG{n:011}" for n in range(4)]
    first = pd.DataFrame({"chrom": [1, None, 3]}, ids[:3])
    second = {"gene_ids": ids[:0:-1], "chrom": ["X", "9", "MT"], "mt": [False, False, True]}
    second = pd.DataFrame(second | {"kind": list("xyz")}, ["D", "C", "B"])
    parts = [anndata.AnnData(np.ones((1, 3)), var=genes) for genes in (first, second)]
    join_samples(parts, ["a", "b"], ["a", "b"]).write_h5ad(tmp_path / "joined.h5ad")
    genes = anndata.read_h5ad(tmp_path / "joined.h5ad").var
    assert genes["gene_ids"].tolist() == ids
    assert genes["gene_symbols"].tolist() == [ids[0], "B", "C", "D"]
    assert genes["mt"].tolist() == [False, True, False, False]
    assert genes["chrom"].tolist()[1::2] == ["MT", "X"] and float(genes["chrom"].iloc[2]) == 3
    assert genes["kind"].isna().iloc[0] and genes["kind"].tolist()[1:] == list("zyx")


@pytest.mark.slow
def test_kangs_clearest_changes_survive_and_no_removed_gene_is_one(shared):
    cells = anndata.read_h5ad(shared / "droplets/types/kang_8donors.h5ad")
    contrast = "condition", "stim", "ctrl"
    whole, cut = (changed(each, contrast)[:50] for each in (cells, joined(cells, detected)))
    assert whole[["group", "gene"]].values.tolist() == cut[["group", "gene"]].values.tolist()
    assert not uncounted(joined(cells, lambda s: detected(s)[: int(0.8 * s.n_obs)]))
    gone = {"IFIT1", *cells.var_names[::20]}
    for condition in contrast[1:]:
        found = set(changed(joined(cells, lacking(gone, condition)), contrast)["gene"])
        assert len(found) > 300 and not found & gone


@pytest.mark.slow
def test_a_reference_without_lncrnas_is_no_list_of_detected_genes(shared):
    """Most of them are rare, as the genes that a sample did not detect are."""
    cells = anndata.read_h5ad(shared / "panel/kang_ifnb.h5ad")
    cells.obs["sample"] = cells.obs["condition"] = cells.obs["batch"]
    gone = cells.var_names[
        cells.var_names.str.contains(r"^RP\d+-|^A[CLP]\d{6}|^LINC|-AS\d|^CT[BD]-")
    ]
    assert uncounted(joined(cells, lacking(gone, "CTRL"))) == set(gone)
