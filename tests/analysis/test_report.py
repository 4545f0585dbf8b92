"""The report in a real browser, with no network."""

import base64
import io
import os
import shutil

import numpy as np
import pytest
from anndata import concat
from matplotlib.image import imread
from playwright.sync_api import sync_playwright
from support.tissue import tissue

import hgnb
from hgnb.analysis.report import umap_data
from hgnb.analysis.report.parts import Colouring
from hgnb.steps import expression

pytestmark = pytest.mark.slow

SAMPLES = ["<script>", "</script><img src=x onerror=alert(1)>", "$x_1$ {{ 7*7 }} 肝臓/\x07"]
GENE, COLUMN = '"><b>A0', "<i>donor"


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    adata = concat({name: tissue(90, n) for n, name in enumerate(SAMPLES)}, label="sample")
    adata.var_names = [GENE, *adata.var_names[1:]]
    adata.X[:, 0] *= 5
    adata.obs[COLUMN] = np.where(np.arange(adata.n_obs) % 2, "<u>", None)
    adata.obs["age"] = np.where(np.arange(adata.n_obs) % 2, np.arange(adata.n_obs), np.nan)
    with pytest.warns(hgnb.DataWarning, match="No font here has all the letters"):  # none has \x07
        return hgnb.analyze(adata, folder, resolution=0.05), folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("HGNB_BROWSER") or shutil.which("chromium") or shutil.which("chrome")
    if not path:
        pytest.skip("Chromium is not installed; HGNB_BROWSER may name it")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, analysis):
    """Each test also fails on any message, error, dialog, or request beyond the file itself."""
    page, events = browser.new_context(offline=True).new_page(), []
    for event in "console", "pageerror", "dialog", "request":
        page.on(event, lambda found: events.append(getattr(found, "url", None) or str(found)))
    page.goto(analysis[1].as_uri())
    yield page
    page.context.close()
    assert [event for event in events if not event.startswith("data:")] == [analysis[1].as_uri()]


def picture(page):
    return page.evaluate("document.getElementById('map').toDataURL()")


def colours_of_cells(page, cells):
    """The map's pixel at each cell's place."""
    pixels = imread(io.BytesIO(base64.b64decode(picture(page).split(",")[1])))
    places = cells.obsm["X_umap"]
    places = (places - (places.min(0) + places.max(0)) / 2) / np.ptp(places, axis=0).max()
    x, y = (len(pixels) * (0.5 + 0.94 * places * [1, -1])).astype(int).T
    return pixels[y, x, :3]


def test_every_choice_recolours_the_map(page, analysis):
    best = [f"gene:{gene}" for gene in analysis[0].uns["rank_genes_groups"]["names"][0]]
    groups = page.eval_on_selector_all("optgroup", "groups => groups.map(group => group.label)")
    assert groups == ["Cells", "Quality", "Your metadata", "Factors", "Genes"]
    keys = page.eval_on_selector_all("option", "options => options.map(option => option.value)")
    assert {"cluster", "sample", "total_counts", "pct_counts_mt", "factor:1", *best} < {*keys}
    pictures = set()
    for key in (keys := [key for key in keys if key != "column:label"][:25]):
        page.select_option("#colouring", key)
        pictures.add(picture(page))
        assert "NaN" not in page.inner_text("#legend")
    assert len(pictures) == len(keys)


def test_a_marker_lights_up_its_own_cells_and_a_legend_picks_its_own(page, analysis):
    cells = analysis[0]
    is_a = (cells.obs["label"] == "A").to_numpy()
    page.locator("#clusters").get_by_role("button", name=GENE).click()
    assert page.input_value("#colouring") == f"gene:{GENE}"
    lightness = colours_of_cells(page, cells).mean(axis=1)
    assert np.median(lightness[is_a]) + 0.2 < np.median(lightness[~is_a])

    page.select_option("#colouring", "cluster")
    page.locator("#legend").get_by_role(
        "button", name=cells.obs["cluster_name"][is_a].iloc[0]
    ).click()
    is_coloured = np.ptp(colours_of_cells(page, cells), axis=1) > 0.1
    assert is_coloured[is_a].mean() > 0.7
    assert not is_coloured[~is_a].any()


def test_the_users_text_stays_text(page):
    page.select_option("#colouring", "sample")
    assert page.locator("#legend button").all_text_contents() == SAMPLES
    assert page.locator("#quality tbody td:first-child").all_text_contents() == SAMPLES
    assert "<script>" in page.title()
    page.select_option("#colouring", label=COLUMN)
    assert page.locator("#legend button").all_text_contents() == ["<u>", "(none)"]
    assert (page.locator("script").count(), page.locator("b, i, u").count()) == (2, 0)
    images = page.eval_on_selector_all("img", "images => images.map(i => [i.src, i.naturalWidth])")
    assert len(images) == 5
    assert all(width > 0 for _, width in images)
    assert "&lt;script&gt;" in base64.b64decode(images[1][0].split(",")[1]).decode()


def test_it_opens_with_findings_and_ends_with_methods(page):
    sections = page.eval_on_selector_all("section", "sections => sections.map(s => s.id)")
    assert (sections[0], sections[-1]) == ("summary", "methods")
    assert "270 cells from 3 samples fall into 3 clusters" in page.inner_text("#summary")
    assert "This kept 270 of 270 cells" in page.inner_text("#methods-paragraph")
    assert f"hgnb {hgnb.__version__}, Python" in page.inner_text("#methods")


def test_a_large_map_is_a_sample_that_keeps_small_clusters(analysis, monkeypatch):
    cells = analysis[0]
    monkeypatch.setattr(umap_data, "MOST_CELLS", 27)
    monkeypatch.setattr(expression, "_FEWEST_FROM_A_CLUSTER", 20)
    monkeypatch.setattr(umap_data, "_MOST_VALUES", 130)
    genes = [Colouring(f"gene:{name}", "Genes", name, name) for name in cells.var_names]
    data = umap_data.umap_data(cells, genes)
    assert data["n_cells"] == 60
    assert [layer["label"] for layer in data["layers"] if layer["group"] == "Genes"] == [GENE, "A1"]


def test_only_genes_that_mark_no_cluster_clearly_are_in_italics(browser, tmp_path):
    adata = tissue(240)
    adata = adata[:, ~adata.var_names.str.startswith("C")].copy()  # type C only lacks genes
    cells = hgnb.analyze(adata, tmp_path, resolution=0.05)
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    styles = page.eval_on_selector_all(
        "#clusters td button:first-child", "genes => genes.map(g => getComputedStyle(g).fontStyle)"
    )
    types = cells.obs.groupby("leiden", observed=True)["label"].first()
    assert dict(zip(types, styles, strict=True)) == {"A": "normal", "B": "normal", "C": "italic"}
