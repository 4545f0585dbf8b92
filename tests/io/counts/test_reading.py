"""An ordinary file gives what a clean one does."""

import gzip
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite

from benchmarks.synthetic import synthetic_cells
from hgnb import DataWarning, InputError, read_counts
from hgnb.io.metadata.attaching import attach_metadata, read_metadata

CLEAN = "gene\t001\t002\tcéll\nNA\t3\t0\t100000\nSept-2\t0\t1\t2\nµ\t5\t0\t0\n"
CSV = CLEAN.replace("\t", ",")
QUOTED = "".join(",".join(f'"{f}"' for f in line.split("\t")) + "\n" for line in CLEAN.splitlines())
FORMS = {
    "csv": CSV,
    "semicolons": CLEAN.replace("\t", ";"),
    "spaces": CLEAN.replace("\t", " "),
    "aligned": CLEAN.replace("\t", "    ").replace("\n", "  \n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "quotes": QUOTED,
    "blank rows": "\n" + CSV.replace("\n", "\n\n,,,\n"),
    "title": "Counts of my cells\n" + CLEAN,
    "title over spaces": "Counts of cells\n" + CLEAN.replace("\t", " "),
    "padded title": "Counts,,,\n,,,\n" + CSV,
    "comments": "# made today, by me, with care, twice\n#\n" + CSV,
    "hash header with a space": CLEAN.replace("gene", "#Gene ID"),
    "title with a comma": "Counts, run three\n" + CSV,
    "title and comment": "Counts\n# made by me today\n" + CLEAN.replace("\t", " "),
    "many comments": "# note\n" * 70 + CLEAN,
    "title over write.table": "My raw counts\n" + CLEAN.removeprefix("gene\t").replace("\t", " "),
    "hash header": "#" + CLEAN,
    "write.table": CLEAN.removeprefix("gene\t"),
    "write.table with spaces": QUOTED.removeprefix('"gene",').replace(",", " "),
    "write.csv": QUOTED.replace('"gene"', '""'),
    "trailing separators": CSV.replace("\n", ",\n"),
    "decimals": CLEAN.replace("\t3\t", "\t3.0\t").replace("100000", "1e+05"),
    "decimal commas": CLEAN.replace("\t3\t", "\t3,0\t").replace("\t", ";"),
    "no last newline": CLEAN.rstrip(),
}


def written(folder, content, name="counts.txt"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def assert_clean(adata):
    assert list(adata.obs_names) == ["001", "002", "céll"]
    assert list(adata.var_names) == ["NA", "Sept-2", "µ"]
    assert adata.X.toarray().T.tolist() == [[3, 0, 100_000], [0, 1, 2], [5, 0, 0]]


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(tmp_path, form):
    assert_clean(read_counts(written(tmp_path, FORMS[form])))


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (CSV.encode("cp1252"), "Windows-1252"),
        (CSV + "Total,8,1,100002\n", "row of totals"),
        ("g,001,002,céll,Sum\nNA,3,0,1e5,100003\nSept-2,0,1,2,3\nµ,5,0,0,5\n", "column of totals"),
    ],
)
def test_forms_that_get_a_note(tmp_path, content, says):
    with pytest.warns(DataWarning, match=says):
        assert_clean(read_counts(written(tmp_path, content)))


def test_featurecounts_and_htseq(tmp_path):
    header, *rows = (line.split("\t", 1) for line in CLEAN.splitlines())
    lines = [
        "# Program:featureCounts v2.0",
        f"Geneid\tChr\tStart\tEnd\tStrand\tLength\t{header[1]}",
    ]
    lines += [f"{name}\t1;1\t5;9\t7;12\t+;+\t900\t{counts}" for name, counts in rows]
    with pytest.warns(DataWarning, match="featureCounts.*Length"):
        assert_clean(read_counts(written(tmp_path, "\n".join(lines))))
    with pytest.warns(DataWarning, match="HTSeq.*__no_feature"):
        assert_clean(read_counts(written(tmp_path, CLEAN + "__no_feature\t9\t9\t9\n")))


