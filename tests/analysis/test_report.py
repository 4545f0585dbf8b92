"""The report in a real browser, with no network."""

import base64
import io
import json
import os
import re
import shutil
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, concat
from matplotlib.image import imread
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from playwright.sync_api import expect, sync_playwright
from scipy import sparse
from support.tissue import tissue

import hgnb
from hgnb.analysis import report
from hgnb.analysis.report.gene_data import gene_data
from hgnb.analysis.report.umap_data import rows_drawn
from hgnb.analysis.reporting import drawn
from hgnb.plots.embeddings import umap_figure
from hgnb.steps.markers.tables import marker_table

pytestmark = pytest.mark.slow

SAMPLES = ["<script>", "</script><img src=x onerror=alert(1)>", "$x_1$ {{ 7*7 }} 肝臓/\x07"]
GENE, COLUMN = '"><b>A0', "<i>donor"
LEVELS = ["</script><b>control", "<u>treated"]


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
def compared(tmp_path_factory):
    """Its genes go by ids, and G30 to G59 rise in the second level."""
    folder = tmp_path_factory.mktemp("compared")
    adata = concat({f"s{n}": tissue(120, n, shift=1.2 * (n > 2)) for n in range(6)}, label="sample")
    adata.obs["condition"] = np.repeat(LEVELS, 360)
    adata.obs["age"] = np.arange(adata.n_obs) / 7
    symbols = adata.var_names.to_series().replace({"G90": "SILENT", "G91": "TWIN", "G92": "TWIN"})
    adata.X = sparse.csr_matrix(adata.X.toarray() * (symbols != "SILENT").to_numpy())
    numbers = range(adata.n_vars)
    names = {"symbol": [*symbols], "hgnc": [f"HGNC:{n}" for n in numbers]}
    adata.var = pd.DataFrame(names, [f"ENSG{n:011}.2" for n in numbers])
    contrast = "condition", *LEVELS[::-1]
    return hgnb.analyze(adata, folder, resolution=0.05, contrast=contrast), folder / "report.html"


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
    page.visited = []
    visit(page, analysis[1])
    yield page
    page.context.close()
    assert [event for event in events if not event.startswith("data:")] == page.visited


def visit(page, path):
    page.visited.append(path.as_uri())
    page.goto(path.as_uri())


def saved(cells, folder):
    (folder / "page.html").write_text(hgnb.report(cells), "utf-8")
    return folder / "page.html"


def linked(html):
    return set(re.findall(r'<a href="([^#"]+)"', html))


def picture(page, canvas="map"):
    return page.evaluate("id => document.getElementById(id).toDataURL()", canvas)


def colours_of_cells(page, cells, canvas="map"):
    """The map's pixel at each cell's place."""
    pixels = imread(io.BytesIO(base64.b64decode(picture(page, canvas).split(",")[1])))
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
    page.uncheck("#labelled")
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
    page.select_option("#split", "sample")
    assert page.locator("#panels strong").all_text_contents() == SAMPLES
    assert type_gene(page, GENE.lower()).startswith(f"{GENE} is in ")
    page.locator("#markers").get_by_role("searchbox").first.fill("<b>")
    assert column(page.locator("#markers .searchable").first, "Gene") == [GENE]
    assert (page.locator("script:not([type])").count(), page.locator("b, i, u").count()) == (1, 0)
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


def type_gene(page, text):
    page.fill("#gene", text)
    page.press("#gene", "Enter")
    return page.inner_text("#suggestions")


def column(table, heading):
    place = table.locator("th").all_text_contents().index(heading) + 1
    return table.locator(f"td:nth-child({place})").all_text_contents()


