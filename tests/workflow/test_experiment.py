"""A user's experiment as jobs for each sample: what runs again, and when."""

import json
from collections import Counter

import pandas as pd
import pytest
import yaml
from support.data import ROOT
from support.tissue import experiment, tissue, write_study, write_tenx
from support.workflow import jobs_in, planned_jobs, run_workflow

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("warm_python")]

REPORT, COMPARISON = {"report_analysis/my_cells"}, {"compare/my_cells", "report_analysis/my_cells"}


def tsv(path):
    return pd.read_csv(path, sep="\t")


def test_each_change_runs_only_the_jobs_that_it_bears_on(tmp_path):
    sheet = write_study(experiment(2), tmp_path / "my_data")
    config = yaml.safe_load((ROOT / "config/own-data.yaml").read_text())
    options = config["settings"]["my_cells"]["analyze"]
    options |= {"k": 3, "integrate": "sample"}
    out = tmp_path / "results/own"
    folder = out / "analysis/my_cells"

    printed = run_workflow(tmp_path, config)
    rules = Counter(job.partition("/")[0] for job in jobs_in(printed))
    assert [rules[rule] for rule in ("read_sample", "project", "sum_counts", "fit")] == [4, 4, 4, 0]
    assert "Open results/own/analysis/my_cells/report.html" in printed
    assert tsv(folder / "genes.tsv").nsmallest(1, "p_value")["gene"].item() in "G0 G1 G2 G3 G4"
    records = [json.loads(file.read_text()) for file in out.glob("logs/**/*.json")]
    assert len(records) == rules.total()
    assert not planned_jobs(tmp_path, config)

    for name in "genes.tsv", "figures/umap_cluster.pdf", "names.tsv":
        (folder / name).rename(tmp_path / "moved")
        assert planned_jobs(tmp_path, config) == REPORT, name
        (tmp_path / "moved").rename(folder / name)

    # The user fills in the form where it lies, edits a table, and adds a picture.
    form = tsv(folder / "names.tsv")
    form.assign(name=form["markers"].str[0]).to_csv(folder / "names.tsv", sep="\t", index=False)
    (folder / "markers.tsv").write_text("my remarks")
    (folder / "figures/mine.png").write_text("my picture")
    (tmp_path / "sets.gmt").write_text("raised\t\tG0\tG1\tG2\tG3\tG4")
    options |= {"names": "results/own/analysis/my_cells/names.tsv", "gene_sets": "sets.gmt"}
    options["contrast"] = [options["contrast"], ["condition", "control", "treated"]]
    assert jobs_in(run_workflow(tmp_path, config)) == COMPARISON
    assert set(tsv(folder / "groups.tsv").query("up >= 5")["group"]) == {"A"}
    assert tsv(folder / "gene_sets.tsv")["contrast"].nunique() == 2
    assert (folder / "figures/mine.png").exists() and "rank" in tsv(folder / "markers.tsv")
    assert b"my remarks" in [file.read_bytes() for file in folder.glob("markers*")]
    assert not planned_jobs(tmp_path, config)

    options |= {"contrast": ["donor", 108, 101], "gene_sets": None}
    assert planned_jobs(tmp_path, config) == COMPARISON
    options["resolution"] = 1
    assert not any("fit_sketch" in job or "read" in job for job in planned_jobs(tmp_path, config))

    write_tenx(tissue(90, seed=9), tmp_path / "my_data/data/added")
    sheet.write_text(sheet.read_text() + "a new one,108,treated,data/added\n")
    (read,) = [job for job in planned_jobs(tmp_path, config) if job.startswith("read_sample")]
    assert read.startswith("read_sample/my_cells/analysis/a_new_one-")