def test_repeated_genes_are_made_unique(tmp_path):
    with pytest.warns(DataWarning, match="repeats.*'NA'"):
        adata = read_counts(written(tmp_path, CLEAN + "NA\t1\t1\t1\n"))
    assert list(adata.var_names) == ["NA", "Sept-2", "µ", "NA-1"]


names = st.lists(
    st.text('ab1é ,;"$<', min_size=1, max_size=5).map("x{}x".format),
    min_size=2,
    max_size=6,
    unique=True,
)


@given(cells=names, genes=names, separator=st.sampled_from("\t,; "), cells_in_rows=st.booleans())
def test_what_pandas_writes_is_read_back(tmp_path_factory, cells, genes, separator, cells_in_rows):
    frame = pd.DataFrame(
        np.random.default_rng(0).poisson(1, (len(cells), len(genes))), cells, genes
    )
    path = tmp_path_factory.mktemp("table") / "counts.txt"
    (frame if cells_in_rows else frame.T).to_csv(path, sep=separator, index_label="id")
    pd.testing.assert_frame_equal(
        read_counts(path, cells_in_rows=cells_in_rows).to_df().astype(int), frame
    )


def test_real_cell_ranger_3(shared):
    folder, packed = (
        read_counts(shared / f"data/formats/filtered_feature_bc_matrix{e}") for e in ("", ".h5")
    )
    listed = np.loadtxt(
        shared / "data/formats/filtered_feature_bc_matrix/matrix.mtx.gz", comments="%"
    )
    assert folder.shape == (1107, 507)
    assert folder.X.sum() == listed[1:, 2].sum()
    pd.testing.assert_frame_equal(folder.to_df(), packed.to_df(), check_dtype=False)


def test_real_loom_and_h5ad(shared):
    loom = read_counts(shared / "data/formats/mouseBrain_toy.loom")
    with h5py.File(shared / "data/formats/mouseBrain_toy.loom") as file:
        np.testing.assert_array_equal(loom.X.toarray().T, file["matrix"])
        assert loom.var_names[0] == file["row_attrs/Gene"][0].decode()
    annotated = read_counts(shared / "data/formats/dentategyrus_100obs.h5ad")
    assert annotated.shape == (100, 13_913)
    assert sparse.issparse(annotated.X)


@pytest.mark.parametrize("version", [2, 3])
def test_10x_folders_keep_only_genes(tmp_path, version):
    rows = [("E1", "NA"), ("E2", "Sept-2"), ("E3", "µ"), *[("A1", "CD3")] * (version == 3)]
    counts = np.array([[3, 0, 100_000], [0, 1, 2], [5, 0, 0], [7, 7, 7]])[: len(rows)]
    mmwrite(tmp_path / "matrix.mtx", sparse.coo_array(counts))
    written(tmp_path, "001\n002\ncéll\n", "barcodes.tsv")
    if version == 2:
        written(tmp_path, "".join(f"{a}\t{b}\n" for a, b in rows), "genes.tsv")
        assert_clean(read_counts(tmp_path))
        assert_clean(read_counts(tmp_path / "matrix.mtx"))
    else:
        kinds = {"E": "Gene Expression", "A": "Antibody Capture"}
        text = "".join(f"{a}\t{b}\t{kinds[a[0]]}\n" for a, b in rows)
        written(tmp_path, gzip.compress(text.encode()), "features.tsv.gz")
        with pytest.warns(DataWarning, match="Antibody Capture"):
            assert_clean(read_counts(tmp_path))


def test_10x_version_2_hdf5(tmp_path):
    clean = read_counts(written(tmp_path, CLEAN))
    with h5py.File(tmp_path / "old.h5", "w") as file:
        parts = {name: getattr(clean.X, name) for name in ("data", "indices", "indptr")}
        parts |= {"shape": [3, 3], "genes": ["a", "b", "c"], "gene_names": list(clean.var_names)}
        for name, values in (parts | {"barcodes": list(clean.obs_names)}).items():
            file[f"mm10/{name}"] = values
    assert_clean(read_counts(tmp_path / "old.h5"))


