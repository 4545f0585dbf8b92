"""The paper's config at the real sizes, with short chains. The counts are simulated."""

import json

import pytest
import yaml
from support.data import ROOT, need_r
from support.upstream import FULL, mirrored, write_mesc, write_r_files, write_s1ca1
from support.workflow import run_workflow


@pytest.mark.full_size
def test_every_job_stays_within_the_memory_that_it_asks_for(tmp_path):
    need_r("Biobase")
    (files := tmp_path / "upstream").mkdir()
    write_s1ca1(files, FULL["s1ca1"])
    write_mesc(files, FULL["mesc"])
    write_r_files(files, FULL)

    config = yaml.safe_load((ROOT / "config/paper.yaml").read_text())
    config |= {"seeds": 1, "hgnb": {"n_iterations": 60}, "hgnb_paper": {"n_iterations": 60}}
    config["simulation"]["replicates"] = {100: 1, 1000: 1}
    config["settings"]["oe"]["sensitivity"]["ends"] = ["MV"]  # these cells have no mSUS
    for name in FULL:
        config["settings"].setdefault(name, {})["note"] = "simulated"
    with mirrored(files) as (config["downloads"], _):
        run_workflow(tmp_path, config, seconds=3600)

    out = tmp_path / "results/paper"
    assert "claims that this run does not measure" not in (out / "report.html").read_text()
    jobs = {file: json.loads(file.read_text()) for file in out.glob("logs/**/*.json")}
    assert {out / f"logs/prepare/{name}.json" for name in FULL} <= set(jobs)
    assert [file for file, job in jobs.items() if job["peak_mb"] > job["asked_mb"]] == []
