"""R's files, with no need of R: what is read, and what is refused."""

import bz2
import gzip
import lzma
import struct
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st
from support import layouts
from support.layouts import assert_holds, written
from support.r_objects import assay5, dense_matrix, dgc_matrix, integers, s4, saved, seurat

from hgnb import InputError, memory, read_counts
from hgnb.io.r import matrices, parsing
from hgnb.io.r.objects import Type
from hgnb.io.r.tables import frame_of, row_names
from hgnb.io.r.writing import data_frame, named_list, text

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")

FRAME = layouts.example()
HEADER = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def assay(frame, name="Assay"):
    return s4(name, counts=dgc_matrix(frame))


@given(
    layer_of=st.lists(st.integers(0, 2), min_size=12, max_size=12),
    has_gene=st.lists(st.lists(st.booleans(), min_size=7, max_size=7), min_size=3, max_size=3),
    order=st.permutations(range(12)),
)
def test_split_layers_are_joined_in_the_objects_order(tmp_path_factory, layer_of, has_gene, order):
    has_gene = np.insert(has_gene, 3, True, axis=1)
    layers = {f"counts.{n}": FRAME.loc[np.equal(layer_of, n), has_gene[n]] for n in set(layer_of)}
    found = seurat(FRAME.iloc[order, :0], RNA=assay5(FRAME, layers | {"data.1": FRAME + 9}))
    adata = read_counts(saved(found, tmp_path_factory.mktemp("split")))
    assert_holds(adata, (FRAME * has_gene[layer_of]).iloc[order])


@pytest.mark.parametrize("rna", ["RNA", "Spatial", "originalexp", "Xenium"])
def test_the_raw_assay_is_taken_wherever_it_stands(tmp_path, rna):
    assays = {"SCT": assay(FRAME + 1), "mine": assay(FRAME + 2, "SCTAssay")}
    assays |= {"ADT": assay(FRAME.iloc[:, :2] + 3), rna: assay(FRAME)}
    adata = read_counts(saved(seurat(FRAME[[]], **assays), tmp_path))
    assert_holds(adata, FRAME)
    np.testing.assert_array_equal(adata.obsm["antibody_capture"].toarray(), FRAME.iloc[:, :2] + 3)


@pytest.mark.parametrize(
    ("found", "cause"),
    [
        (seurat(FRAME[[]], a=assay(FRAME), b=assay(FRAME)), "assays 'a', 'b', and not just one"),
        (seurat(FRAME[[]], RNA=assay(FRAME, "SCTAssay")), "'RNA' holds corrected values"),
        (named_list({"a": dgc_matrix(FRAME), "b": dense_matrix(FRAME)}), "counts: 'a', 'b'"),
        (s4("seurat", raw_data=dgc_matrix(FRAME), meta_data=data_frame(FRAME)), "from Seurat 2"),
        (named_list({"fit": s4("lm")}), r"It holds 'fit \(lm\)'"),
    ],
)
def test_without_one_set_of_counts_the_contents_are_named(tmp_path, found, cause):
    with pytest.raises(InputError, match=cause):
        read_counts(saved(found, tmp_path))


def experiment(assays, name=None, features=None, **alternatives):
    def listed(entries):
        return s4("SimpleList", listData=named_list(entries))

    found = s4(
        "SingleCellExperiment",
        assays=s4("SimpleAssays", data=listed({k: dgc_matrix(v) for k, v in assays.items()})),
        colData=data_frame(FRAME[[]]),
        elementMetadata=data_frame(pd.DataFrame(features)),
    )
    inner = listed({key: s4("ByColumn", se=each) for key, each in alternatives.items()})
    found.attributes["int_colData"] = listed({"altExps": inner})
    found.attributes["int_metadata"] = named_list({"mainExpName": text([name or ""])})
    return found


TAGS = FRAME.iloc[:, :2] + 3


@pytest.mark.parametrize("rna", ["Gene Expression", "gene", "endogenous"])
@pytest.mark.parametrize("main", ["ADT", "Antibody Capture"])
def test_the_rna_may_be_an_alternative_experiment(tmp_path, main, rna):
    found = experiment({"counts": TAGS}, main, **{rna: experiment({"counts": FRAME})})
    assert_holds(adata := read_counts(saved(found, tmp_path)), FRAME)
    np.testing.assert_array_equal(adata.obsm["antibody_capture"].toarray(), TAGS)


