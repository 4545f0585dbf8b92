"""config/original-tools.yaml, with R's packages and without."""

import pandas as pd
import pytest
import yaml
from support.data import ROOT, need_r
from support.workflow import run_workflow, small_config

from benchmarks.synthetic import synthetic_cells

pytestmark = pytest.mark.slow
IN_R = {tool: {"backend": "r"} for tool in ("zinbwave", "rsec", "slingshot")}


def test_a_missing_package_stops_even_a_dry_run(tmp_path):
    need_r()
    config = yaml.safe_load((ROOT / "config/original-tools.yaml").read_text())
    printed = run_workflow(tmp_path, config, "-n", succeeds=False, R_LIBS="", R_LIBS_SITE="none")
    assert "BiocManager::install('zinbwave')" in printed
    assert "Traceback" not in printed and "rule " not in printed


def test_each_port_is_set_beside_its_original(tmp_path):
    for package in "zinbwave", "clusterExperiment", "slingshot":
        need_r(package)
    config = small_config(tmp_path) | IN_R | {"methods": ["zinbwave", "hgnb"]}
    # On the usual, shallower cells, R's dispersion runs off to a Poisson.
    synthetic_cells(120, 40, 2, level=2.5).write_h5ad(tmp_path / "cells.h5ad")
    config["rsec"] = {"backend": "r", "k0s": [4, 5], "subsamples": 10}
    config["settings"]["toy"]["lineage"] = {"start": "type 1", "support": 0}
    run_workflow(tmp_path, config)
    ports = pd.read_csv(tmp_path / "results/small/tables/ports.tsv", sep="\t")
    assert set(ports["tool"]) == {"ZINB-WaVE", "RSEC", "slingshot"}
    assert ports["version"].notna().all() and ports["agreement"].min() > 0.8
    assert "Our ports beside the R packages" in (tmp_path / "results/small/report.html").read_text()
