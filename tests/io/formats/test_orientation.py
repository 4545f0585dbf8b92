"""Which axis holds the cells is told by evidence, and an option settles a conflict."""

from contextlib import nullcontext

import numpy as np
import pytest
from support import layouts
from support.layouts import assert_holds, example, lines, mtx, written

from hgnb import DataWarning, InputError, read_counts

FRAME = example()
PLAIN = FRAME.set_axis([f"w{n}" for n in range(12)])
SYMBOLS = ["Actb", "Foo", "Bar", "Rpl13", "mt-Co1", "Baz", "Qux", "Quux"]


@pytest.mark.parametrize("heading", ["", "barcode", "id"])
@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.rename(index="pbmc_{}".format),
        PLAIN.set_axis([f"01_02_{n:02}" for n in range(12)]),
        PLAIN.set_axis(layouts.ids_of(FRAME), axis=1),
        PLAIN.set_axis(SYMBOLS, axis=1),
    ],
    ids=["barcodes", "prefixed barcodes", "wells", "Ensembl ids", "symbols"],
)
def test_names_turn_a_table_round(tmp_path, frame, heading):
    with pytest.warns(DataWarning, match="read with cells in rows, since its"):
        transposed = read_counts(layouts.table(frame, tmp_path, True, index_label=heading))
    assert_holds(transposed, frame)
    assert_holds(read_counts(layouts.table(frame, tmp_path, index_label=heading)), frame)


@pytest.mark.parametrize(
    ("frame", "heading"),
    [(PLAIN, "Cell_Index"), (FRAME, "gene"), (FRAME.set_axis(layouts.barcodes(8, 1), axis=1), "")],
    ids=["only a heading", "a heading against the names", "barcodes on both axes"],
)
def test_doubt_is_refused_and_either_option_settles_it(tmp_path, frame, heading):
    path = layouts.table(frame, tmp_path, True, index_label=heading)
    with pytest.raises(InputError, match="--cells-in-rows or --genes-in-rows"):
        read_counts(path)
    assert_holds(read_counts(path, cells_in_rows=True), frame)
    with pytest.warns(DataWarning, match="as asked, but") if frame is FRAME else nullcontext():
        assert_holds(read_counts(path, genes_in_rows=True), frame.T)


def test_both_options_at_once_are_refused(tmp_path):
    with pytest.raises(InputError, match="contradict"):
        read_counts(layouts.table(FRAME, tmp_path), cells_in_rows=True, genes_in_rows=True)


@pytest.mark.parametrize("frame", [FRAME, PLAIN], ids=["barcodes", "no evidence"])
def test_the_options_turn_an_h5ad_round_with_its_annotation(tmp_path, frame):
    adata = layouts.annotated(frame)
    adata.obs["batch"], adata.layers["twice"] = list("ab") * 6, adata.X * 2
    adata.obsm["place"] = np.arange(24).reshape(12, 2)
    adata.T.write_h5ad(tmp_path / "in.h5ad")
    with pytest.warns(DataWarning, match="is transposed"):
        transposed = read_counts(tmp_path / "in.h5ad", cells_in_rows=True)
    for found in transposed, read_counts(tmp_path / "in.h5ad", genes_in_rows=True):
        assert_holds(found, frame)
        assert found.obs["batch"].tolist() == list("ab") * 6
        np.testing.assert_array_equal(found.to_df("twice"), 2 * frame)
        np.testing.assert_array_equal(found.obsm["place"], adata.obsm["place"])


def test_an_h5ad_with_barcodes_in_its_rows_is_never_transposed_by_cells_in_rows(tmp_path):
    assert_holds(read_counts(layouts.h5ad(FRAME, tmp_path), cells_in_rows=True), FRAME)


@pytest.mark.parametrize("writer", [layouts.tenx_hdf5, layouts.cell_ranger_3, layouts.loom])
def test_a_file_that_labels_its_axes_is_not_contradicted(tmp_path, writer):
    with pytest.raises(InputError, match="leave out --cells-in-rows"):
        read_counts(writer(FRAME, tmp_path), cells_in_rows=True)


@pytest.mark.parametrize("cells_in_rows", [False, True])
def test_the_lengths_of_name_files_decide(tmp_path, cells_in_rows):
    layouts.cell_ranger_3(PLAIN, tmp_path)
    mtx(tmp_path / "matrix.mtx.gz", PLAIN)
    assert_holds(read_counts(tmp_path, cells_in_rows=cells_in_rows), PLAIN)


def test_a_square_matrix_of_an_unknown_tool_needs_an_option(tmp_path):
    frame = example(5, 5)
    written(tmp_path / "cells.txt", lines(frame.index))
    written(tmp_path / "genes.txt", lines(frame.columns))
    path = mtx(tmp_path / "counts.mtx", frame)
    with pytest.raises(InputError, match=r"as many cells as genes.*--cells-in-rows"):
        read_counts(path)
    assert_holds(read_counts(path, cells_in_rows=True), frame)


def test_numbered_rows_under_unknown_names_get_a_warning(tmp_path):
    frame = FRAME.reset_index(drop=True).set_axis(
        ["wg", "hh", "ptc", "en", "dpp", "N", "Dl", "eve"], axis=1
    )
    with pytest.warns(DataWarning, match="If they are genes, give --cells-in-rows"):
        read_counts(layouts.table(frame, tmp_path, True))
