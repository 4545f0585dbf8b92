"""Sample sheets, tables of samples, and samples inside one input."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, concat
from scipy import sparse
from support.tissue import tissue, write_tenx

import hgnb
from hgnb import DataWarning, InputError
from hgnb.io.samples.sheets import read_sheet
from hgnb.io.text.workbook_output import write_workbook
from hgnb.steps.read.loading import load_counts


def barcoded(adata, suffix=1):
    letters = str.maketrans("0123", "ACGT")
    adata.obs_names = [
        f"{np.base_repr(n, 4):0>16}".translate(letters) + f"-{suffix}" for n in range(adata.n_obs)
    ]
    return adata


def deep_and_shallow():
    return concat([barcoded(tissue(120)), barcoded(tissue(30, seed=1, depth=200), 2)])


def sizes(analysis):
    return analysis.obs["sample"].value_counts(sort=False).to_dict()


@pytest.fixture
def study(tmp_path):
    for number in range(2):
        write_tenx(tissue(30, seed=number), tmp_path / "my data" / f"s{number}")
    return tmp_path


@pytest.mark.parametrize(
    "content",
    [
        b"sample,path,dose\n001,my data/s0,0.5\nNA,my data/s1,2\n",
        b"\xef\xbb\xbfSample ID;Folder;dose;;\r\n"
        b"001;my data\\s0\\;0,5;;\r\nNA ; my data\\s1;2;;\r\n;;;;\r\n",
        "dose\twhere\tName\n0.5\tmy data/s0\t001\n2\tmy data/s1\tNA\n".encode("utf-16"),
        b'sep=,\nMy experiment,,\nmouse,10x output,dose\n"001","my data/s0",0.5\nNA,my data/s1,2',
    ],
)
def test_a_sheet_is_read_however_a_spreadsheet_saved_it(study, content):
    (study / "sheet.csv").write_bytes(content)
    paths, columns, _ = read_sheet(study / "sheet.csv")
    assert paths == [study / "my data/s0", study / "my data/s1"]
    assert columns.to_dict() == {"dose": {"001": 0.5, "NA": 2}}


def test_a_workbook_names_the_samples_and_gives_their_cells_its_columns(study):
    sheet = pd.DataFrame({"path": ["my data/s1", "my data/s0"], "group": ["=1+1", "SEPT2"]})
    write_workbook({"sheet": sheet.assign(sample=["z/1", "a"])}, study / "sheet.xlsx")
    cells = hgnb.quality_control(None, samples=study / "sheet.xlsx").obs
    assert list(cells["sample"].cat.categories) == ["a", "z/1"]
    assert cells.loc["s1c5", ["sample", "group"]].tolist() == ["z/1", "=1+1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,path\na,my data/s0\nb,my data/s9", "no file or folder 'my data/s9'"),
        ("sample,path\na,my data/s0\nb,", "no path in the rows 'b'"),
        ("sample,path\na,my data/s0\nb,my data/s0", "given twice"),
        ("sample,path\na,my data/s0\n,my data/s1", "gives no name"),
        ("sample,dose\na,1\nb,2", "--cell-metadata"),
        ("a,my data/s0\nb,my data/s1", "no header"),
    ],
)
def test_a_faulty_sheet_is_refused(study, text, message):
    (study / "sheet.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_sheet(study / "sheet.csv")


def test_a_table_of_samples_is_spread_over_their_cells(study):
    paths, table = sorted(study.glob("my data/*")), study / "samples.csv"
    table.write_text("donor,id\nB,s1\nC,s7\nA,s0\n")
    for cells in (
        load_counts(paths, cell_metadata=table).adata,
        hgnb.quality_control(paths, cell_metadata=table),
    ):
        assert cells.obs["donor"].tolist() == ["A"] * 30 + ["B"] * 30
    assert set(load_counts(paths[1], cell_metadata=table).adata.obs["donor"]) == {"B"}
    table.write_text("donor,id\nB,s1\nC,s7\n")
    with pytest.raises(InputError, match="lacks the samples 's0'"):
        load_counts(paths, cell_metadata=table)


@pytest.mark.parametrize("given", ["", "outs", "outs/count/filtered_feature_bc_matrix"])
def test_aggr_gives_its_samples_their_names_columns_and_limits(tmp_path, given):
    write_tenx(deep_and_shallow(), tmp_path / "outs/count/filtered_feature_bc_matrix")
    with pytest.warns(DataWarning, match="2 samples, to judge by the barcodes' suffixes:"):
        assert sizes(hgnb.quality_control(tmp_path / given)) == {"1": 120, "2": 30}
    (tmp_path / "outs/aggregation.csv").write_text(
        "sample_id,molecule_h5,sex\nwt,a.h5,F\nko,b.h5,M\n"
    )
    with pytest.warns(DataWarning, match="aggregation.csv"):
        analysis = hgnb.quality_control(tmp_path / given)
    assert sizes(analysis) == {"wt": 120, "ko": 30}
    assert analysis.obs["sex"].tolist() == ["F"] * 120 + ["M"] * 30


def test_samples_inside_several_inputs_stay_apart_unless_a_sheet_says_otherwise(tmp_path):
    paths = [write_tenx(deep_and_shallow(), tmp_path / name) for name in "ab"]
    (tmp_path / "runs.csv").write_text("run,path,day\na,a,0\nb,b,7\n")
    with pytest.warns(DataWarning):
        analysis = hgnb.quality_control(paths, cell_metadata=tmp_path / "runs.csv")
    assert sizes(analysis) == {"a_1": 120, "a_2": 30, "b_1": 120, "b_2": 30}
    assert analysis.obs["day"].tolist() == [0] * 150 + [7] * 150
    with pytest.warns(DataWarning) as notes:
        assert list(sizes(hgnb.quality_control(None, samples=tmp_path / "runs.csv"))) == ["a", "b"]
    assert "The sheet makes one sample of" in str(notes[0].message)


@pytest.mark.parametrize("inner", ["count/", ""], ids=["before version 10", "from version 10"])
def test_multi_gives_its_samples_and_not_the_pool(tmp_path, inner):
    cells, outs = deep_and_shallow(), tmp_path / "run/outs"
    for name, own in ("deep", cells[:120]), ("shallow", cells[120:]):
        for kind in "filtered", "raw":
            write_tenx(own, outs / f"per_sample_outs/{name}/{inner}sample_{kind}_feature_bc_matrix")
    write_tenx(cells, outs / f"{'multi/count/raw' if inner else 'filtered'}_feature_bc_matrix")
    for given in outs.parent, outs, outs / "per_sample_outs":
        with pytest.warns(DataWarning, match="per_sample_outs"):
            assert sizes(hgnb.quality_control(given)) == {"deep": 120, "shallow": 30}
    (tmp_path / "sheet.csv").write_text("sample,path\nall,run\n")
    with pytest.raises(InputError, match="Give each a row"):
        hgnb.quality_control(None, samples=tmp_path / "sheet.csv")


def test_seurats_column_names_the_samples_unless_it_is_a_part_of_each_id():
    cells = concat([tissue(120), tissue(30, seed=1, depth=200)])
    cells.obs["orig.ident"] = cells.obs_names.str[:2]
    with pytest.warns(DataWarning, match="orig.ident"):
        assert sizes(hgnb.quality_control(cells)) == {"s0": 120, "s1": 30}
    assert "sample" not in hgnb.quality_control(cells, sample_column="label").obs
    for other in "SeuratProject", cells.obs_names.str[2:]:
        cells.obs["orig.ident"] = other
        assert list(sizes(hgnb.quality_control(cells))) == ["all"]


def test_empty_droplets_are_sought_in_each_sample():
    parts = []
    for suffix, depth, soup in (1, 30_000, 600), (2, 600, 12):
        cells, rng = tissue(100, seed=suffix, depth=depth), np.random.default_rng(suffix)
        pool = np.ravel(cells.X.sum(axis=0)) / cells.X.sum()
        totals = np.append(rng.poisson(soup, 500), rng.poisson(3, 1500))
        counts = sparse.vstack([cells.X, sparse.csr_matrix(rng.multinomial(totals, pool))], "csr")
        parts.append(barcoded(AnnData(counts, var=cells.var), suffix))
    with pytest.warns(DataWarning, match="suffixes"):
        assert sizes(hgnb.quality_control(concat(parts))) == {"1": 100, "2": 100}


def test_the_reported_inputs_get_their_samples(shared):
    folder = Path(shared, "analysis-inputs")
    with pytest.warns(DataWarning, match="suffixes"):
        kept = sizes(
            hgnb.quality_control(folder / "aggr-samples-unnoticed/filtered_feature_bc_matrix")
        )
    assert kept["2"] >= 24
    paths = sorted(folder.glob("sample-sheet/s?"))
    cells = hgnb.quality_control(paths, cell_metadata=folder / "sample-sheet/samples.csv").obs
    assert cells.groupby("sample", observed=True)["donor"].first().tolist() == list("ABAB")