def test_an_alternative_experiment_keeps_its_assays_and_row_data(tmp_path):
    spikes = experiment({"counts": TAGS, "spliced": TAGS - 1}, features={"dose": [0.5, 8]})
    repeats = experiment({"counts": TAGS})
    found = experiment({"counts": FRAME, "spliced": FRAME}, ERCC=spikes, repeats=repeats)
    assert_holds(adata := read_counts(saved(found, tmp_path)), FRAME)
    np.testing.assert_array_equal(adata.obsm["ercc_layer_spliced"].toarray(), TAGS - 1)
    assert adata.uns["feature_var"]["ercc"]["dose"].tolist() == [0.5, 8]


def test_layers_of_samples_are_not_taken_for_types_of_feature(tmp_path):
    names = "Custom", "Peaks", "First Capture"
    layers = {f"counts.{name}": FRAME.iloc[n::3] for n, name in enumerate(names)}
    adata = read_counts(saved(seurat(FRAME[[]], RNA=assay5(FRAME, layers)), tmp_path))
    assert_holds(adata, FRAME)
    assert "feature_types" not in adata.var


def test_the_list_that_read10x_makes_is_one_set_of_counts(tmp_path):
    found = named_list({"Antibody Capture": dgc_matrix(TAGS), "Gene Expression": dgc_matrix(FRAME)})
    assert_holds(adata := read_counts(saved(named_list({"data": found}), tmp_path)), FRAME)
    np.testing.assert_array_equal(adata.obsm["antibody_capture"].toarray(), TAGS)
    with pytest.raises(InputError, match="several sets of counts"):
        read_counts(saved(named_list({"a": found, "b": found}), tmp_path))


def test_objects_in_a_sheet(tmp_path):
    other = layouts.example(seed=1)
    layouts.seurat(FRAME, tmp_path / "a"), layouts.seurat(other, tmp_path / "b")
    sheet = written(tmp_path / "sheet.csv", "sample,path\nA,a/cells.rds\nB,b\n")
    assert_holds(read_counts(samples=sheet), pd.concat([FRAME, other]))


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_long_vectors_are_read_on_a_second_pass(tmp_path, monkeypatch, compress):
    monkeypatch.setattr(parsing, "_LONG_VECTOR", 0)
    monkeypatch.setattr(matrices, "_BLOCK_ENTRIES", 20)
    for layout in "Seurat", "R's matrix":
        content = gzip.decompress(layouts.LAYOUTS[layout](FRAME, tmp_path).read_bytes())
        assert_holds(read_counts(written(tmp_path / "download", compress(content))), FRAME)


def test_a_missing_count_is_named(tmp_path):
    frame = FRAME.copy()
    frame.iloc[2, 1] = -(2**31)
    with pytest.raises(InputError, match=r"missing values.*'Abc1'"):
        read_counts(saved(dense_matrix(frame), tmp_path), round_counts=True)


labels = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=4)


@given(texts=st.lists(labels, min_size=3, max_size=3, unique=True), number=st.floats())
def test_a_written_table_is_read_back_equal(tmp_path_factory, texts, number):
    columns = {
        "factor": pd.Categorical([texts[0], None, texts[2]], pd.Index(texts, object), True),
        "text": np.array([texts[1], None, "0.10"], object),
        "maybe": pd.array([True, None, False]),
        "whole": pd.array([2**31 - 1, None, -5], "Int32"),
        "number": [number, np.nan, 0.1],
        "day": np.array(["1969-12-31", None, "2021-03-04"], object),
    }
    table = pd.DataFrame(columns, pd.Index(texts, object))
    path = saved(data_frame(table, {"day": "Date"}), tmp_path_factory.mktemp("table"))
    found = frame_of(back := parsing.read_r(path), row_names(back))
    pd.testing.assert_frame_equal(found.table, table)
    assert list(found.types.pop("factor")) == texts
    assert found.types == {"text": "character", "day": "Date"}


