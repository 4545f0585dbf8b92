"""What `analyze`, `compare` and the other commands leave in a folder."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import anndata
import openpyxl
import pandas as pd
import pytest
from matplotlib.image import imread
from support.tissue import experiment, tissue, write_study, write_tenx

import hgnb
from hgnb.analysis.report import files
from hgnb.io.formats.folders import find_counts
from hgnb.io.results import read_result, write_result
from hgnb.plots import drawing
from hgnb.steps.names_form import as_shown

slow = pytest.mark.slow
ODD = {"A0": "SEPT2", "B0": "=2+2", "G0": "@SUM(1)", "G1": "2310009E13"}
CONTRAST = "--contrast", "genotype", "-/-", "+/+"
TABLES = {"genes.tsv", "groups.tsv", "abundance.tsv", "sums.tsv", "sums_columns.tsv"}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Every path is absolute, and has the user's name in it."""
    home, cells = tmp_path_factory.mktemp("home") / "Ada Byron (lab)", experiment(n_cells=45)
    cells.var_names = [ODD.get(name, name) for name in cells.var_names]
    sheet = pd.read_csv(file := write_study(cells, home))
    sheet["genotype"] = sheet["condition"].map({"treated": "-/-", "control": "+/+"})
    sheet["fastq"] = [str(home / f"{name}.fastq.gz") for name in sheet["sample"]]
    sheet.assign(path=[str(home / path) for path in sheet["path"]]).to_csv(file, index=False)
    (home / "out").mkdir()
    (home / "out/saved_fit.h5ad").write_text("damaged")
    options = {"contrast": CONTRAST[1:], "design": "~ donor", "integrate": "donor"}
    with pytest.warns(hgnb.DataWarning, match="cannot be read|is now saved_fit.1.h5ad"):
        hgnb.analyze(output=home / "out", samples=file, n_components=3, **options)
    return home


@pytest.fixture
def again(first_run, run, monkeypatch):
    """Run the command again on a copy of the first run's folder, with no contrast."""
    shutil.copytree(first_run / "out", "out")
    monkeypatch.setattr(drawing, "_DPI", dict.fromkeys(drawing._DPI, 20))
    return lambda: run("analyze", "--samples", first_run / "samples.csv", "-k", 3, "-o", "out")


@slow
def test_the_workbook_has_the_tables_with_names_as_text(first_run):
    sheets = pd.read_excel(
        first_run / "out/results.xlsx", None, dtype={"cluster": str, "group": str}
    )
    for sheet, file in ("Markers", "markers"), ("Differential expression", "genes"):
        table = pd.read_csv(
            first_run / f"out/{file}.tsv", sep="\t", dtype={"cluster": str, "group": str}
        )
        table = table.drop(columns=["symbol", "contrast"], errors="ignore")
        pd.testing.assert_frame_equal(
            sheets[sheet][table.columns], table, check_dtype=False, rtol=1e-5
        )
    cells = read_result(first_run / "out/cells.h5ad").obs
    sizes = sheets["Cells by sample"].set_index(["cluster", "sample"])["cells"]
    assert (
        sizes[sizes > 0].to_dict()
        == cells.groupby(["leiden", "sample"], observed=True).size().to_dict()
    )
    assert sheets["Clusters"]["doublets"].sum() == cells["predicted_doublet"].sum()
    book = openpyxl.load_workbook(first_run / "out/results.xlsx")
    kinds = {(c.value, c.data_type) for sheet in book for row in sheet for c in row}
    assert {(text, "s") for text in (*ODD.values(), "-/-")} <= kinds
    assert "f" not in {kind for _, kind in kinds}


@slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_shows_the_workbook_and_the_form_as_typed(first_run, tmp_path):
    markers = ["=2+2, A", "@SUM(1)", "-/-", "+A", "SEPT2", "MARCH1", "2310009E13", "TRUE", "CD14"]
    form = as_shown(pd.Series(markers)).to_frame("markers")
    assert [text.startswith("'") for text in form["markers"]] == [True] * 8 + [False]
    form.to_csv(tmp_path / "form.csv", index=False)
    office = "soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"
    each_sheet = "csv:Text - txt - csv (StarCalc):44,34,76,,,,,,,,,-1"
    inputs = first_run / "out/results.xlsx", tmp_path / "form.csv"
    command = [*office, "--convert-to", each_sheet, "--outdir", tmp_path / "shown", *inputs]
    subprocess.run(command, check=True, capture_output=True)
    shown = {
        text
        for file in (tmp_path / "shown").iterdir()
        for row in csv.reader(file.read_text(encoding="utf-8").splitlines())
        for text in row
    }
    assert {*ODD.values(), "-/-", "+/+", *form["markers"]} <= shown


@slow
def test_each_plot_is_a_pdf_and_a_png(first_run):
    page, folder = (first_run / "out/report.html").read_text("utf-8"), first_run / "out/figures"
    names = {file.stem for file in folder.iterdir()}
    umaps = {f"umap_{name}" for name in ("cluster", "sample", "donor", "genotype")}
    assert (
        umaps <= names and sum("umap" not in name for name in names) == page.count("<figure>") > 8
    )
    for name in names:
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        pixels = imread(folder / f"{name}.png")
        assert pixels.shape[1] > 1200 and pixels[..., :3].std() > 0.03


def test_figures_of_alike_names_get_files_of_their_own():
    taken, names = set(), ["CD4+ T", "CD4- T", "cd4 t", "../../x", "β cells", "long" * 100]
    found = [files._file_name(f"changes_{name}", taken) for name in names]
    assert found[:5] == [f"changes_{n}" for n in ("cd4_t", "cd4_t-2", "cd4_t-3", "x", "β_cells")]
    assert len(found[5]) < 100


@slow
def test_no_file_holds_an_absolute_path(first_run, run):
    assert run("export", first_run / "out/cells.h5ad", "--counts", "-o", "exported")[0] == 0
    comparing = "compare", first_run / "out/cells.h5ad", *CONTRAST, "-o", Path("changes").absolute()
    assert run(*comparing)[0] == 0
    for file in (f for top in (first_run / "out", Path()) for f in top.rglob("*") if f.is_file()):
        content = file.read_bytes()
        if file.suffix == ".xlsx":
            with zipfile.ZipFile(file) as book:
                content = b"".join(map(book.read, book.namelist()))
        assert b"Byron" not in content, file
    assert "control0" in (first_run / "out/report.html").read_text("utf-8").split("<h3>Input")[1]


@slow
@pytest.mark.parametrize("has_manifest", [True, False])
def test_no_table_of_an_earlier_run_stays_and_no_edit_is_lost(again, has_manifest):
    Path("out/sums.tsv").unlink()
    Path("out/.partial-0123456789ab-cells.h5ad").touch()
    form = pd.read_csv("out/names.tsv", sep="\t").assign(**{"my type": "T cells"})
    edits = {"names": form.to_csv(sep="\t"), "markers": "mine"}
    edits["groups"] = Path("out/groups.tsv").read_text() + "mine"
    for name, text in edits.items():
        Path(f"out/{name}.tsv").write_text(text)
    if not has_manifest:
        shutil.rmtree("out/.hgnb")
    code, _, log = again()
    assert code == 0 and "genes.tsv" in log, log
    assert not any(Path("out", name).exists() for name in TABLES)
    assert not [*Path("out").glob(".partial*")]
    assert {name: Path(f"out/{name}.1.tsv").read_text() for name in edits} == edits
    assert Path("out/genes.1.tsv").exists() != has_manifest
    assert Path("out/figures/changes.pdf").exists() != has_manifest


@slow
def test_names_that_are_saved_during_a_run_stay(again, monkeypatch):
    assert again()[0] == 0
    mine = pd.read_csv("out/names.tsv", sep="\t").assign(name="T cells").to_csv(index=False)
    monkeypatch.setattr(files, "write_workbook", lambda *_: Path("out/names.tsv").write_text(mine))
    Path("out/genes.tsv").write_text("not ours")
    assert again()[0] == 0
    assert [Path(f"out/{name}.tsv").read_text() for name in ("names", "genes")] == [
        mine,
        "not ours",
    ]