def test_any_gene_is_found_by_symbol_or_id_in_any_case(page, compared):
    visit(page, compared[1])
    for text in "G100", " g100 ", "ENSG00000000130", "ensg00000000130.7", "hgnc:130":
        page.select_option("#colouring", "cluster")
        assert type_gene(page, text).startswith("G100 is in ")
        assert page.input_value("#colouring") == "gene:ENSG00000000130.2"
    page.fill("#gene", "g1")
    assert page.locator("#suggestions button").all_text_contents()[:3] == ["G1", "G10", "G11"]
    page.locator("#suggestions button").nth(1).click()
    assert page.inner_text("#legend").startswith("G10, ")

    before = picture(page)
    assert type_gene(page, "<b>nope") == "These data have no gene “<b>nope”."
    assert type_gene(page, "mt-co").startswith("These data have no gene “mt-co”. Did you mean MT-")
    assert picture(page) == before
    assert type_gene(page, "silent") == "SILENT is in none of the 720 cells."
    assert "NaN" not in page.inner_text("#legend")
    assert "Also of that name: TWIN (ENSG" in type_gene(page, "twin")


def test_a_genes_colours_are_its_scaled_counts(page, compared):
    cells = compared[0]
    visit(page, compared[1])
    page.uncheck("#labelled")
    type_gene(page, "b3")
    totals = np.ravel(cells.X.sum(axis=1))
    logs = np.log1p(cells.X[:, 13].toarray().ravel() * np.median(totals) / totals)
    assert page.evaluate("[...shown.logs]") == pytest.approx(logs[rows_drawn(cells)], abs=0.06)
    assert np.corrcoef(colours_of_cells(page, cells).mean(axis=1), logs)[0, 1] < -0.9
    high = float(page.inner_text("#legend").split(": 0")[1])
    assert high == pytest.approx(np.quantile(logs, 0.99), abs=0.15)


@pytest.mark.parametrize("depth", [0.02, 1, 30, 1e6])
def test_the_browser_decodes_the_counts_that_fit(browser, depth):
    rng = np.random.default_rng(0)
    counts = rng.poisson(depth * rng.lognormal(0, 2, (3000, 40))) * (rng.random((3000, 40)) < 0.6)
    counts[:, [0, 7, 39]], counts[5], counts[-1, 7] = 0, 0, 2**31
    adata = AnnData(sparse.csr_matrix(counts))
    adata.obs["total_counts"] = counts.sum(axis=1)
    page, rows = browser.new_page(), rng.permutation(3000)
    scripts = (files(report) / "templates" / name for name in ("tables.js", "genes.js"))
    script = "".join(file.read_text("utf-8") for file in scripts)
    for room, is_whole in (10**6, True), (22_000, False):
        index, codes = gene_data(adata, rows, room)
        page.goto("about:blank")
        page.set_content(f'<p id="gene-data">{json.dumps(index)}<p id="gene-codes">{codes}')
        page.add_script_tag(content=script)
        found = json.loads(
            page.evaluate("JSON.stringify(genes.ids.map((_, n) => [...countsOf(n)]))")
        )
        found, right = np.transpose(found), counts[rows[: index["n_cells"]]]
        assert (len(right) == 3000) == is_whole and len(codes) + len(json.dumps(index)) < room
        np.testing.assert_array_equal(found[right <= 20], right[right <= 20])
        np.testing.assert_allclose(found, right, rtol=0.052)


def test_a_split_has_each_levels_cells_on_the_same_axes_and_colours(page, compared):
    cells = compared[0]
    visit(page, compared[1])
    page.uncheck("#labelled")
    choices = page.locator("#split option").all_text_contents()
    assert choices[:3] == ["Nothing", "condition", "sample"] and "age" not in choices
    type_gene(page, "G40")
    page.select_option("#split", "condition")
    captions = page.locator("#panels figcaption").all_text_contents()
    assert captions == [f"{level}, 360 cells" for level in LEVELS]
    left, right = (panel.bounding_box() for panel in page.locator("#panels canvas").all())
    assert (left["y"], left["width"]) == (right["y"], right["width"])
    lightness = []
    for number, level in enumerate(LEVELS):
        colours = colours_of_cells(page, cells, f"map-{number}")[cells.obs["condition"] == level]
        assert (colours.max(axis=1) > 0).all()  # no cell's place is blank
        lightness.append(colours.mean())
    assert lightness[1] + 0.1 < lightness[0]
    page.select_option("#split", "sample")
    assert page.locator("#panels canvas").count() == 6
    assert page.locator("b, i, u").count() == 0


