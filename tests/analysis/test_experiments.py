"""From a sheet of samples to what changed: integration, names and the comparison in `analyze`."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from anndata import concat
from support.data import panel
from support.studies import about, samples, study
from support.tissue import experiment, tissue, write_study

import hgnb
from benchmarks.steps import fitted
from hgnb.clustering.harmony import harmonised
from hgnb.io.results import read_result
from hgnb.steps.clusters.mixing import mixing, unlike_parts

slow = pytest.mark.slow
UNLIKE = {
    "jaitin_facs": ("B cell", "NK_cell"),
    "pollen": ("K562", "HL60"),
    "paul15": ("c2", "c15"),
    "small/s1ca1": ("interneurons", "oligodendrocytes"),
}
INTERFERON_STIMULATED = "ISG|IFI|MX|OAS|RSAD2|CXCL1|TNFSF10|IRF7|MT2A|LY6E|PLSCR1"
COMPARING = "--contrast", "condition", "treated", "control"


def analyzing(cells, folder):
    return "analyze", "--samples", write_study(cells, folder), "-o", "out"


def table(path):
    return pd.read_csv(path, sep="\t", dtype={"group": str, "cluster": str}, keep_default_na=False)


def kinds(adata):
    return set(adata.uns["analysis"]["messages"]["kind"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--integrate", "lane"], "no column to integrate named 'lane'"),
        (["--contrast", "condition", "drug", "control"], "Choose from 'control', 'treated'"),
        ([*COMPARING, "--design", "~ sample"], "confounded"),
        (["--integrate", "none,donor"], "and not both"),
        (["--test", "weight"], "no column to test named 'weight'"),
        ([*COMPARING, "--gene-sets", "samples.csv"], "No set of samples.csv"),
        (["--keep", "donor", "7"], "no value of 'donor' named '7'"),
        (["--design", "~ donor"], "--design needs --contrast"),
        (["--names", "samples.csv"], "needs the columns 'cluster' and 'name'"),
        (["--names", "absent.tsv"], "absent.tsv"),
        (["data/control0"], "not both"),
    ],
)
def test_mistakes_are_refused_before_the_fit(run, tmp_path, arguments, message):
    code, _, log = run(*analyzing(experiment(2, 30), tmp_path), *arguments)
    assert (code, message in log, "Fitting" in log) == (1, True, False), log


@pytest.mark.parametrize("n_cells", [24, 600])
def test_harmony_mixes_a_shifted_batch_on_any_number_of_threads(n_cells):
    rng, batches = np.random.default_rng(0), np.arange(n_cells) % 2
    points = rng.normal(size=(n_cells, 5)) + 12 * np.eye(5)[np.arange(n_cells) % 3]
    points[:, 4] += 4 * batches
    mixed = harmonised(points, batches, 0)
    assert np.array_equal(mixed, harmonised(points, batches, 0, threads=2))
    gaps = [np.ptp([each[batches == b, 4].mean() for b in (0, 1)]) for each in (points, mixed)]
    assert gaps[1] < gaps[0] / 2
    assert (
        n_cells < 100 or mixing(points, batches).mean() < 0.2 < 0.7 < mixing(mixed, batches).mean()
    )


@pytest.mark.parametrize("name", UNLIKE)
def test_unlike_types_in_one_cluster_are_noticed_and_chance_batches_are_not(shared, name):
    """These sets had no part in the design of the check."""
    cells = panel(shared, name)
    cells.obs["total_counts"], labels = (
        np.ravel(cells.X.sum(axis=1)),
        cells.obs["label"].astype(str),
    )
    batches = pd.Series(np.random.default_rng(0).choice(["a", "b"], cells.n_obs), labels.index)
    cells.obs["leiden"] = labels.astype("category")
    assert unlike_parts(cells, batches.astype("category")).empty
    first, second = UNLIKE[name]
    cells.obs["leiden"] = labels.replace(second, first).astype("category")
    batches = batches.mask(labels == first, "a").mask(labels == second, "b").astype("category")
    assert unlike_parts(cells, batches)["cluster"].tolist() == [first]


@slow
def test_names_join_clusters_for_the_comparison_and_are_never_lost_or_misapplied(run, tmp_path):
    command = *analyzing(experiment(), tmp_path), "-k", 3
    assert run(*command)[0] == 0
    form, odd = table("out/names.tsv"), "=1+1 <b>"
    is_a = form["markers"].str.startswith("A")
    assert len(form) > 3 and is_a.sum() > 1  # a donor parts each type
    form["name"] = np.where(is_a, "type A", odd)
    form.to_csv("out/names.tsv", sep=";", index=False, encoding="utf-8-sig")
    mine = Path("out/names.tsv").read_bytes()

    code, _, log = run(*command, *COMPARING, "--design", "~ donor", "--names", "out/names.tsv")
    assert code == 0, log
    assert table("out/groups.tsv").set_index("group")["cells"].to_dict() == {
        "type A": 180,
        odd: 360,
    }
    genes = table("out/genes.tsv").query("adjusted_p_value < 0.001")
    assert set(genes["group"]) == {"type A"} and {"G0", "G4"} <= set(genes["gene"])
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "=1+1 &lt;b&gt;" in page and "1 <b>" not in page
    assert (
        run("compare", "out/cells.h5ad", *COMPARING, "--design", "~ donor", "-o", "again")[0] == 0
    )
    assert Path("again/genes.tsv").read_text() == Path("out/genes.tsv").read_text()
    assert run("export", "out/cells.h5ad", "--xlsx", "-o", "tables")[0] == 0
    rows = openpyxl.load_workbook("tables/cells.xlsx").active.iter_rows()
    assert {cell.data_type for row in rows for cell in row if cell.value == odd} == {"s"}

    assert "give it as --names" in run(*command)[2]
    assert Path("out/names.tsv").read_bytes() == mine and not Path("out/genes.tsv").exists()
    others = *command, "--resolution", 6
    code, _, log = run(*others, "--names", "out/names.tsv")
    assert (code, "made for other clusters" in log) == (1, True), log
    assert run(*others)[0] == 0
    assert Path("out/names.1.tsv").read_bytes() == mine and set(table("out/names.tsv")["name"]) == {
        ""
    }


@slow
def test_integration_is_suggested_and_then_joins_what_a_batch_has_split(run, tmp_path):
    cells = concat({"a": tissue(300), "b": tissue(300, seed=1, shift=0.5)}, label="sample")
    cells.write_h5ad("cells.h5ad")
    log = run("analyze", "cells.h5ad", "-k", 4, "-o", "out")[2]
    assert "6 clusters" in log and "--integrate sample" in log
    log = run("analyze", "cells.h5ad", "-k", 4, "--integrate", "sample", "-o", "out")[2]
    assert "3 clusters" in log and "Needs attention" not in log
    result = read_result("out/cells.h5ad")
    mixed = result.uns["integration"]["mixing"]
    assert mixed["before"].max() < 0.1 < 0.7 < mixed["after"].min()
    assert (result.X != cells[result.obs_names].X).nnz == 0

    # Unintegrated, no cluster has both samples.
    code, _, log = run(
        "analyze",
        "cells.h5ad",
        "-k",
        4,
        "--contrast",
        "sample",
        "a",
        "b",
        "--integrate",
        "none",
        "-o",
        "out",
    )
    assert code == 0 and "Cells are not replicates" in log, log
    assert read_result("out/cells.h5ad").uns["comparison"]["genes"].empty


@slow
def test_kangs_donors_go_from_a_sheet_to_the_interferon_response(shared, run, tmp_path):
    kang = read_result(shared / "droplets/types/kang_8donors.h5ad")
    code, _, log = run(*analyzing(kang, tmp_path), "--contrast", "condition", "stim", "ctrl")
    assert code == 0, log
    assert "paired by 'donor'" in log and "No group's proportion clearly changed" in log
    cells, genes = read_result("out/cells.h5ad"), table("out/genes.tsv")
    labels = kang.obs["label"][cells.obs_names]
    assert cells.obs["leiden"][labels == "CD14+ Monocytes"].value_counts(normalize=True).max() > 0.9
    assert "merged unlike cells" not in kinds(cells)
    for label in "CD4 T cells", "CD14+ Monocytes", "B cells", "NK cells":
        own = genes[genes["group"] == cells.obs["cluster_name"][labels == label].mode()[0]]
        assert own["gene"][:10].str.match(INTERFERON_STIMULATED).sum() >= 5
        (isg15,) = own[own["gene"] == "ISG15"].itertuples()
        assert isg15.log2_fold_change > 3 and float(isg15.adjusted_p_value) < 0.05


@slow
def test_integrating_organs_of_the_gut_finds_unlike_cells(shared):
    gut = read_result(shared / "droplets/types/mca_gut.h5ad")
    cells = fitted(gut)
    hgnb.integrate(cells, "batch")
    hgnb.cluster(cells, method="auto")
    unlike = cells.uns["integration"]["unlike"]
    assert len(unlike)
    for row in unlike.itertuples():
        own = cells.obs[cells.obs["leiden"] == row.cluster].groupby("batch", observed=True)["label"]
        assert own.get_group(row.first).mode()[0] != own.get_group(row.second).mode()[0]


@slow
def test_a_contrast_alone_matches_the_types_and_keeps_one_of_one_condition(run):
    layout = samples(condition=["control", "treated"], donor=4)
    cells = study(layout, ["condition"] * 6, types="ABCD", n_cells=25)
    cells = cells[(cells.obs["type"] != "D") | (cells.obs["condition"] == "treated")].copy()
    cells.write_h5ad("cells.h5ad")
    result = hgnb.analyze(cells, contrast=COMPARING[1:], design="~ condition")
    types = result.obs.groupby("leiden", observed=True)["type"].agg(lambda own: "".join(set(own)))
    assert sorted(types) == list("ABCD")
    abundance = result.uns["comparison"]["abundance"].set_index("group").rename(index=types)
    assert abundance["p_value"].idxmin() == "D" and abundance["adjusted_p_value"].min() < 0.001
    later = hgnb.compare(result, contrast=COMPARING[1:])
    assert about(later)["design"] == "~ condition"

    # Without the contrast, the condition splits each type.
    assert run("analyze", "cells.h5ad", "-o", "out")[0] == 0
    code, _, log = run("compare", "out/cells.h5ad", *COMPARING, "-o", "changes")
    assert (code, "may be the same types, split" in log) == (1, True), log
    form, obs = table("out/names.tsv"), read_result("out/cells.h5ad").obs
    assert len(obs[["leiden", "type", "condition"]].drop_duplicates()) == len(form)
    assert len(form) in (7, 8)  # one of the seven groups has a chance valley
    form["name"] = obs.groupby("leiden", observed=True)["type"].first().to_numpy()
    form.to_csv("names.csv", index=False)
    named = hgnb.analyze("cells.h5ad", contrast=COMPARING[1:], names="names.csv")
    assert "integration" not in named.uns and "X_hgnb_integrated" not in named.obsm
    assert list(named.obs["cluster_name"]) == list(named.obs["type"])


@slow
def test_several_columns_are_integrated(run):
    cells = study(
        samples(donor=["a", "b"], chemistry=["v2", "v3"]),
        ["donor", "chemistry"],
        response=[0] * 4,
        n_cells=40,
    )
    cells.write_h5ad("cells.h5ad")
    log = run(
        "analyze", "cells.h5ad", "--integrate", "donor", "--integrate", "chemistry", "-o", "out"
    )[2]
    assert "fall into 2 clusters" in log and Path("out/figures/umap_chemistry.png").exists()