def test_a_sparse_table_is_never_held_dense(tmp_path):
    synthetic_cells(1500, 1000, 2, level=-5).to_df().astype(int).T.to_csv(tmp_path / "counts.csv")
    tracemalloc.start()
    read_counts(tmp_path / "counts.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500 * 1000 * 4


def test_metadata_is_matched_by_id_and_keeps_its_labels(tmp_path):
    adata = read_counts(written(tmp_path, CLEAN))
    text = "cell,type,plate,age\nextra,B,9,old\ncéll,NA,010,3\n002,T,02,NA\n001,,001,1.5\n"
    attach_metadata(adata, written(tmp_path, text, "cells.csv"))
    assert adata.obs["type"].tolist()[1:] == ["T", "NA"]
    assert adata.obs["type"].isna().tolist() == [True, False, False]
    assert adata.obs["plate"].tolist() == ["001", "02", "010"]
    np.testing.assert_array_equal(adata.obs["age"], [1.5, np.nan, 3])


@pytest.mark.parametrize(
    "text",
    [
        '"batch"\n"a" "x"\n"b" "y"\n',
        "Sample sheet, March\ncell,batch,day\na,x,1\nb,y,2\n",
        '"batch"\t"note"\n"a"\t"x"\t""\n"b"\t"y"\t"late"\n',
        "My samples\ncell,batch\na,x\nb,y\n",
        '"","id","batch"\n"1","b","y"\n"2","a","x"\n',
    ],
)
def test_narrow_metadata(tmp_path, text):
    assert read_metadata(written(tmp_path, text), pd.Index(["a", "b"]))["batch"].tolist() == [
        "x",
        "y",
    ]


@pytest.mark.parametrize("name", ["cut.h5ad", "cut.h5", "cut.loom", "cut.mtx"])
def test_cut_off_binary_files(cells, tmp_path, name):
    path = tmp_path / name
    mmwrite(path, cells.X) if name.endswith("mtx") else cells.write_h5ad(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=f"{name} is cut off"):
        read_counts(path)


def test_a_table_with_no_header_gets_a_note(tmp_path):
    with pytest.warns(DataWarning, match="'g1'.*looks like data"):
        read_counts(written(tmp_path, "g1,5,7,9\ng2,1,2,3\ng3,0,1,0\n"))


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["0,5", "1,125"], [0.5, 1.125]),
        (["0.5", "1.125"], [0.5, 1.125]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["2", "1.125"], ["2", "1.125"]),
    ],
)
def test_a_columns_numbers_are_read_together(tmp_path, texts, values):
    path = written(tmp_path, "cell;dose\na;{}\nb;{}\n".format(*texts))
    assert read_metadata(path, pd.Index(["a", "b"]))["dose"].tolist() == values


def test_any_mtx_takes_the_names_beside_it(tmp_path):
    mmwrite(tmp_path / "counts.mtx", read_counts(written(tmp_path, CLEAN)).X.T)
    written(tmp_path, "001\n002\ncéll\n", "barcodes.tsv")
    written(tmp_path, "NA\nSept-2\nµ\n", "counts_genes.tsv")
    assert_clean(read_counts(tmp_path / "counts.mtx"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_repeated_genes_still_match_raw_and_their_metadata(cells, tmp_path):
    cells.var_names = ["twin", "twin", *cells.var_names[2:]]
    cells.raw = cells.copy()
    cells.write_h5ad(tmp_path / "in.h5ad")
    pd.Series(range(40), cells.var_names, name="gc").to_csv(tmp_path / "genes.csv")
    adata = read_counts(tmp_path / "in.h5ad")
    attach_metadata(adata, genes=tmp_path / "genes.csv")
    assert adata.raw.var_names.equals(adata.var_names)
    assert adata.var["gc"].tolist() == list(range(40))