def test_a_gene_that_a_sample_never_counted_is_not_drawn_as_absent(page, compared, tmp_path):
    cells = compared[0].copy()
    cells.obs["gene_list"] = np.where(cells.obs["condition"] == LEVELS[0], "list 1", "list 2")
    lists = {"list 1": cells.var["symbol"] != "G40", "list 2": True}
    cells.varm["gene_lists"] = pd.DataFrame(lists)
    visit(page, saved(cells, tmp_path))
    page.select_option("#split", "condition")
    assert "of the 360 cells. The cells of samples that never counted" in type_gene(page, "G40")
    assert page.locator("#panels figcaption").first.inner_text() == f"{LEVELS[0]}, 0 cells"
    assert type_gene(page, "G41").endswith("of the 720 cells.")


def test_markers_are_searched_sorted_and_lead_to_the_umap(page, compared):
    visit(page, compared[1])
    right, table = marker_table(compared[0]), page.locator("#markers .searchable").first
    table.get_by_role("button", name="log2 fold change").click()
    assert column(table, "Symbol")[:5] == [*right.nlargest(5, "log2_fold_change")["symbol"]]
    table.get_by_role("button", name="log2 fold change").click()
    assert column(table, "Symbol")[0] == right["symbol"][right["log2_fold_change"].idxmin()]
    table.get_by_role("button", name="Adjusted p").click()
    table.get_by_role("button", name="Show more").click()
    p_values = list(map(float, column(table, "Adjusted p")))
    assert p_values == pytest.approx(sorted(right["adjusted_p_value"])[:215], rel=0.05, abs=0)
    table.get_by_role("combobox").first.select_option("1")
    table.get_by_role("button", name="Show more").click()
    assert sorted(column(table, "Symbol")) == sorted(right["symbol"][right["cluster"] == "1"])
    table.get_by_role("combobox").first.select_option(label="All")
    table.get_by_role("searchbox").fill("b3, c4")
    assert sorted(column(table, "Symbol")) == ["B3", "C4"]
    table.get_by_role("button", name="B3").click()
    assert page.inner_text("#legend").startswith("B3, ")
    expect(page.locator("#map")).to_be_in_viewport()
    page.click("#back")
    expect(table).to_be_in_viewport()
    table.get_by_role("searchbox").fill("(.*")
    assert table.get_by_role("status").inner_text() == "No row of this table matches."


@pytest.mark.parametrize("has_umap", [True, False])
def test_changed_genes_are_searched_and_linked(page, compared, tmp_path, has_umap):
    cells, path = compared
    if not has_umap:
        hgnb.compare(cells, tmp_path, contrast=("condition", *LEVELS[::-1]))
        path = tmp_path / "report.html"
    visit(page, path)
    right = pd.read_csv(path.parent / "genes.tsv", sep="\t").query("adjusted_p_value < 0.05")
    table = page.locator("#changes .searchable")
    assert f" of {len(right)}." in table.get_by_role("status").inner_text()
    table.get_by_role("searchbox").fill("g40")
    own = right[right["symbol"] == "G40"]
    for heading, name in ("log2 fold change",) * 2, (f"CPM in {LEVELS[1]}", "cpm level"):
        found = [float(text.replace(",", "")) for text in column(table, heading)]
        assert found == pytest.approx([*own[name.replace(" ", "_")]], rel=0.01) and len(own) == 3
    assert table.locator("td button").count() == 3 * has_umap
    if has_umap:
        table.locator("td button").first.click()
        assert page.input_value("#split") == "condition" and page.input_value("#gene") == "G40"
        page.locator("#changes summary").first.click()
        (top := page.locator("#changes details button").first).click()
        assert page.inner_text("#legend").startswith(f"{top.inner_text()}, ")
    links = linked(path.read_text("utf-8"))
    assert {"genes.tsv", "sums.tsv"} < links and ("markers.tsv" in links) == has_umap
    assert all((path.parent / link).exists() for link in links)


def test_a_report_drawn_again_links_only_to_what_it_writes(compared, tmp_path):
    assert linked(hgnb.report(compared[0], tmp_path)) == {"results.xlsx", "figures/"}
    assert linked(hgnb.report(compared[0])) == set()


