"""Whole runs, through scripts/run."""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support.data import ROOT, distance_correlation, reference_input
from support.upstream import mirrored
from support.workflow import LIGHT, command, planned_jobs, run_workflow, small_config

import hgnb
from benchmarks.synthetic import synthetic_cells
from hgnb.io.files.output_folder import sha256
from hgnb.io.results import read_result
from hgnb.study.plan.catalog import DOWNLOADS

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("warm_python")]


def tsv(path):
    return pd.read_csv(path, sep="\t")


def test_the_whole_paper_from_downloads(upstream, tmp_path):
    files, out = upstream[0], tmp_path / "results/paper"
    config = yaml.safe_load((ROOT / "config/paper.yaml").read_text()) | LIGHT
    config["settings"]["oe"]["k"] = 3
    config["settings"]["oe"]["lineage"]["support"] = 10
    config["settings"]["oe"]["sensitivity"]["ends"] = ["MV"]  # these cells have no mSUS
    config["simulation"] = {"replicates": {100: 1}}
    with mirrored(files) as (config["downloads"], asked):
        printed = run_workflow(tmp_path, config)
    assert len(asked) == 12
    assert "WARNING: v1 is a download that differs from the paper's data (50 cells where" in printed

    silhouettes = tsv(out / "tables/silhouette.tsv")
    assert silhouettes["dataset"].value_counts().to_dict() == {
        **dict.fromkeys(["s1ca1", "mesc", "v1", "v1_layer"], 9),
        "oe": 3,
    }
    assert silhouettes["silhouette"].min() > 0.1
    assert silhouettes["data"].str.contains("differs").all()
    simulation = tsv(out / "tables/simulation.tsv")
    assert (simulation["status"] == "ok").sum() == 33
    assert simulation["dropout_shift"].notna().all() and simulation["mean_shift"].notna().all()
    assert (simulation["zeros"] - simulation["target_zeros"]).abs().max() < 0.02
    assert set(tsv(out / "tables/lineages.tsv")["cell_types"].str[:6]) == {"HBC > "}
    assert tsv(out / "tables/clusters.tsv")["purity"].median() > 0.9
    claims = tsv(out / "tables/claims.tsv")
    assert len(claims) == 20 and set(claims["method"]) == {"hGNB (paper)"}
    not_run = claims["claim"].str.contains("1,000|many cells")
    beyond_a_copy = claims["claim"].str.contains("microglia|mESC|V1")
    assert ((claims["verdict"] == "not tested") == (not_run | beyond_a_copy)).all()
    assert claims["measured"][beyond_a_copy].str.contains(r"is -?\d").all()
    assert len(tsv(out / "tables/extensions.tsv")) == 40
    table_2 = tsv(out / "tables/table_2.tsv").set_index("cell_type")["clusters"]
    assert list(table_2.index[:5]) == ["GBC", "mSUS", "mOSN", "Immature Neurons", "MV"]
    assert table_2["GBC"].startswith("cl") and table_2["mSUS"] == "none"
    assert set(tsv(out / "tables/polya_gamma.tsv")["verdict"]) == {"agrees"}
    assert tsv(out / "tables/lineages.tsv")["end_support"].between(0, 1).all()
    assert tsv(out / "tables/clusters.tsv")["doublet_score"].between(0, 1).all()
    assert "HBC" in set(tsv(out / "tables/cell_types.tsv")["cell_type"])
    varied = tsv(out / "tables/sensitivity.tsv")
    assert len(varied.drop_duplicates(list(varied)[:5])) == len(varied) == 16
    main = varied[varied["main"]].set_index("method")
    assert main["covariates"].tolist() == ["~ Batch"] * 2
    traced = tsv(out / "tables/lineages.tsv")["method"].value_counts()
    assert main["lineages"].to_dict() == traced[main.index].to_dict()
    assert "Log-normal (our extension)" in set(silhouettes["method"])
    assert not claims[["method", "measured"]].map(lambda text: "Log-normal" in text).any(axis=None)
    page = (out / "report.html").read_text()
    assert page.count("data:image/png") == len(list(out.glob("figures/*.png"))) == 26
    assert all((out / f"figures/figure_{n}.png").exists() for n in range(1, 7))
    assert "agrees with Devroye" in page
    assert sha256(files / DOWNLOADS["mesc"].file) in page
    assert page.index("Of the paper&#39;s 20 claims") < page.index("<table")
    assert "3 claims that this run does not measure" in page
    (section,) = [part for part in page.split("<section>") if 'id="figure_3"' in part]
    assert "PCA and ZIFA are worst" in section.split("</section>")[0]
    jobs = [log.relative_to(out / "logs").with_suffix("") for log in out.glob("logs/*/**/*.json")]
    assert all(f"<td>{job}</td>" in page for job in jobs)

    seeds = [json.loads(file.read_text())["seed"] for file in out.glob("logs/fit/*/*.json")]
    assert len(set(seeds)) == len(list(out.glob("benchmarks/fit/*/*.tsv"))) == 26

    assert planned_jobs(tmp_path, config) == set()
    restyled = planned_jobs(tmp_path, config | {"figures": {"formats": ["svg"]}}, "figures")
    assert len(restyled) == 26 and all(job.startswith("figure/") for job in restyled)
    changed = planned_jobs(tmp_path, config | {"zinbwave": {"dispersion": "gene"}})
    assert {job for job in changed if job.startswith(("fit/", "simulation/", "cluster/"))} == {
        *(f"fit/{name}/zinbwave.1" for name in ("s1ca1", "mesc", "v1")),
    }
    common = config | {"simulation": config["simulation"] | {"dispersion": "common"}}
    changed = planned_jobs(tmp_path, common)
    assert {job for job in changed if job.startswith(("fit/", "simulation/"))} == {
        "simulation/100/zinbwave"
    }
    config["settings"]["oe"]["lineage"]["start"] = "GBC"
    assert not any(job.startswith(("fit/", "cluster/")) for job in planned_jobs(tmp_path, config))
    config["settings"]["oe"]["lineage"]["start"] = "HBC"
    run_workflow(tmp_path, config, "--report", tmp_path / "snakemake.html")
    assert "Figure 4" in (tmp_path / "snakemake.html").read_text()


