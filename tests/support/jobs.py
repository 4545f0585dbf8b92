"""The jobs of an analysis, one after another in this process, which is quicker than Snakemake."""

import warnings
from pathlib import Path
from types import SimpleNamespace as Files

import pytest

from hgnb.errors import DataWarning
from hgnb.study.blocks import analysis
from hgnb.study.blocks.files import read_block
from hgnb.study.blocks.projection import project
from hgnb.study.blocks.reading import read_sample
from hgnb.study.blocks.sums import write_sums
from support.data import ROOT


def plan_for(**settings):
    pytest.importorskip("jsonschema", reason="the workflow extra is not installed")
    from hgnb.study.plan.config import load_config
    from hgnb.study.plan.contents import Plan

    config = {"name": "own", "datasets": ["own"], "methods": [], "settings": {"own": settings}}
    return Plan(load_config(config, ROOT / "workflow/schemas/config.yaml"))


def run_jobs(folder, **settings):
    """Returns the folder of the report."""
    plan, work = plan_for(**settings), Path(folder, "work")
    from hgnb.study.plan.analysis import OF_READING, options_in

    options, loading, cuts = (
        options_in(plan.config, "own", 1),
        plan.joining("own"),
        plan.cuts["own"],
    )
    folders = {key: work / key for key in plan.samples["own"].by_key}
    projected, sums = ([work / f"{b}.{end}" for b in plan.blocks("own")] for end in ("h5", "npz"))
    passed, clustered, marked, compared = (
        Files(cells=work / f"{n}.h5ad", blocks=work / f"{n}.h5", tables=work / "tables", sums=sums)
        for n in ("passed", "clustered", "marked", "compared")
    )
    passed.fit, passed.projected = work / "fit.h5ad", projected
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        for key, own in folders.items():
            given = plan.sample("own", key), plan.reading("own"), plan.analysis("own", OF_READING)
            read_sample(*given, own)
        analysis.check_quality([*folders.values()], loading, options, cuts, passed)
        analysis.fit_sketch(passed.cells, plan.sketch_size("own"), options, passed)
        for block, result in zip(plan.blocks("own"), projected, strict=True):
            project(passed, block, result, 1)
        analysis.find_clusters(passed, options, cuts, clustered)
        for block, result in zip(plan.blocks("own"), sums, strict=True):
            write_sums(read_block(clustered.blocks, block), result, 1)
        analysis.find_markers(clustered, options, marked)
        analysis.name_and_compare(marked, options, compared)
        analysis.write_report(compared, loading, options, Path(folder, "analysis"))
    return Path(folder, "analysis")
