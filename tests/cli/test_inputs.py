"""Reading and exporting, as a user of the commands and the workflow's config meets them."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import layouts
from support.data import ROOT, table
from support.tissue import write_tenx

import hgnb
from hgnb import InputError
from hgnb.io.results import read_result
from hgnb.io.samples.files import files_behind
from hgnb.io.text.workbook_output import check_sheet
from hgnb.study.data.dataset import read_dataset
from hgnb.study.data.quality import Ledger

FRAME = layouts.example()
SHORT = "-k", 2, "--iterations", 10, "-o", "out.h5ad"


@pytest.mark.parametrize(
    "command",
    [
        ["fit", "counts.txt", *SHORT],
        ["baseline", "pca", "counts.txt", "-k", 2, "-o", "out.h5ad"],
        ["select-k", "counts.txt", "-k", "1", "--iterations", 10],
    ],
)
def test_the_summary_says_what_was_read(run, command):
    layouts.table(FRAME.assign(N_unmapped=9), Path())
    code, _, log = run(*command)
    assert code == 0
    assert (
        f"Read counts.txt (text table): 12 cells (first '{FRAME.index[0]}') and 8 genes (first "
        "'Abc0').\n  Left out on reading: the summary rows of HTSeq or STAR 'N_unmapped'.\n"
    ) in "".join(log.splitlines(keepends=True)[-7:])


def test_several_samples_are_fitted_and_projected(run):
    layouts.cell_ranger_3(FRAME, Path("a"))
    layouts.tenx_hdf5(FRAME.iloc[:, :7] + 1, Path("b"))
    logged = layouts.annotated(np.log1p(FRAME + 2))
    logged.layers["counts"] = (FRAME + 2).to_numpy()
    logged.write_h5ad("c.h5ad")
    inputs = "a/", "b/", "c.h5ad", "--layer", "counts"
    code, _, log = run("fit", *inputs, "--cell-covariates", "~ sample", *SHORT)
    result = read_result("out.h5ad")
    assert code == 0
    assert "Joined the samples 'a', 'b', 'c': 36 cells" in log
    assert "'b' seem to list only the genes that they detected, so 1 gene" in log
    assert list(result.uns["hgnb"]["cell_covariates"])[1:] == ["sample[T.b]", "sample[T.c]"]
    expected = np.vstack([FRAME, (FRAME + 1).assign(Abc7=0), FRAME + 2])
    np.testing.assert_array_equal(result.to_df(), expected)
    assert run("transform", "out.h5ad", *inputs, "-o", "new.h5ad")[0] == 0
    assert read_result("new.h5ad").obs_names.equals(result.obs_names)
    assert "error: c.h5ad: There are fractional" in run("fit", *inputs[:3], *SHORT)[2]
    assert "is an input too" in run("fit", *inputs, "-k", 2, "-o", "c.h5ad")[2]


def test_exported_counts_are_those_that_were_fitted(run, cells):
    cells.layers["counts"], cells.X = cells.X, cells.X.log1p()
    cells.write_h5ad("cells.h5ad")
    options = "-k", 2, "--layer", "counts", "-o", "fit.h5ad"
    for command in ("fit", "--sampler", "variational"), ("baseline", "pca"):
        assert run(*command, "cells.h5ad", *options)[0] == 0
        use = "X_hgnb" if "fit" in command else "X_pca"
        assert run("export", "fit.h5ad", "--counts", "--use", use, "-o", use)[0] == 0
        assert (hgnb.read_counts(f"{use}/counts").to_df() == cells.to_df("counts")).all(axis=None)


def test_an_export_keeps_a_users_map_and_never_replaces_their_counts(run):
    write_tenx(layouts.annotated(FRAME), Path("counts"))
    before = {file: file.read_bytes() for file in Path("counts").iterdir()}
    cells = layouts.annotated(FRAME)
    cells.obsm["X_umap"] = pd.DataFrame({"x": 1.0, "y": range(12)}, cells.obs_names)
    cells.write_h5ad("cells.h5ad")
    assert run("baseline", "pca", "cells.h5ad", "-k", 2, "-o", "fit.h5ad")[0] == 0
    command = "export", "fit.h5ad", "--use", "X_pca", "-o", "."
    assert run(*command)[0] == 0
    assert pd.read_csv("umap.tsv", sep="\t")["UMAP_2"].tolist() == list(range(12))
    assert "already holds counts" in run(*command, "--counts")[2]
    assert before and before == {file: file.read_bytes() for file in before}


def test_exported_names_stay_text(run):
    names = ["=2+2", "SEPT2", "007", "@x", "-1e5", "#N/A", "TRUE", "é"]
    adata = layouts.annotated(FRAME.set_axis(names, axis=1))
    adata.obs["=label"], adata.obs["depth"] = ["=A1", None] * 6, [1, np.nan, np.inf] * 4
    adata.write_h5ad("in.h5ad")
    run("fit", "in.h5ad", *SHORT)
    assert run("export", "out.h5ad", "-o", "tables")[0] == 0
    assert run("export", "out.h5ad", "-o", "books", "--xlsx")[0] == 0
    rows = Path("tables/loadings.tsv").read_text().splitlines()[1:]
    assert [row.split("\t")[0] for row in rows] == names
    sheet = openpyxl.load_workbook("books/loadings.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in names]
    loadings = [row[1:] for row in sheet.values][1:]
    np.testing.assert_allclose(loadings, table("tables/loadings.tsv"), rtol=1e-6)
    sheet = openpyxl.load_workbook("books/cells.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["B"][:2]] == [
        ("=label", "s"),
        ("=A1", "s"),
    ]
    assert [cell.value for cell in sheet["C"][1:4]] == [1, None, "inf"]


@pytest.mark.parametrize(
    ("frame", "says"),
    [(pd.DataFrame(np.zeros((1, 20_000))), "a sheet holds"), (pd.DataFrame(["a\1"]), "the text")],
)
def test_what_a_sheet_cannot_hold_is_refused(frame, says):
    with pytest.raises(InputError, match=f"{says}.*Leave out --xlsx"):
        check_sheet(frame, "residuals")


def planned(**settings):
    pytest.importorskip("jsonschema", reason="the workflow extra is not installed")
    from hgnb.study.plan.config import load_config
    from hgnb.study.plan.contents import Plan

    config = {"name": "own", "datasets": ["own"], "settings": {"own": settings}}
    plan = Plan(load_config(config, ROOT / "workflow/schemas/config.yaml"))
    return plan.local_files("own"), plan.loading("own")


def test_the_workflow_takes_a_list_and_watches_the_name_files(tmp_path):
    other = layouts.example(seed=1)
    paths = [layouts.cell_ranger_3(FRAME, tmp_path / "a")]
    paths += layouts.kallisto(other, tmp_path / "b").rglob("*.mtx")
    sources, loading = planned(counts=[str(path) for path in paths])
    watched = {file for source in sources for file in files_behind(Path(source))}
    of_first = {file for file in paths[0].rglob("*") if file.is_file()}
    assert watched == {*of_first, *paths[1].parent.iterdir()}
    joined = read_dataset([], loading, Ledger())
    layouts.assert_holds(joined, pd.concat([FRAME, other]))
    assert joined.obs["sample"].tolist() == ["a"] * 12 + ["b"] * 12
    with pytest.raises(InputError, match="needs absent, which is not there"):
        planned(counts=[str(paths[0]), "absent"])