def test_another_package_reads_what_we_write(tmp_path):
    table = pd.DataFrame({"fine": pd.Categorical(["0.10", "0.1"]), "big": [1, 2**40]}, ["é", "b"])
    assert rdata.read_rds(saved(data_frame(table), tmp_path)).to_dict() == table.to_dict()


@pytest.mark.parametrize(
    ("native", "text"), [("CP1252", "Zürich"), ("CP936", "北京"), ("UTF-8", "é"), ("CP1251", "Кот")]
)
def test_unmarked_text_is_in_the_encoding_of_the_session(tmp_path, native, text):
    header = b"X\n" + words(3, 0x40000, 0x30500, len(native)) + native.encode()
    content = header + words(Type.CHARACTER, 1, 9, len(text.encode(native))) + text.encode(native)
    assert parsing.read_r(written(tmp_path / "text.rds", content)).texts() == [text]


BAD = {
    "a long vector": (words(Type.DOUBLE, -1, 2**20, 0), "states 4,503,599,627,370,496 values"),
    "a long list": (words(Type.LIST, 2**31 - 1), "states 2,147,483,647 values"),
    "a long string": (words(Type.CHARACTER, 1, 9, 2**31 - 1), "states 2,147,483,647 values"),
    "a negative length": (words(Type.INTEGER, -7), "damaged"),
    "a stray reference": (words(0x7FF), "damaged"),
    "an unknown type": (words(77), "R has no type 77"),
    "deep lists": (words(Type.LIST, 1) * 50_000, "more than 20,000 objects inside"),
    "endless nulls": (words(Type.LIST, 4_000_000) + words(254) * 4_000_000, "objects and strings"),
    "endless strings": (words(16, 3_000_000) + words(9, 0) * 3_000_000, "objects and strings"),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_damaged_or_oversized_file_is_refused(tmp_path, kind):
    with pytest.raises(InputError, match=BAD[kind][1]):
        read_counts(written(tmp_path / "cells.rds.gz", HEADER + BAD[kind][0]))


def test_a_file_that_is_cut_or_changed_anywhere_gives_no_crash(tmp_path):
    content = gzip.decompress(layouts.seurat(FRAME.iloc[:3, :2], tmp_path).read_bytes())
    for place in range(6, len(content), 7):
        with pytest.raises(InputError, match="cut off"):
            read_counts(written(tmp_path / "cut.rds", content[:place]))
        changed = content[:place] + bytes([place * 37 % 256]) + content[place + 1 :]
        try:
            read_counts(written(tmp_path / "changed.rds", changed)).X.check_format(full_check=True)
        except InputError as error:
            assert "\n" not in str(error)


def test_a_wrong_checksum_is_noticed(tmp_path):
    content = layouts.seurat(FRAME, tmp_path).read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read_counts(written(tmp_path / "cells.rds", content[:-8] + bytes(4) + content[-4:]))


def test_indices_outside_the_matrix_are_refused(tmp_path):
    matrix = dgc_matrix(FRAME)
    matrix.attributes["i"].content[3] = 99
    with pytest.raises(InputError, match="indices run from 0 to 99"):
        read_counts(saved(matrix, tmp_path))


def test_only_the_counts_must_fit_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 11e6)
    found = seurat(FRAME[[]], RNA=assay(FRAME))
    found.at("@assays/$RNA").attributes["scale.data"] = integers(np.zeros(4_000_000))
    assert_holds(read_counts(saved(found, tmp_path)), FRAME)
    found.at("@assays/$RNA/@counts").attributes["x"] = integers(np.zeros(4_000_000))
    with pytest.raises(InputError, match="needs about"):
        read_counts(saved(found, tmp_path))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_compression_bomb_is_refused_under_a_cap_on_memory(tmp_path):
    resource = pytest.importorskip("resource")
    start = bz2.compress(HEADER + words(Type.DOUBLE, 2**30))
    path = written(tmp_path / "cells.rds", start + bz2.compress(bytes(2**20)) * 2**13)
    result = subprocess.run(
        [sys.executable, "-m", "hgnb", "fit", path, "-k", "2", "-o", tmp_path / "out.h5ad"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1 and "states 1,073,741,824 values" in result.stderr
