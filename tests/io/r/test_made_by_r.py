"""Objects that R itself wrote give their raw counts and metadata, and go back with their types."""

import numpy as np
import pandas as pd
import pytest
from support.data import ROOT
from support.layouts import annotated, assert_holds, barcodes
from support.r_objects import rscript, run_r

import hgnb
from hgnb import InputError, read_counts
from hgnb.io.results import read_result
from hgnb.steps.export import write_export

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::hgnb.DataWarning", "ignore::hgnb.ConvergenceWarning"),
]


def two_types():
    rng = np.random.default_rng(0)
    means = (rng.gamma(1, 4, (2, 120)) + 0.3)[np.arange(180) % 2]
    counts = rng.poisson(means * rng.lognormal(0, 0.4, (180, 1)))
    return pd.DataFrame(counts, barcodes(180), [f"Abc{n}" for n in range(120)])


FRAME = two_types()
MERGED = FRAME.set_axis(np.repeat(["day 1_", "día #2's_"], 90).astype(object) + FRAME.index)
MERGED.iloc[90:, :5] = 0


def written_by(program, script, folder):
    FRAME.T.to_csv(folder / "counts.csv")
    run_r(program, (ROOT / "tests/support" / script).read_text(), folder)
    return folder


@pytest.fixture(scope="module", params=[None, "HGNB_SEURAT5"], ids=["Seurat 4", "Seurat 5"])
def program(request):
    return rscript(
        "Seurat", *["SingleCellExperiment"] * (not request.param), variable=request.param
    )


@pytest.fixture(scope="module")
def seurat(program, tmp_path_factory):
    return written_by(program, "seurat_objects.R", tmp_path_factory.mktemp("seurat"))


@pytest.fixture(scope="module")
def others(tmp_path_factory):
    program = rscript("SingleCellExperiment", "HDF5Array", "rlang")
    return written_by(program, "other_objects.R", tmp_path_factory.mktemp("others"))


def test_seurat_objects_give_their_raw_counts(seurat):
    for name in "sct.rds", "integrated.rds", "spatial.rds", "workspace.RData":
        assert_holds(read_counts(seurat / name), FRAME)
    assert_holds(read_counts(seurat / "merged.rds"), MERGED)
    assert_holds(read_counts(seurat / "subset.rds"), MERGED.iloc[::2])


def test_what_only_one_seurat_writes(seurat):
    if (seurat / "converted.rds").exists():
        assert_holds(read_counts(seurat / "converted.rds"), FRAME)
        return
    assert_holds(read_counts(seurat / "split.rds"), FRAME)
    assert_holds(both := read_counts(seurat / "read10x.rds"), FRAME)
    np.testing.assert_array_equal(both.obsm["antibody_capture"].toarray(), FRAME.iloc[:, :3])
    for name, cause in {
        "layer_lost": f"no counts for the cells '{FRAME.index[1]}'",
        "two_versions": "'counts.raw', 'counts.soupx', with counts of the same cells",
        "on_disk": "'MatrixDir', whose values are not in the file",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_counts(seurat / f"{name}.rds")


def test_seurat_objects_without_one_set_of_raw_counts_are_refused(seurat):
    for name, cause in {
        "only_sct.rds": "no RNA assay, and 'SCT' holds corrected",
        "only_integrated.rds": "no RNA assay, and 'integrated' holds corrected",
        "diet.rds": "'RNA' has no raw counts, as after DietSeurat",
        "list.RData": r"several sets of counts: 'parts\$a', 'parts\$b'",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_counts(seurat / name)


def test_metadata_keep_their_types(seurat):
    adata = read_counts(seurat / "sct.rds")
    expected = {
        "dose": pd.Categorical(["low", "high", None], ["none", "low", "high"]),
        "stage": pd.Categorical(["10", "9"], ["9", "10"], ordered=True),
        "flag": np.array([True, False]),
        "maybe": pd.array([True, None, False]),
        "whole": pd.array([4, None], "Int32"),
        "numbered": np.array([1, 2], "i4"),
        "ratio": [1 / 3, np.nan, np.inf],
        "code": ["0.10", "0.1", "NA", None, ""],
        "digits": ["1e+05", "0.25", "12"],
        "place": ["東京 #1", "Zürich", 'it\'s "here"'],
        "day": ["2021-03-04", None],
        "time": ["2021-03-04T11:30:00Z", "2021-03-04T11:30:01Z"],
        "ident": pd.Categorical(["T cell", "B cell"], ["T cell", "B cell"]),
    }
    for name, values in expected.items():
        found = adata.obs[name].iloc[: len(values)].reset_index(drop=True)
        pd.testing.assert_series_equal(found, pd.Series(values, name=name))
    np.testing.assert_array_equal(adata.obsm["antibody_capture"].toarray(), FRAME.iloc[:, :3])
    np.testing.assert_array_equal(adata.obsm["hto"].toarray(), FRAME.iloc[:, 3:5])
    assert list(adata.uns["feature_names"]["hto"]) == ["HTO4", "HTO5"]


def test_an_object_goes_through_analyze_and_back(seurat, program):
    for name in "sct", "merged":
        hgnb.analyze(seurat / f"{name}.rds", seurat / name, min_genes=1, n_components=3)
        result = read_result(seurat / name / "cells.h5ad")
        result.obs["leiden_fine"] = pd.Categorical(np.resize(["0.1", "0.10"], result.n_obs))
        write_export(result, seurat / name / "for seurat", counts=True)
    code = """
    for (name in c("sct", "merged")) {
      after <- source(file.path(name, "for seurat/seurat.R"), chdir = TRUE)$value
      before <- readRDS(paste0(name, ".rds"))
      cells <- colnames(after)
      stopifnot(length(cells) > 170, all(cells %in% colnames(before)), validObject(after))
      for (column in names(before[[]])) {
        if (!identical(after[[]][[column]], before[[]][cells, column])) stop(name, ": ", column)
      }
      stopifnot(
        all(Matrix::colSums(GetAssayData(after[["RNA"]], "counts")) == after$nCount_RNA),
        identical(levels(after$leiden_fine), c("0.1", "0.10")), is.logical(after$predicted_doublet),
        identical(Idents(after), after$cluster_name), ncol(Embeddings(after, "hgnb")) == 3
      )
      after <- FindNeighbors(NormalizeData(after), reduction = "hgnb", dims = 1:2)
      stopifnot(nrow(FindAllMarkers(after)) > 10, nrow(DimPlot(after)$data) == length(cells))
    }
    """
    run_r(program, code, seurat)


def test_odd_names_reach_seurat_in_any_locale(program, tmp_path):
    cells = ["a b_1", "it's", 'say "x"', "#4", "NA", "007", "é東", "a,b"]
    genes = ["A_B", "A-B", "NA", "x|y", "#'\"", "β 2"]
    adata = annotated(FRAME)[:8, :6].copy()
    adata.obs_names, adata.var_names = cells, genes
    adata.obs["my column"] = pd.Categorical(cells, cells)
    adata.obsm["X_my_pca"], adata.obsm["X_umap"] = np.arange(24.0).reshape(8, 3), np.eye(8, 2) / 3
    write_export(adata, tmp_path / "out", use="X_my_pca", counts=True)
    code = r"""
    object <- source("out/seurat.R", chdir = TRUE)$value
    cells <- c("a b_1", "it's", 'say "x"', "#4", "NA", "007", "\u00e9\u6771", "a,b")
    genes <- c("A_B", "A-B", "NA", "x|y", "#'\"", "\u03b2 2")
    stopifnot(
      identical(colnames(object), cells), identical(object[[]]$`my column`, factor(cells, cells)),
      identical(rownames(object), c("A-B.1", "A-B", "NA", "x-y", genes[5:6])),
      identical(object[["RNA"]][[]]$original_name, genes),
      identical(unname(Embeddings(object, "umap")), diag(1 / 3, 8, 2)),
      Embeddings(object, "my_pca")["it's", 3] == 5
    )
    write.csv(unname(as.matrix(GetAssayData(object[["RNA"]], "counts"))), "back.csv")
    """
    run_r(program, code, tmp_path, LC_ALL="C")
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "back.csv", index_col=0).T, adata.to_df())