def test_a_page_that_would_be_too_large_is_cut_and_says_so(page, compared, tmp_path, monkeypatch):
    for name, size in ("_PAGE_BYTES", 0), ("_LEAST_FOR_GENES", 40_000), ("_BYTES_OF_FIGURES", 0):
        monkeypatch.setattr(report.page, name, size)
    monkeypatch.setattr(report.tables, "_MOST_ROWS", 24)
    visit(page, saved(compared[0], tmp_path))
    size = re.search(r"genes are shown in a sample of (\d+) cells", page.inner_text("#cell-map"))[1]
    assert 50 < int(size) < 400 and type_gene(page, "A1").endswith(f"of the {size} cells shown.")
    table = page.locator("#markers .searchable").first
    assert f"cut to 12 of its {len(marker_table(compared[0]))} rows" in table.inner_text()
    assert column(table, "Rank") == [*"1234"] * 3
    assert page.locator("img").count() == 0 and "To keep this page" in page.inner_text("#changes")


def test_every_sample_of_the_cells_keeps_small_subclusters():
    sizes = {"0.0": 60_000, "0.1": 30, "1.0": 20_000, "2.0": 10_000, "3.0": 400}
    fine = pd.Series([*sizes]).repeat([*sizes.values()])
    cells = pd.DataFrame({"leiden": fine.str[0], "leiden_fine": fine}, dtype="category")
    rows = rows_drawn(AnnData(obs=cells.set_axis(np.arange(len(cells)).astype(str))))
    assert len({*rows}) == len(rows) == 50_000
    found = fine.iloc[rows[:1000]].value_counts()
    assert found["0.1"] == 30 and found["3.0"] > 50  # against 0.3 and 4 by chance
    assert found["0.0"] / found["1.0"] == pytest.approx(3, abs=0.05)
    assert np.mean(rows[:1000][rows[:1000] < 60_000]) == pytest.approx(30_000, rel=0.1)


@pytest.mark.parametrize("width", [390, 1300])
def test_long_names_cover_neither_each_other_nor_the_edge(page, compared, tmp_path, width):
    cells = compared[0].copy()
    names = {name: f"CD{name} effector memory T cell" for name in cells.obs["leiden"].unique()}
    hgnb.name_clusters(cells, names)
    cells.obsm["X_umap"] = np.random.default_rng(0).normal(size=(cells.n_obs, 2))
    cells.obsm["X_umap"][0] = 30  # so that all the clusters lie in one corner
    page.set_viewport_size({"width": width, "height": 800})
    page.add_init_script(
        """const fill = CanvasRenderingContext2D.prototype.fillText;
        window.written = [];
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
          const size = this.measureText(text);
          const [up, down] = [size.actualBoundingBoxAscent, size.actualBoundingBoxDescent];
          written.push([text, x - size.width / 2, y - up, x + size.width / 2, y + down]);
          fill.call(this, text, x, y);
        };"""
    )
    visit(page, saved(cells, tmp_path))
    written, size = page.evaluate("[written, document.getElementById('map').width]")
    assert all(name in " ".join(line[0] for line in written) for name in names.values())
    boxes = [Bbox.from_extents(*line[1:]) for line in written]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(min(box.min) >= 0 and max(box.max) <= size for box in boxes)
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    figure = dict(drawn(cells).figures)["umap_name"].figure()
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in figure.axes[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]


def test_a_label_stands_on_its_largest_island_and_beside_a_tiny_one():
    middles = np.repeat([[0, 0], [20, 20], [0, 20]], [300, 260, 15], axis=0)
    spreads = np.repeat([[1], [0.05]], [560, 15], axis=0)
    places = middles + spreads * np.random.default_rng(0).normal(size=middles.shape)
    groups = pd.Series(["T cell"] * 560 + ["Platelet"] * 15, dtype="category")
    figure = umap_figure(places, groups, "Names", groups)
    figure.draw_without_rendering()
    large, tiny = (panel := figure.axes[0]).texts
    assert np.hypot(*large.xy) < 3
    assert not Text.get_window_extent(tiny).count_contains(panel.transData.transform(places[560:]))