def test_own_data_with_awkward_names_killed_and_started_again(tmp_path, run):
    adata, folder = synthetic_cells(150, 60, 2, level=2.0), tmp_path / "my 'data' $HOME"
    folder.mkdir()
    adata.to_df().T.to_csv(folder / "counts.csv")
    types = adata.obs["label"].replace({"type 1": "<script>alert(1)</script>", "type 2": "$\\x$"})
    pd.DataFrame({"cell_type": types, "batch": np.arange(150) % 2}).to_csv(folder / "cells.csv")
    config = yaml.safe_load((ROOT / "config/own-data.yaml").read_text()) | LIGHT
    config["methods"] = ["pca_tc", "zifa_tc", "zinbwave", "hgnb", "hgnb_lognormal"]
    config["settings"]["my_cells"] = {
        "analyze": True,
        "cell_covariates": "~ batch",
        "labels": ["cell_type"],
        "clusters": True,
        "counts": str(folder / "counts.csv"),
        "cell_metadata": str(folder / "cells.csv"),
        "title": "<b>{mine}</b>",
        "note": "<i>simulated</i>",
        "k": 2,
    }
    out = tmp_path / "results/own"
    cold = os.environ | {"WARM_PYTHON": ""}  # so that its jobs die with it
    with subprocess.Popen(command(tmp_path, config), env=cold, start_new_session=True) as first:
        while first.poll() is None and not list(out.glob("fits/*/[!.]*.h5ad")):
            time.sleep(0.05)
        assert "Another run" in run_workflow(tmp_path, config, succeeds=False)
        os.killpg(first.pid, signal.SIGKILL)
    assert not (out / "report.html").exists()
    (out / "fits/my_cells/.partial-0-hgnb.1.h5ad").write_text("half a file")

    run_workflow(tmp_path, config)
    page = (out / "report.html").read_text()
    assert "&lt;i&gt;simulated" in page
    assert not any(tag in page for tag in ("<script", "<b>{mine}", "<i>simulated"))
    assert len(tsv(out / "tables/silhouette.tsv")) == 5
    assert len(tsv(out / "tables/clusters.tsv")) >= 2

    assert 'href="analysis/my_cells/report.html"' in page and "Verdicts" not in page
    files = folder / "counts.csv", "--cell-metadata", folder / "cells.csv"
    assert run("analyze", *files, "--cell-covariates", "~ batch", "-o", "direct")[0] == 0
    for name in "markers.tsv", "left_out.tsv":
        assert (out / "analysis/my_cells" / name).read_text() == Path("direct", name).read_text()
    assert not (out / "analysis/my_cells/saved_fit.h5ad").exists()

    assert "fit/my_cells/zifa_tc.1" in page
    config["methods"].remove("zifa_tc")
    run_workflow(tmp_path, config)
    assert "fit/my_cells/zifa_tc.1" not in (out / "report.html").read_text()


