"""`hgnb markers`, and its folder."""

import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support.tissue import tissue

import hgnb
from hgnb.io.results import write_result

NAMES = {"A": "=1+1", "B": "SEPT2", "C": r"$\x$ Mono/Mk"}
COMMAND = "markers", "cells.h5ad", "--by", "label"


@pytest.fixture
def cells(tmp_path):
    cells = tissue(90)
    cells.obs["label"] = cells.obs["label"].map(NAMES)
    write_result(cells.copy(), tmp_path / "cells.h5ad")
    return cells


def test_it_writes_what_the_function_finds_and_names_stay_text(run, cells):
    hgnb.markers(cells, by="label")
    assert "SEPT2 (30 cells): B" in run(*COMMAND, "-o", "out")[2]
    written = pd.read_csv("out/markers.tsv", sep="\t")
    pd.testing.assert_frame_equal(written, cells.uns["markers_label"]["table"], check_dtype=False)
    column = openpyxl.load_workbook("out/markers.xlsx")["Markers"]["A"][1:]
    assert {(cell.value, cell.data_type) for cell in column} == {(n, "s") for n in NAMES.values()}
    assert Path("out/figures/dot_plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("layer", ["counts", "raw"])
def test_two_values_of_normalised_cells_beside_the_users_own_table(run, cells, layer):
    if layer == "raw":
        cells.raw = cells
    else:
        cells.layers[layer] = cells.X
    cells.X = cells.X.log1p()
    write_result(cells[:, 15:].copy() if layer == "raw" else cells, "cells.h5ad")
    Path("markers.tsv").write_text("mine")
    command = *COMMAND, "--versus", "SEPT2", "=1+1", "-o", "."
    assert f"use --layer {layer}" in run(*command)[2]
    for _ in range(2):
        assert run(*command, "--layer", layer)[0] == 0
    best = pd.read_csv("markers.tsv", sep="\t").groupby("cluster")["gene"].first()
    assert best.str[0].to_dict() == {"=1+1": "A", "SEPT2": "B"}
    assert [path.read_text() for path in Path().glob("markers.*.tsv")] == ["mine"]


def test_a_refusal_leaves_no_folder(run, cells):
    for more, message in {
        ("--versus", "SEPT2"): "--versus takes 2 words",
        ("--versus", "SEPT2", "D"): "no value of 'label' named 'D'",
        ("--by", "other"): "--by is given 2 times",
    }.items():
        code, _, log = run(*COMMAND, *more, "-o", "out")
        assert (code, message in log, Path("out").exists()) == (1, True, False), log


@pytest.mark.slow
def test_an_analysis_keeps_its_markers_with_or_without_its_manifest(run, cells):
    assert run("analyze", "cells.h5ad", "-o", "out")[0] == 0
    before = Path("out/markers.tsv").read_text()
    for _ in range(2):
        assert "holds an analysis" in run(*COMMAND, "-o", "out")[2]
        shutil.rmtree("out/.hgnb", ignore_errors=True)
    assert run("markers", "out/cells.h5ad", "--by", "leiden", "-o", "out/again")[0] == 0
    assert Path("out/again/markers.tsv").read_text() == before
    assert Path("out/markers.tsv").read_text() == before
