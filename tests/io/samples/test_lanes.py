"""Several rows for one sample, in a sheet or in a table of metadata."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, concat
from scipy import sparse
from support.tissue import tissue, write_tenx

import hgnb
from hgnb import DataWarning, InputError
from hgnb.io.results import read_result, write_result

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")


def named(adata, kind="barcodes", start=0):
    letters, numbers = str.maketrans("0123", "ACGT"), range(start, start + adata.n_obs)
    barcodes = [f"{np.base_repr(n, 4):0>16}".translate(letters) + "-1" for n in numbers]
    adata = adata.copy()
    adata.obs_names = barcodes if kind == "barcodes" else [f"cell{n + 1}" for n in numbers]
    return adata


def split(adata, share=0.4):
    counts = sparse.csr_matrix(adata.X).astype(int)
    first = counts.copy()
    first.data = np.random.default_rng(0).binomial(counts.data, share)
    return [AnnData(each, adata.obs[[]], adata.var) for each in (first, counts - first)]


def sheet_of(folder, matrices):
    for number, adata in enumerate(matrices):
        adata.write_h5ad(folder / f"L{number}.h5ad")
    rows = [f"s,L{number}.h5ad,{number},treated" for number in range(len(matrices))]
    (folder / "sheet.csv").write_text("\n".join(["sample,path,lane,condition", *rows]))
    return folder / "sheet.csv"


def unfiltered(cells, seed):
    """The cells lie among 3,000 barcodes, which all such matrices list."""
    rng, pool = np.random.default_rng(seed), np.ravel(cells.X.sum(axis=0)) / cells.X.sum()
    empty = sparse.csr_matrix(rng.multinomial(rng.poisson(12, 3000 - cells.n_obs), pool))
    return named(
        AnnData(sparse.vstack([cells.X, empty], "csr")[rng.permutation(3000)], var=cells.var)
    )


@pytest.mark.parametrize("ids", ["barcodes", "numbers"])
def test_lanes_of_the_same_cells_are_summed(tmp_path, ids):
    whole = named(tissue(60), ids)
    first, second = split(whole)
    with pytest.warns(DataWarning, match="same cells in 'L0', 'L1', so their counts are summed"):
        cells = hgnb.read_counts(samples=sheet_of(tmp_path, [first, second[::-1, ::-1].copy()]))
    assert cells.to_df().astype(int).equals(whole.to_df().astype(int))
    assert cells.obs.astype(str).drop_duplicates().to_numpy().tolist() == [["s", "treated"]]


@pytest.mark.parametrize(("ids", "start"), [("barcodes", 55), ("numbers", 0)])
def test_channels_of_other_cells_are_stacked(tmp_path, ids, start):
    channels = [named(tissue(60), ids), named(tissue(60, seed=1), ids, start)]
    with pytest.warns(DataWarning, match="other cells in each of 'L0', 'L1', so they are stacked"):
        cells = hgnb.read_counts(samples=sheet_of(tmp_path, channels))
    assert (sparse.vstack([each.X for each in channels]) != cells.X).nnz == 0
    assert set(cells.obs["sample"]) == {"s"}


def test_numbered_cells_that_only_share_their_types_and_depth_are_stacked(tmp_path):
    rng = np.random.default_rng(0)
    rates = rng.gamma(1, [[2], [4], [8]], (3, 100))[np.arange(60) // 20]
    plates = [AnnData(sparse.csr_matrix(rng.poisson(rates)), var=tissue(1).var[:100]) for _ in "ab"]
    assert hgnb.read_counts(samples=sheet_of(tmp_path, plates)).n_obs == 120


def test_unfiltered_lanes_of_two_channels_are_summed_then_called_then_stacked(tmp_path):
    channels = [tissue(100), tissue(80, seed=1, depth=9000)]
    lanes = [lane for n, cells in enumerate(channels) for lane in split(unfiltered(cells, n))]
    cells = hgnb.quality_control(samples=sheet_of(tmp_path, lanes[::2] + lanes[1::2]))
    assert sorted(cells.obs["total_counts"]) == sorted(np.ravel(concat(channels).X.sum(axis=1)))


def test_lanes_are_summed_from_the_layer_with_their_antibodies(tmp_path):
    whole = named(tissue(40))
    whole.var["feature_types"] = ["Gene Expression"] * 147 + ["Antibody Capture"] * 3
    lanes = [AnnData(a.X.log1p(), a.obs, a.var, layers={"umis": a.X}) for a in split(whole)]
    lanes[1].obs_names = lanes[1].obs_names.str.replace("-1", "-2")
    with pytest.raises(InputError, match="use --layer umis"):
        hgnb.read_counts(samples=sheet_of(tmp_path, lanes))
    cells = hgnb.read_counts(samples=tmp_path / "sheet.csv", layer="umis")
    assert (sparse.hstack([cells.X, cells.obsm["antibody_capture"]]) != whole.X).nnz == 0
    assert "X_in_file" not in cells.layers
    assert "antibody_capture_layer_X_in_file" not in cells.obsm


def test_a_copy_is_not_counted_twice_and_a_doubt_is_not_guessed_away(tmp_path):
    cells = named(tissue(60))
    with pytest.raises(InputError, match="hold the same counts"):
        hgnb.read_counts(samples=sheet_of(tmp_path, [cells, cells]))
    with pytest.raises(InputError, match="do not tell whether these are the same cells"):
        hgnb.read_counts(samples=sheet_of(tmp_path, [cells, named(tissue(60, seed=1))]))


@pytest.mark.parametrize("name", ["droplets/types/pbmc3k", "panel/pollen"])
@pytest.mark.parametrize("ids", ["barcodes", "numbers"])
def test_real_lanes_are_told_from_real_plates_with_the_same_ids(shared, tmp_path, name, ids):
    real = read_result(shared / f"{name}.h5ad")
    real = real[np.random.default_rng(0).permutation(real.n_obs)[:120], :6000]
    real = AnnData(sparse.csr_matrix(real.X), var=real.var[[]])
    lanes, plates = split(named(real, ids), 0.2), [named(real[:60], ids), named(real[60:], ids)]
    for matrices in lanes, plates:
        assert (hgnb.read_counts(samples=sheet_of(tmp_path, matrices)).X != real.X).nnz == 0


def read_rows(folder, matrices, heading="sample", rows=("A", "A")):
    for name, adata in matrices.items():
        (folder / name).parent.mkdir(exist_ok=True)
        adata.write_h5ad(folder / name)
    lines = [f"{row},{name}" for row, name in zip(rows, matrices, strict=True)]
    (folder / "sheet.csv").write_text("\n".join([f"{heading},path", *lines]))
    return hgnb.read_counts(samples=folder / "sheet.csv")


@pytest.mark.parametrize("name", ["GSE1_RAW/A.h5ad", "A_raw_counts.h5ad"])
@pytest.mark.parametrize("other", ["top_up.h5ad", "GSE1_RAW/B.h5ad"])
def test_a_lane_that_is_called_raw_is_not_dropped(tmp_path, name, other):
    lanes = split(whole := named(tissue(60)), 0.97)
    cells = read_rows(tmp_path, dict(zip([name, other], lanes, strict=True)))
    assert (cells.X != whole.X).nnz == 0


@pytest.mark.parametrize("kept", [1, 0.7], ids=["called", "decontaminated"])
def test_raw_droplets_give_way_to_the_cells_that_were_cut_from_them(tmp_path, kept):
    droplets = unfiltered(tissue(60), 0)
    called = split(droplets[np.ravel(droplets.X.sum(axis=1)) > 100].copy(), kept)[0]
    cells = read_rows(tmp_path, {"raw.h5ad": droplets, "cells.h5ad": called})
    assert (cells.X != called.X).nnz == 0


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("sample,date,Total UMIs", ["A,2024-01-01,11", "A,2024-02-01,12"]),
        ("Sample ID,Sample Name", ["A_L1,A", "A_L2,A"]),
        ("Sample_ID,Sample_Name", ["A_S1_L001,A", "A_S2_L002,A"]),
    ],
)
def test_lanes_may_differ_in_their_dates_totals_and_ids(tmp_path, heading, rows):
    lanes = dict(zip(["a.h5ad", "b.h5ad"], split(whole := named(tissue(60))), strict=True))
    assert (read_rows(tmp_path, lanes, heading, rows).X != whole.X).nnz == 0
    for column in "Sample ID", "visit date":
        with pytest.raises(InputError, match=f"'{column}' differs"):
            read_rows(tmp_path, lanes, f"Sample Name,{column}", ["A,1", "A,2"])


@pytest.mark.parametrize("n_genes", [147, 149], ids=["own names", "named as genes"])
def test_a_row_for_each_type_of_library_is_refused_as_that(tmp_path, n_genes):
    whole, rows = named(tissue(30)), ["A,Gene Expression", "A,Antibody Capture"]
    matrices = {"rna.h5ad": whole[:, :n_genes].copy(), "adt.h5ad": whole[:, 147:].copy()}
    with pytest.raises(InputError, match="If they are types of library"):
        read_rows(tmp_path, matrices, "sample,library_type", rows)


@pytest.fixture
def paths(tmp_path):
    return [write_tenx(tissue(30, seed=n), tmp_path / f"s{n}") for n in range(2)]


RUNS = """sample,path,condition,lane,reads_1
s1,s1,treated,1,c.fq.gz
s0,s0,control,1,a.fq.gz
s1,./s1,,2,d.fq.gz
s0,s0,control,2,b.fq.gz
"""


@pytest.mark.parametrize("option", ["samples", "cell_metadata"])
def test_rows_of_one_sample_are_joined(tmp_path, paths, option):
    (tmp_path / "runs.csv").write_text(RUNS)
    given = {option: tmp_path / "runs.csv", "counts": None if option == "samples" else paths}
    with pytest.warns(DataWarning, match="differ between them: .*'lane', 'reads_1'"):
        cells = hgnb.quality_control(**given)
    assert cells.obs["condition"].tolist() == ["control"] * 30 + ["treated"] * 30
    assert cells.X.sum() == tissue(30).X.sum() + tissue(30, seed=1).X.sum()
    cause = (
        r"'lane' was left out, because it differs between the rows of the sample 's0' \('1', '2'"
    )
    contrast = "condition", "treated", "control"
    for naming in (
        {"sample_column": "lane"},
        {"integrate": "lane"},
        {"cell_covariates": "~ C(lane)"},
        {"contrast": ("lane", "1", "2")},
        {"contrast": contrast, "design": "~ lane + condition"},
    ):
        with pytest.raises(InputError, match=cause):
            hgnb.analyze(**given, **naming)
    write_result(cells, tmp_path / "cells.h5ad")
    cells = read_result(tmp_path / "cells.h5ad")
    with pytest.raises(InputError, match=cause):
        hgnb.compare(tmp_path / "cells.h5ad", contrast=("lane", "1", "2"))
    with pytest.raises(InputError, match=cause):
        hgnb.fit(cells, 2, cell_covariates="~ lane")


@pytest.mark.parametrize("second", ["s0", "s1"])
@pytest.mark.parametrize("levels", [("control", "treated"), ("E.coli", "S.aureus"), ("+/+", "-/-")])
def test_a_name_repeated_by_mistake_is_refused(tmp_path, paths, second, levels):
    (tmp_path / "sheet.csv").write_text(
        f"sample,path,arm\na,s0,{levels[0]}\na,{second},{levels[1]}"
    )
    with pytest.raises(InputError, match="'arm' differs between the rows of the sample 'a'"):
        hgnb.read_counts(samples=tmp_path / "sheet.csv")


def test_lanes_numbered_as_the_samples_are_not_taken_for_them(tmp_path):
    paths = [write_tenx(tissue(30, seed=n), tmp_path / str(n)) for n in (1, 2)]
    (tmp_path / "runs.csv").write_text("lane,sample,arm\n1,2,b\n2,2,b\n1,1,a\n2,1,a")
    cells = hgnb.read_counts(paths, cell_metadata=tmp_path / "runs.csv")
    assert cells.obs["arm"].tolist() == ["a"] * 30 + ["b"] * 30


def test_lanes_that_lack_a_sample_and_a_table_that_lacks_cells_are_refused(tmp_path, paths):
    (tmp_path / "runs.csv").write_text("sample,lane\ns0,1\ns0,2")
    with pytest.raises(InputError, match="lacks the samples 's1'"):
        hgnb.read_counts(paths, cell_metadata=tmp_path / "runs.csv")
    cells = hgnb.read_counts(paths).obs
    for table in cells[::10], cells.set_axis(pd.RangeIndex(100, 160)):
        table.to_csv(tmp_path / "cells.csv")
        with pytest.raises(InputError, match=r"lacks \d+ cells"):
            hgnb.read_counts(paths, cell_metadata=tmp_path / "cells.csv")