def test_the_first_releases_lines_of_r_still_load_an_export(program, tmp_path):
    adata = annotated(FRAME)
    adata.obs_names = "day 1_" + adata.obs_names
    adata.obs["flag"], adata.obsm["X_hgnb"] = np.arange(180) < 7, np.ones((180, 2))
    write_export(adata, tmp_path / "for_seurat", counts=True)
    assert_holds(read_counts(tmp_path / "for_seurat/counts"), adata.to_df())
    code = """
    library(Seurat)
    read_table <- function(name) {
      path <- file.path("for_seurat", paste0(name, ".tsv"))
      read.delim(path, row.names = 1, colClasses = c(cell = "character"), check.names = FALSE)
    }
    cells <- CreateSeuratObject(Read10X("for_seurat/counts"), meta.data = read_table("cells"))
    scores <- as.matrix(read_table("scores"))
    cells[["hgnb"]] <- CreateDimReducObject(scores, key = "hgnb_", assay = "RNA")
    stopifnot(is.logical(cells$flag), sum(cells$flag) == 7)
    # What Read10X does if R.utils is installed.
    lines <- readLines("for_seurat/counts/barcodes.tsv.gz")
    guessed <- data.table::fread(text = lines, header = FALSE)
    stopifnot(identical(guessed[[1]], colnames(cells)))
    """
    run_r(program, code, tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        *("dense", "cells_in_rows", "by_row", "dgeMatrix", "table", "tibble"),
        *("sce", "triplets", "wrapped", "ranges", "droplets"),
    ],
)
def test_experiments_matrices_and_tables(others, name):
    assert_holds(read_counts(others / f"{name}.rds"), FRAME)


def test_the_other_parts_of_an_experiment(others):
    adata = read_counts(others / "sce.rds")
    assert list(adata.obs) == ["batch", "scaled", "qc.low"]
    assert list(adata.obs["batch"][:3]) == list("baa")
    assert list(adata.var["symbol"]) == list(FRAME.columns.str.lower())
    np.testing.assert_array_equal(adata.obsm["antibody_capture"].toarray(), FRAME.iloc[:, :3])
    assert_holds(read_counts(others / "sce.rds", layer="spliced"), 2 * FRAME)
    assert set(read_counts(others / "ranges.rds").var["kind"]) == {"coding"}
    assert read_counts(others / "droplets.rds").obsm["antibody_capture"].sum() == len(FRAME)


def test_other_files_without_counts_are_refused(others):
    for name, cause in {
        "only_logs": "no raw counts: its assays are 'logcounts'",
        "hdf5": "'HDF5Matrix', whose values are not in the file",
        "ascii": "such as ASCII",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_counts(others / f"{name}.rds")


def test_every_type_of_rs_is_passed_over_and_none_is_run(others, monkeypatch):
    monkeypatch.chdir(others)
    assert_holds(read_counts("odd.RData"), FRAME)
    assert not (others / "was_run").exists()
