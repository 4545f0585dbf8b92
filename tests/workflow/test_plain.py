"""The workflow as Snakemake's users meet it, and what is published with it."""

import re
import sys

import pandas as pd
import pytest
import yaml
from support.data import ROOT
from support.workflow import output_of, small_config

pytestmark = pytest.mark.slow
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]


def test_plain_snakemake_makes_the_report(tmp_path, warm_python):
    config = small_config(tmp_path) | {"methods": ["pca_tc"]}
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(config))
    output_of([*SNAKEMAKE, "--cores", "2", "--configfile", "small.yaml"], cwd=tmp_path)
    assert "PCA (TC)" in (tmp_path / "results/small/report.html").read_text()


def test_the_manuals_rule_graph_is_the_workflows(tmp_path):
    config = "--configfile", ROOT / "config/copies.yaml"
    graph = output_of([*SNAKEMAKE, "--rulegraph", *config], cwd=tmp_path)
    drawn = (ROOT / "docs/figures/rules.svg").read_text()
    assert set(re.findall(r'label = "(\w+)"', graph)) == set(re.findall(r">(\w+)</text>", drawn))
    assert graph.count(" -> ") == drawn.count('class="edge"')


def test_figures_3_and_5_are_redrawn_with_no_fit_and_no_download(tmp_path):
    printed = output_of([ROOT / "scripts/run", "published", "--directory", tmp_path])
    assert "of our published run" in printed and "1 of 1 steps" in printed
    drawn = {file.name for file in tmp_path.glob("results/redrawn/*.*")}
    assert drawn == {f"figure_{n}.{ending}" for n in (3, 5) for ending in ("png", "pdf")}
    assert not (tmp_path / "resources").exists()


@pytest.mark.parametrize("page", ["README.md", "docs/results.md"])
def test_the_pages_give_the_published_verdicts(page):
    claims = pd.read_csv(ROOT / "results/published/claims.tsv", sep="\t")
    text, verdicts = (ROOT / page).read_text(), ["reproduced", "inconclusive", "not reproduced"]
    for _, rows in claims.groupby("basis"):
        counts = rows["verdict"].value_counts().reindex(verdicts, fill_value=0)
        assert f"| {len(rows)} | {' | '.join(map(str, counts))} |" in text
