"""`hgnb compare`, on simulated experiments and on real samples."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import concat
from support.data import need_r
from support.tissue import experiment, write_tenx

import hgnb
from benchmarks import conditions
from hgnb import DataWarning, InputError
from hgnb.errors import quote

CONTRAST = "condition", "treated", "control"
RAISED = {f"G{number}" for number in range(5)}


def compared(cells, **options):
    return hgnb.compare(cells, **{"contrast": CONTRAST, "by": "label"} | options)


def changed(found):
    genes = found.genes.query("adjusted_p_value < 0.05")
    return set(zip(genes["group"], genes["gene"], strict=True))


def test_the_command_finds_the_change_and_writes_the_sums(run):
    cells = experiment()
    cells.write_h5ad("cells.h5ad")
    design = "--design", "~ donor + condition"
    code, _, log = run(
        "compare", "cells.h5ad", "--contrast", *CONTRAST, *design, "--by", "label", "-o", "out"
    )
    assert code == 0, log
    genes = pd.read_csv("out/genes.tsv", sep="\t").query("adjusted_p_value < 0.05")
    assert set(genes["group"]) == {"A"} and set(genes["gene"][:5]) == RAISED and len(genes) <= 7
    assert genes["log2_fold_change"][:5].mean() == pytest.approx(2, abs=0.15)
    sums = pd.read_csv("out/sums.tsv", sep="\t", index_col=0)
    for row in pd.read_csv("out/sums_columns.tsv", sep="\t").itertuples():
        own = cells[(cells.obs["label"] == row.group) & (cells.obs["sample"] == row.sample)]
        assert sums[row.column].tolist() == own.to_df().sum()[sums.index].tolist()
        assert (row.cells, row.donor) == (own.n_obs, own.obs["donor"].iloc[0])
    assert pd.read_csv("out/abundance.tsv", sep="\t")["adjusted_p_value"].min() > 0.5
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == 7 and "treated2</th>" in page and "map-data" not in page


def test_the_result_does_not_depend_on_order_spelling_or_other_samples():
    cells = experiment()
    expected = compared(cells, design="~ donor + condition").genes
    other = experiment(seed=1)[:90].copy()
    other.obs[["sample", "condition"]] = "third", "washed"
    mixed = concat([other, cells])[::-1].copy()
    mixed.obs = mixed.obs.rename(columns={"donor": "the line"}).astype({"label": str})
    mixed.layers["counts"], mixed.X = mixed.X, mixed.X / 3
    with pytest.warns(DataWarning, match="90 cells are not compared, since .* is 'washed'"):
        found = compared(mixed, design="~ `the line`", layer="counts").genes
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3)
    turned = compared(
        cells, contrast=("condition", "control", "treated"), design="~ C(donor)"
    ).genes
    both = expected.merge(turned, on=["group", "gene"])
    assert both["log2_fold_change_x"].tolist() == pytest.approx(
        list(-both["log2_fold_change_y"]), abs=1e-3
    )


def test_pairs_are_pointed_out_and_a_batch_that_follows_the_condition_is_warned_of(capsys):
    cells = experiment()
    cells.obs["batch"] = cells.obs["condition"].str[0]
    compared(cells, design="~ condition", verbose=True)
    said = capsys.readouterr().err
    assert (
        f"--design {quote('~ donor + condition')}" in said and "share no value of 'batch'" in said
    )


def test_a_donor_spelt_in_two_ways_is_pointed_out():
    cells = experiment()
    cells.obs["donor"] = (
        cells.obs["sample"]
        .str[-1]
        .radd("mouse ")
        .mask(cells.obs["sample"] == "treated2", "Mouse 2")
    )
    with pytest.warns(DataWarning, match="differ only in case"):
        compared(cells, design="~ donor")


def test_a_group_that_grows_is_found():
    cells = experiment(5, 300)
    thinned = (cells.obs["label"] == "B") & (cells.obs["condition"] == "control")
    found = compared(cells[~thinned | (np.arange(cells.n_obs) % 5 == 0)].copy())
    row = found.abundance.set_index("group").loc["B"]
    assert row["adjusted_p_value"] < 0.001
    assert row["log2_odds_ratio"] == pytest.approx(np.log2(5), abs=0.1)


def test_one_sample_gives_fold_changes_and_no_p_values(capsys, tmp_path):
    cells = experiment()
    cells = cells[~cells.obs["sample"].isin(["treated1", "treated2"])].copy()
    found = compared(cells, output=tmp_path, verbose=True)
    assert set(found.genes["gene"][:5]) == RAISED
    for table in found.genes, found.abundance:
        assert table["log2_fold_change"].notna().all()
        assert table[["p_value", "adjusted_p_value"]].isna().all(axis=None)
    assert "Cells are not replicates" in capsys.readouterr().err


def test_groups_with_too_few_cells_or_samples_are_listed(capsys, tmp_path):
    cells = experiment()
    label, sample = cells.obs["label"], cells.obs["sample"]
    label = label.mask((label == "B") & sample.str.startswith("treated"), "new")
    label = label.mask((label == "C") & sample.isin(["control0", "control1"]), None)
    cells.obs["label"] = label.mask(np.arange(len(label)) < 3, "rare")
    with pytest.warns(DataWarning, match="59 cells have no 'label'"):
        found = compared(cells, output=tmp_path, verbose=True)
    assert found.groups.set_index("group")["status"].to_dict() == {
        "A": "tested",
        "B": "no sample of treated has 10 cells",
        "C": "one sample of control, so no p-values",
        "new": "no sample of control has 10 cells",
        "rare": "no sample of treated or control has 10 cells",
    }
    assert "'B', 'C', 'new', 'rare'" in capsys.readouterr().err
    assert compared(cells, by="sample", output=tmp_path).genes.empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "~ donor + batch + condition"}, "'condition' follows from 'batch', so"),
        ({"design": "~ sample + condition"}, "'condition' follows from 'sample'"),
        ({"design": "~ age + weight"}, "follows from 'age', 'weight'"),
        ({"design": "~ donor * condition"}, "interaction"),
        ({"design": "~ label"}, "'label' varies within the samples"),
        ({"design": "~ lane"}, "unknown column 'lane'"),
        ({"design": "~ __import__('os')"}, "A formula may use"),
        ({"sample_column": "mouse"}, "no column of samples 'mouse'"),
        ({"contrast": ("condition", "Treated", "control")}, "Choose from 'control', 'treated'"),
        ({"contrast": ("condition", "control", "control")}, "with itself"),
        ({"contrast": ("group", "a", "b")}, "no column to contrast named 'group'"),
        ({"contrast": "condition"}, "a column, a level and a reference"),
        ({"contrast": None}, "a column, a level and a reference"),
        ({"by": None}, "no column of groups .*'leiden'"),
        ({"layer": "logs"}, "whole|counts"),
    ],
)
def test_what_cannot_be_compared_is_refused_by_name(options, message, tmp_path):
    cells = experiment()
    columns, cells.layers["logs"] = cells.obs, cells.X.log1p()
    columns["batch"] = columns["condition"].str[0]
    columns["age"] = columns["sample"].astype("category").cat.codes ** 2 + 0.5
    columns["weight"] = columns["age"] + (columns["condition"] == "treated")
    with pytest.raises(InputError, match=message):
        compared(cells, output=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("genes", [[30], [30, 31, 32], range(25, 50)], ids=len)
@pytest.mark.parametrize("depth", [1, 0.002])
def test_few_genes_or_counts_give_a_report_and_no_false_gene(genes, depth, tmp_path):
    cells = experiment(2, 36)[:, list(genes)].copy()
    cells.X = np.random.default_rng(0).binomial(cells.X.toarray(), depth)
    found = compared(cells, design="~ donor", output=tmp_path)
    assert {group for group, _ in changed(found)} <= {"A"}
    assert found.genes["log2_fold_change"].abs().lt(20).all() and len(found.groups) == 3
    assert (tmp_path / "report.html").exists()


def test_no_file_of_the_counts_or_of_an_analysis_is_overwritten(tmp_path):
    cells = experiment()
    with pytest.raises(InputError, match="belongs to the counts"):
        compared(cells, output=write_tenx(cells, tmp_path / "counts"))
    for name in "cells.h5ad", "markers.tsv":
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="holds an analysis"):
        compared(cells, output=tmp_path)


def test_users_names_stay_text_in_the_page(tmp_path):
    cells, odd = experiment(), "<img src=x>{{ 7*7 }}$\\frac$"
    for name in "label", "sample", "condition":
        cells.obs[name] = odd + cells.obs[name]
    cells.var_names = odd + cells.var_names
    found = compared(
        cells, contrast=("condition", odd + "treated", odd + "control"), output=tmp_path
    )
    assert (odd + "A", odd + "G0") in changed(found)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<img src=x" not in page and "&lt;img src=x&gt;{{ 7*7 }}$\\frac$G0" in page


@pytest.mark.slow
def test_sham_conditions_on_real_samples_find_next_to_nothing(shared):
    runs = conditions.sham_runs(shared, most=7, seed=2, with_peers=False)
    assert len(runs) >= 50 and (runs["kind"] == "3 against 3").sum() >= 10
    assert (runs["ours"] > 0).mean() <= 0.1 and runs["ours"].mean() < 1
    assert (runs["shares"].dropna() > 0).mean() <= 0.1


@pytest.mark.slow
def test_real_contrasts_agree_with_edger(shared):
    need_r("edgeR")
    table = conditions.real_contrasts(Namespace(shared=shared))
    assert table["correlation"].min() >= 0.98
    found = table.groupby(["set", "paired"])[["ours", "edgeR"]].sum().query("edgeR >= 10")
    assert len(found) >= 3 and (found["ours"] >= 0.85 * found["edgeR"]).all(), found