STOPPED = """
import os, signal, sys
import hgnb.analysis.output as output
from hgnb.cli import main
output.write_table = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
main()
"""


@slow
@pytest.mark.skipif(os.name != "posix", reason="Windows has no SIGTERM to catch")
def test_a_stopped_comparison_leaves_the_earlier_one(first_run, run):
    def contents():
        return {file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file()}

    command = "compare", first_run / "out/cells.h5ad", "-o", "out", "--contrast", "genotype"
    assert run(*command, "-/-", "+/+")[0] == 0
    before = contents()
    stopped = subprocess.run([sys.executable, "-c", STOPPED, *command, "+/+", "-/-"])
    assert stopped.returncode == 128 + signal.SIGTERM and contents() == before


@slow
@pytest.mark.parametrize("output", ["analysis", "."])
@pytest.mark.parametrize("name", ["counts.h5ad", "counts.csv", "run/matrix.mtx"])
def test_results_inside_the_input_are_not_taken_for_counts(first_run, tmp_path, output, name):
    ignored = shutil.ignore_patterns("*.1.*")
    shutil.copytree(first_run / "out", tmp_path / output, ignore=ignored, dirs_exist_ok=True)
    write_result(cells := tissue(9), tmp_path / "fit.h5ad")
    writers = {"h5ad": tissue(9).write_h5ad, "csv": cells.to_df().to_csv}
    writers.get(name.split(".")[1], lambda path: write_tenx(cells, path.parent))(tmp_path / name)
    assert find_counts(tmp_path) == tmp_path / name


def test_a_named_output_replaces_only_an_unedited_result(run):
    tissue(30).write_h5ad("counts.h5ad")
    shutil.copy("counts.h5ad", "fit.h5ad")
    Path(".partial-0123456789ab-fit.h5ad").touch()
    command = "baseline", "pca", "counts.h5ad", "-k", 2, "-o", "fit.h5ad"
    assert [run(*command)[0], run(*command)[0]] == [0, 0]
    edited = anndata.read_h5ad("fit.h5ad")
    edited.obs["mine"] = 1
    edited.write_h5ad("fit.h5ad")
    assert "fit.h5ad is now fit.2.h5ad" in run(*command)[2]
    assert {file.stem for file in Path().iterdir()} == {"counts", "fit.1", "fit.2", "fit"}
    assert "mine" in anndata.read_h5ad("fit.2.h5ad").obs


@slow
def test_paths_in_the_counts_own_columns_are_cut(tmp_path):
    cells = experiment(n_cells=45)
    cells.obs["sample"] = "/home/Byron/" + cells.obs["sample"].astype(str) + "/outs"
    contrast, before = ("condition", "treated", "control"), cells.obs.copy()
    with pytest.warns(hgnb.DataWarning, match="'sample' holds absolute paths"):
        kept = hgnb.quality_control(cells)
    with pytest.warns(hgnb.DataWarning, match="'sample' holds absolute paths"):
        found = hgnb.compare(cells, contrast=contrast, by="label")
    assert set(kept.obs["sample"]) == set(found.sums_columns["sample"]) >= {"control0/outs"}
    pd.testing.assert_frame_equal(cells.obs, before)


@slow
def test_exports_go_with_the_result_that_they_were_made_from(again, run):
    assert run("export", "out/cells.h5ad", "--counts", "-o", "out")[0] == 0
    write_result(read_result("out/cells.h5ad")[:50].copy(), "out/part.h5ad")
    assert run("export", "out/part.h5ad", "-o", "out")[0] == 0
    assert len(pd.read_csv("out/cells.tsv", sep="\t")) == 50 and not Path("out/counts").exists()
    again()
    assert not Path("out/cells.tsv").exists() and Path("out/part.h5ad").exists()
    assert "Removed" not in run("report", "out/cells.h5ad", "-o", "changes")[2]
    Path("changes/genes.tsv").write_text("group\tgene\tsymbol\t")
    assert "genes.tsv" in run("report", "out/cells.h5ad", "-o", "changes")[2]
