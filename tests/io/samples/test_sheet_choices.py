"""Which of a sheet's paths are read, and that no result follows the order of the samples."""

import gzip
import warnings
from itertools import permutations

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.tissue import tissue, write_tenx

import hgnb
from hgnb import DataWarning, InputError
from hgnb.io.names.order import natural
from hgnb.io.samples.sheets import read_sheet

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for seed, name in enumerate(["day2", "day10"]):
        cells = tissue(30, seed=seed)
        for kind in "raw", "filtered":
            write_tenx(cells, folder / f"raw_data/{name}/{kind}_feature_bc_matrix")
        for kind in "all", "cells":
            cells.to_df().T.to_csv(folder / f"{name}_{kind}.csv")
        (cells.to_df().T / 7).to_csv(folder / f"{name}_scaled.csv")
        cells.obs.assign(umis=5, genes=3).to_csv(folder / f"{name}_filtered_calls.csv")
        (folder / f"{name}.fastq.gz").write_bytes(gzip.compress(b"@read\nACGT\n+\nFFFF\n"))
        (folder / f"{name}.bam").write_bytes(gzip.compress(b"BAM\1"))
        (folder / name).mkdir()
        (folder / name / "R1.fq").write_text("@read\nACGT\n+\nFFFF\n")
    return folder


def sheet_of(folder, columns):
    names = ["day2", "day10"]
    table = {key: [text.format(name) for name in names] for key, text in columns}
    pd.DataFrame({"sample": names} | table).to_csv(folder / "sheet.csv", index=False)
    return folder / "sheet.csv"


RAW, FILTERED = (f"raw_data/{{}}/{kind}_feature_bc_matrix" for kind in ("raw", "filtered"))


@pytest.mark.parametrize(
    "columns",
    [
        {"filtered": "{}_cells.csv", "unfiltered": "{}_all.csv"},
        {"FilteredCounts": "{}_cells.csv", "path": "{}_all.csv"},
        {"cells": "{}_cells.csv", "rawPath": "{}_all.csv"},
        {"cells": "{}_cells.csv", "not filtered": "{}_all.csv"},
        {"a": FILTERED, "path": RAW},
        {"run": "raw_data/{}", "b": RAW},
        {"a": "{}_cells.csv", "calls": "{}_filtered_calls.csv", "reads": "{}"},
        {"raw_counts": "{}_cells.csv", "normalised": "{}_scaled.csv"},
        {"path": "{}_cells.csv", "other": "{}_all.csv"},
        {"a": "{}_cells.csv", "file": "{}.fastq.gz", "filtered_bam": "{}.bam"},
    ],
)
def test_the_first_of_these_columns_is_read_in_any_order(folder, columns):
    wanted = [folder / next(iter(columns.values())).format(name) for name in ("day2", "day10")]
    for order in permutations(columns.items()):
        assert read_sheet(sheet_of(folder, order)).paths == wanted


def test_the_choice_is_told_and_a_blank_falls_back_on_the_unfiltered(folder):
    text = "sample,unfiltered,filtered\nday2,day2_all.csv,\nday10,day10_all.csv,day10_cells.csv"
    (folder / "sheet.csv").write_text(text)
    with pytest.warns(DataWarning) as notes:
        sheet = read_sheet(folder / "sheet.csv")
    assert [path.name for path in sheet.paths] == ["day2_all.csv", "day10_cells.csv"]
    assert "read from 'filtered', and not from 'unfiltered'" in str(notes[0].message)
    assert "'day2_all.csv'" in str(notes[1].message)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": "{}_cells.csv", "b": "{}_all.csv"}, "'a', 'b' all lead to counts. Name the one"),
        ({"filtered": "gone/{}.h5", "raw": "{}_all.csv"}, "no file or folder 'gone/day2.h5'"),
        ({"fastq_1": "{}.fastq.gz"}, "no column of paths to counts"),
    ],
)
def test_no_column_is_taken_by_chance(folder, columns, message):
    sheet = pd.read_csv(sheet_of(folder, columns.items()))
    sheet.assign(sample=["x", "y"]).to_csv(folder / "sheet.csv", index=False)
    with pytest.raises(InputError, match=message):
        read_sheet(folder / "sheet.csv")


@pytest.mark.parametrize("heading", ["sample", "specimen"])
@pytest.mark.parametrize(
    "rows",
    [
        [("{}_cells.csv", "filtered"), ("{}_all.csv", "raw")],
        [("{}_cells.csv", "filtered"), ("gone/{}.h5", "raw"), ("{}_all.csv", "cellbender")],
        [(FILTERED, "h5ad"), (RAW, "h5ad")],
    ],
)
def test_of_a_row_for_each_type_of_matrix_the_filtered_is_read(folder, heading, rows):
    for order in permutations(rows):
        lines = [f"{n},{path.format(n)},{kind}" for n in ("day10", "day2") for path, kind in order]
        (folder / "sheet.csv").write_text("\n".join([f"{heading},h5ad,matrix_type", *lines]))
        with pytest.warns(DataWarning, match="filtered counts are read"):
            sheet = read_sheet(folder / "sheet.csv")
        assert sheet.paths == [folder / rows[0][0].format(name) for name in ("day2", "day10")]
        assert list(sheet.columns.index) == ["day2", "day10"]


@given(st.lists(st.integers(0, 10**30), unique=True), st.sampled_from(["", "day", "S1_L"]))
def test_names_are_ordered_by_their_numbers(numbers, start):
    names = [f"{start}{number}" for number in numbers]
    assert sorted(names, key=natural) == [f"{start}{number}" for number in sorted(numbers)]


@given(st.lists(st.text("aA01_", max_size=3), unique=True))
def test_the_order_has_no_ties(names):
    assert sorted(names, key=natural) == sorted(names, key=natural, reverse=True)[::-1]


def test_the_order_of_rows_and_of_paths_changes_nothing(tmp_path):
    names, found = ["day2", "Day7", "day10"], []
    for seed, name in enumerate(names):
        cells = tissue(20, seed=seed)
        write_tenx(cells[:, :: -1 if seed else 1], tmp_path / name)
        (tmp_path / name / "genes.tsv").write_text("\n".join(cells.var_names[:: -1 if seed else 1]))
    for order in permutations(names):
        table = pd.DataFrame({"sample": order, "arm": [name[::-1] for name in order]})
        table.to_csv(tmp_path / "table.csv", index=False)
        table.assign(path=order).to_csv(tmp_path / "sheet.csv", index=False)
        with warnings.catch_warnings(action="error"):
            paths = [tmp_path / name for name in order]
            found.append(hgnb.read_counts(paths, cell_metadata=tmp_path / "table.csv"))
            found.append(hgnb.read_counts(samples=tmp_path / "sheet.csv"))
    assert list(found[0].obs["sample"].cat.categories) == names
    for adata in found[1:]:
        pd.testing.assert_frame_equal(adata.obs, found[0].obs)
        pd.testing.assert_frame_equal(adata.to_df(), found[0].to_df())