@pytest.mark.parametrize(("method", "noise"), [("hgnb", "gamma"), ("hgnb_lognormal", "lognormal")])
def test_sharded_and_direct_fits_agree_on_real_cells(shared, tmp_path, method, noise, s1ca1_fit):
    adata = reference_input(shared, "s1ca1")
    adata.write_h5ad(tmp_path / "cells.h5ad")
    cells = {"counts": "cells.h5ad", "k": 3, "shards": 3, "sample_cells": 1000}
    config = {
        "name": "shards",
        "datasets": ["real"],
        "methods": [method],
        "settings": {"real": cells},
    }
    target = f"results/shards/fits/real/{method}_all.1.h5ad"
    run_workflow(tmp_path, config, target)
    merged = read_result(tmp_path / target)
    assert merged.obs_names.equals(adata.obs_names)
    direct = s1ca1_fit if noise == "gamma" else hgnb.HGNB(3, noise=noise).fit(adata)
    agreement = distance_correlation(merged.obsm["X_hgnb"], direct.embedding_)
    print(f"sharded against direct: {agreement:.4f}")
    assert agreement >= 0.98


def test_new_counts_in_a_folder_are_read_again_with_a_read_only_home(shared, tmp_path):
    folder, target = tmp_path / "run", "results/own/data/mine.json"
    shutil.copytree(shared / "analysis-inputs/workflow-folder-stale", folder)
    config = yaml.safe_load((folder / "mine.yaml").read_text())
    no_home = {"HOME": str(folder / "mine.yaml/home"), "XDG_CACHE_HOME": "", "WARM_PYTHON": ""}
    run_workflow(folder, config, target, **no_home)
    assert "45 cells" in (folder / target).read_text()
    assert not planned_jobs(folder, config, target)
    matrix = folder / "run1/outs/filtered_feature_bc_matrix"
    shutil.copytree(folder / "recounted", matrix, dirs_exist_ok=True)
    run_workflow(folder, config, target)
    assert "18 cells" in (folder / target).read_text()
    assert sha256(matrix / "matrix.mtx.gz") in (folder / target).read_text()


def test_a_misspelt_key_is_one_message(tmp_path):
    printed = run_workflow(tmp_path, small_config(tmp_path) | {"seedz": 2}, succeeds=False)
    assert "'seeds'" in printed and "Traceback" not in printed


def test_a_wrong_formula_is_refused_before_any_fit(tmp_path):
    config = small_config(tmp_path)
    config["settings"]["toy"]["cell_covariates"] = "~ bach"
    assert "unknown column 'bach'" in run_workflow(tmp_path, config, succeeds=False)
    assert not (tmp_path / "results/small/logs/fit").exists()
