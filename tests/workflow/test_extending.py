"""The docs' examples of a new method, a new data set and a module, pasted in and run."""

import os

import pandas as pd
import pytest
from sklearn.metrics import silhouette_score
from support.upstream import serving
from support.workflow import (
    code_blocks,
    copy_checkout,
    paste,
    planned_jobs,
    run_workflow,
    small_config,
)

from hgnb.io.files.output_folder import sha256
from hgnb.io.results import read_result

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("warm_python")]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A copy of the repository. Its library comes first, so scripts/run runs its workflow."""
    copy = copy_checkout(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(copy / "src"), prepend=os.pathsep)
    return copy


def test_a_new_method_is_fitted_scored_and_drawn_and_an_edit_refits_it(checkout, tmp_path):
    config = small_config(tmp_path) | {"methods": ["pca_tc", "nmf"]}
    config["simulation"] = {"dataset": "toy", "zeros": [0.4], "replicates": {30: 1}}
    out = tmp_path / "results/small"
    paste(checkout, "nmf")
    run_workflow(tmp_path, config, "figures")
    silhouettes = pd.read_csv(out / "tables/silhouette.tsv", sep="\t", index_col="method")
    assert set(silhouettes.index) == {"NMF", "PCA (TC)"}
    fit = read_result(out / "fits/toy/nmf.1.h5ad")
    assert fit.obsm["X_nmf"].shape == (120, 2)
    expected = silhouette_score(fit.obsm["X_nmf"], fit.obs["label"])
    assert silhouettes.loc["NMF", "silhouette"] == pytest.approx(expected, abs=1e-6)
    simulated = pd.read_csv(out / "tables/simulation.tsv", sep="\t", index_col="method")
    assert simulated["status"].to_dict() == dict.fromkeys(
        ["NMF", "PCA (TC)", "PCA (TC, mean entry)"], "ok"
    )
    figures = {"silhouette", "simulation", "embedding_toy"}
    assert {file.stem for file in out.glob("figures/*.png")} == figures

    assert not planned_jobs(tmp_path, config, "figures")
    module = checkout / "src/hgnb/baselines/nmf.py"
    module.write_text(module.read_text().replace("log1p", "sqrt"))
    assert planned_jobs(tmp_path, config, "figures") >= {
        *("fit/toy/nmf.1", "score/toy", "tables/silhouette"),
        *("simulation/30/nmf", "tables/simulation"),
        *(f"figure/{name}" for name in figures),
    }


def test_a_new_data_set_is_downloaded_and_fitted(checkout, cells, tmp_path):
    paste(checkout, "liver")
    (served := tmp_path / "served").mkdir()
    cells.to_df().T.to_csv(served / "liver")
    cells.obs["label"].rename("cell_type").to_csv(served / "liver_cells")
    config = {"name": "new", "datasets": ["liver"]}
    target = "results/new/fits/liver/pca_tc.1.h5ad"
    with serving(lambda server: server.reply((served / server.path[1:]).read_bytes())) as (url, _):
        config["downloads"] = {
            file.name: {"urls": [f"{url}/{file.name}"], "sha256": sha256(file)}
            for file in served.iterdir()
        }
        run_workflow(tmp_path, config, target)
    fit = read_result(tmp_path / target)
    assert fit.obsm["X_pca"].shape == (80, 4)
    assert fit.obs["cell_type"].tolist() == cells.obs["label"].tolist()
    assert fit.uns["study"]["data"] == "an example (80 cells, 40 genes)"


def test_another_workflow_loads_ours_as_a_module(tmp_path):
    ours = small_config(tmp_path)
    ours["settings"]["toy"]["counts"] = "cells.h5ad"  # relative, so that the prefix could move it
    (example,) = code_blocks("docs/workflow.md", "text")
    (tmp_path / "Snakefile").write_text(
        f"{example}\n"
        "rule theirs:\n"
        "    input: rules.factors_qc_table.output.table\n"
        "    output: 'copied.tsv'\n"
        "    shell: 'cp {input} {output}'\n"
    )
    config, theirs = {"hgnb": ours, "theirs": 1}, ("--snakefile", tmp_path / "Snakefile")
    run_workflow(tmp_path, config, "theirs", *theirs)
    assert pd.read_csv(tmp_path / "copied.tsv", sep="\t")["left"].tolist() == [50]
    assert (tmp_path / "factors/results/small/data/toy.h5ad").exists()
    assert not (tmp_path / "results").exists()
    rest = planned_jobs(tmp_path, config, "factors_all", *theirs)
    assert {"fit/toy/hgnb.1", "figure/md_toy", "report"} <= rest and "prepare/toy" not in rest
