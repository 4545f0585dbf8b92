"""The manual's own commands, on the real blood cells, in the order in which a reader meets them."""

import os
import re
import shutil
import subprocess
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from support.data import ROOT, need_r
from support.workflow import code_blocks

from hgnb.io.results import read_result

pytestmark = pytest.mark.slow


def follow(page, folder, languages="sh|python", blocks=slice(None)):
    found = re.findall(rf"```({languages})\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.S)
    steps = [code if kind == "sh" else f"python - <<'END'\n{code}END\n" for kind, code in found]
    assert steps[blocks]
    subprocess.run(["bash", "-euc", "".join(steps[blocks])], cwd=folder, check=True)


def take_pictures(folder, **parts):
    """If asked to. Each part is a selector, and the most pixels of its height to show."""
    if not (pictures := os.environ.get("HGNB_PICTURES")):
        return
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 900})
        page.goto((folder / "analysis/report.html").as_uri())
        for name, (selector, most) in parts.items():
            box = page.locator(selector).bounding_box()
            box |= {"x": 0, "width": 1200, "height": min(box["height"], most)}
            page.screenshot(path=Path(pictures, f"report_{name}.png"), clip=box, full_page=True)


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    """After the tutorial. The downloads are put there by hand, as the manual allows."""
    folder = tmp_path_factory.mktemp("tutorial")
    shutil.copytree(shared / "droplets/sources/kang_8donors", folder / "blood/downloads")
    assert code_blocks("docs/start.md", "sh")[0] == code_blocks("docs/tutorial.md", "sh")[0]
    follow("start", folder)
    follow("tutorial", folder, blocks=slice(1, None))
    take_pictures(folder, summary=("#summary", 600), evidence=("#evidence", 640))
    take_pictures(folder, umap=(".explorer", 690), changes=("#changes", 1410))
    return folder


def check_the_tutorials_answer(folder, shared):
    assert "Clusters follow the samples" in (folder / "first/report.html").read_text()
    names = read_result(folder / "analysis/cells.h5ad").obs["cluster_name"].astype(str)
    labels = read_result(shared / "droplets/types/kang_8donors.h5ad").obs["label"].astype(str)
    theirs = {"CD14 monocyte": "CD14+ Monocytes", "CD16 monocyte": "FCGR3A+ Monocytes"}
    theirs |= {name: f"{name}s" for name in ("CD4 T cell", "CD8 T cell", "NK cell", "B cell")}
    assert (names.replace(theirs) == labels[names.index]).mean() > 0.85
    best = pd.read_csv(folder / "markers/markers.tsv", sep="\t").groupby("cluster").head(5)
    assert {"CD3D", "GNLY"} <= {*best["gene"]}
    genes = pd.read_csv(folder / "analysis/genes.tsv", sep="\t")
    isg15 = genes[genes["gene"] == "ISG15"].set_index("group").loc[["CD4 T cell", "CD14 monocyte"]]
    assert (isg15["log2_fold_change"] > 3).all() and (isg15["adjusted_p_value"] < 0.05).all()


def check_the_steps_in_python(folder):
    names = {}
    with chdir(folder):
        exec("".join(code_blocks("docs/python.md", "python")), names)
    cells, whole = names["cells"], read_result(folder / "analysis/cells.h5ad")
    assert list(cells.obs["leiden_fine"]) == list(whole.obs["leiden_fine"])
    np.testing.assert_array_equal(cells.obsm["X_umap"], whole.obsm["X_umap"])
    assert "0: T cells" in (folder / "by_steps/report.html").read_text()


def check_seurat(folder):
    (lines,) = code_blocks("docs/other-tools.md", "r")
    lines += """
    found <- data.frame(
      name = Idents(cells), total = Matrix::colSums(GetAssayData(cells, slot = "counts")),
      isg15 = GetAssayData(cells, slot = "counts")["ISG15", ],
      Embeddings(cells, "umap"), Embeddings(cells, "hgnb"))
    write.csv(found, "seurat.csv")
    """
    (folder / "load.R").write_text(lines)
    subprocess.run(["Rscript", "load.R"], cwd=folder, check=True)
    found = pd.read_csv(folder / "seurat.csv", index_col=0)
    cells = read_result(folder / "analysis/cells.h5ad")
    assert list(found.index) == list(cells.obs_names)
    assert list(found.pop("name")) == list(cells.obs["cluster_name"])
    counts = cells.X.sum(axis=1), cells[:, "ISG15"].X.toarray()
    expected = np.hstack([*counts, cells.obsm["X_umap"], cells.obsm["X_hgnb"]])
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


def test_the_tutorial_and_the_pages_that_follow_it(folder, shared):
    """One test, so that only one worker runs the tutorial."""
    check_the_tutorials_answer(folder, shared)
    check_the_steps_in_python(folder)
    follow("fitting", folder)
    assert len(read_result(folder / "lineages.h5ad").uns["slingshot"]["ends"]["firm"]) >= 1
    follow("other-tools", folder)
    assert (folder / "umap.png").stat().st_size > 10_000
    need_r("Seurat")
    check_seurat(folder)
