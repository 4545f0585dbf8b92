"""Several samples are joined by gene id, with their cells kept apart."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import layouts
from support.layouts import assert_holds, example, ids_of

from hgnb import DataWarning, InputError, read_counts
from hgnb.io.counts.joining import sample_names
from hgnb.io.metadata.attaching import attach_metadata

A, B, C = example(3, 6, seed=1), example(4, 6, seed=2), example(2, 6, seed=3)


def test_genes_are_joined_by_id_whatever_their_order_or_symbols(tmp_path):
    by_id = C.set_axis([f"{name}.7" for name in ids_of(C)], axis=1).iloc[:, ::-1]
    paths = [
        layouts.cell_ranger_3(A, tmp_path / "a"),
        layouts.tenx_hdf5(B.set_axis(B.columns[::-1], axis=1), tmp_path / "b/outs"),
        layouts.table(by_id, tmp_path).rename(tmp_path / "c.csv"),
    ]
    joined = read_counts(paths)
    assert_holds(joined, pd.concat([A, B, C]))
    assert joined.obs["sample"].tolist() == list("aaabbbbcc")


def test_genes_that_a_sample_lacks_are_kept(tmp_path):
    lacking = B.drop(columns="Abc2").assign(Extra=1)
    paths = layouts.cell_ranger_3(A, tmp_path / "a"), layouts.table(lacking, tmp_path)
    with pytest.warns(DataWarning, match="2 genes that some lack got zeros"):
        assert_holds(read_counts(paths), pd.concat([A, lacking]).fillna(0))


def test_layers_and_columns_are_joined_too(tmp_path):
    for name, frame in ("a", A), ("b", B):
        adata = layouts.annotated(frame)
        adata.layers["twice"], adata.obs["sample"], adata.obs[name] = adata.X * 2, "old", 1
        adata.write_h5ad(tmp_path / f"{name}.h5ad")
    with pytest.warns(DataWarning, match="kept as 'sample_in_file'"):
        joined = read_counts(sorted(tmp_path.iterdir()))
    np.testing.assert_array_equal(joined.to_df("twice"), 2 * pd.concat([A, B]))
    np.testing.assert_array_equal(joined.obs["a"], [1] * 3 + [np.nan] * 4)
    assert set(joined.obs["sample_in_file"]) == {"old"}


@pytest.fixture
def twins(tmp_path):
    """Two samples with the same barcodes."""
    paths = [layouts.cell_ranger_3(A + n, tmp_path / name) for n, name in enumerate(["d1", "d2"])]
    with pytest.warns(DataWarning, match="3 cell ids recur"):
        return read_counts(paths)


def test_repeated_barcodes_are_kept_apart(twins):
    assert_holds(twins, pd.concat([A.rename("d1_{}".format), (A + 1).rename("d2_{}".format)]))


@pytest.mark.filterwarnings("ignore:.* spells the ids")
@pytest.mark.parametrize("spelling", ["{s}_{b}", "{s}.{b}", "{b}-{s}", "{b}"])
def test_metadata_finds_joined_cells(twins, tmp_path, spelling):
    samples = twins.obs["sample"].tolist()
    ids = [spelling.format(s=s, b=b) for s, b in zip(samples, [*A.index] * 2, strict=True)]
    table = pd.DataFrame({"cell": ids, "score": range(10, 16)})
    table = table.assign(library=samples) if spelling == "{b}" else table
    table[::-1].to_csv(tmp_path / "cells.csv", index=False)
    attach_metadata(twins, tmp_path / "cells.csv")
    assert twins.obs["score"].tolist() == list(range(10, 16))


def test_bare_barcodes_cannot_tell_samples_apart(twins, tmp_path):
    pd.DataFrame({"score": 1}, A.index).to_csv(tmp_path / "cells.csv")
    with pytest.raises(InputError, match="its sample in a column"):
        attach_metadata(twins, tmp_path / "cells.csv")


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ("a/ b/ c.h5", "a b c"),
        ("x/outs/filtered_feature_bc_matrix y/Solo.out/Gene/filtered", "x y"),
        ("GSM1_wt-matrix.mtx.gz GSM2_ko_filtered_feature_bc_matrix.h5", "GSM1_wt GSM2_ko"),
        ("wt/counts.csv ko/counts.csv", "wt ko"),
        ("wt/1.csv wt/2.csv ko/1.csv", "wt_1 wt_2 ko_1"),
        ("a.csv a.h5", "a.csv a.h5"),
    ],
)
def test_samples_are_named_by_what_tells_them_apart(paths, names):
    assert sample_names([Path(path) for path in paths.split()]) == names.split()


def test_joins_that_are_refused(tmp_path):
    first = layouts.cell_ranger_3(A, tmp_path / "a")
    for paths, says in (
        ([first, first / ".." / "a"], "given twice"),
        ([first, layouts.table(B.add_prefix("x"), tmp_path)], "counts.txt has no gene in common"),
        ([first, tmp_path / "absent"], "absent: there is no such"),
        ([], "a path or a list of paths"),
    ):
        with pytest.raises(InputError, match=says):
            read_counts(paths)


@pytest.mark.parametrize("spelling", ["{s}_{b}", "{b}"])
def test_metadata_is_spelt_alike_whether_or_not_barcodes_recur(tmp_path, spelling):
    paths = [layouts.cell_ranger_3(A, tmp_path / "a"), layouts.cell_ranger_3(C, tmp_path / "c")]
    joined = read_counts(paths)
    ids = [spelling.format(s=s, b=b) for b, s in joined.obs["sample"].items()]
    pd.DataFrame({"score": range(10, 15)}, ids)[::-1].to_csv(tmp_path / "cells.csv")
    attach_metadata(joined, tmp_path / "cells.csv")
    assert joined.obs["score"].tolist() == list(range(10, 15))


@pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
def test_a_join_keeps_the_columns_types(tmp_path):
    columns = {
        "stage": pd.Categorical(["late", "early"] * 6, ["late", "early"], ordered=True),
        "maybe": pd.array([True, None] * 6),
        "whole": pd.array([4, None] * 6),
    }
    for seed, name in enumerate("ab"):
        adata = layouts.annotated(layouts.example(seed=seed))
        adata.obs = pd.DataFrame(columns, adata.obs_names)
        adata.write_h5ad(tmp_path / f"{name}.h5ad")
    joined = read_counts([tmp_path / "a.h5ad", tmp_path / "b.h5ad"]).obs
    pd.testing.assert_frame_equal(joined[list(columns)][12:], adata.obs)
