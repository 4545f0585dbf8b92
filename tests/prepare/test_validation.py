"""The checks that files and Python both pass through."""

import tracemalloc

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import layouts
from support.data import short_fit

import hgnb
from hgnb import DataWarning, InputError
from hgnb.prepare.layers import add_rounded_layer, counts_of
from hgnb.prepare.problem import prepare_problem
from hgnb.prepare.validation import check_storable, checked_counts, unchanging

FRAME = layouts.example(30, 20)
DAMAGE = {
    "negative": ("indices", 0, -5),
    "past the end": ("indices", -1, 30),
    "falling starts": ("indptr", 3, 0),
    "starts past the end": ("indptr", 3, 10**6),
}


@pytest.mark.parametrize("storage", [sparse.csr_matrix, sparse.csc_array])
@pytest.mark.parametrize("damage", DAMAGE)
def test_bad_indices_reach_no_kernel_from_python(storage, damage):
    adata, (part, place, value) = layouts.annotated(FRAME, storage), DAMAGE[damage]
    adata.raw = adata.copy()
    for matrix in adata.X, adata.raw.X:
        getattr(matrix, part)[place] = value
    for call in (
        lambda: hgnb.fit(adata, 2),
        lambda: hgnb.fit(adata, 2, layer="raw"),
        lambda: hgnb.HGNB(2).fit(adata.X),
        lambda: hgnb.select_k(adata, [2]),
    ):
        with pytest.raises(InputError, match="matrix is damaged"):
            call()


def test_bad_coordinates_are_refused():
    matrix = sparse.coo_array(FRAME.to_numpy())
    matrix.row[0] = 30
    with pytest.raises(InputError, match="must lie from 0 to 29"):
        prepare_problem(matrix)


@pytest.mark.parametrize("damage", DAMAGE)
def test_bad_indices_in_files(tmp_path, damage):
    part, place, value = DAMAGE[damage]
    paths = {"matrix": layouts.tenx_hdf5(FRAME, tmp_path), "X": layouts.h5ad(FRAME, tmp_path)}
    for group, path in paths.items():
        with h5py.File(path, "a") as file:
            file[f"{group}/{part}"][place] = value
        with pytest.raises(InputError, match=f"{path.name}.*matrix is damaged"):
            hgnb.read_counts(path)


def test_indices_that_count_from_one_or_wrap_round(tmp_path):
    indices = sparse.csr_array(FRAME.to_numpy()).indices.astype(np.int64)
    with pytest.raises(InputError, match="seem to count from 1"):
        hgnb.read_counts(layouts.tenx_hdf5(FRAME, tmp_path, indices=indices + 1))
    with pytest.raises(InputError, match="must lie from 0 to 19"):
        hgnb.read_counts(layouts.tenx_hdf5(FRAME, tmp_path, indices=indices + 2**32))


def test_checking_copies_nothing_the_size_of_the_counts():
    matrix = sparse.csr_array(np.ones((4000, 2000), np.float32))
    tracemalloc.start()
    problem = prepare_problem(matrix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.shares_memory(problem.counts.data, matrix.data)
    assert peak < matrix.nnz / 2


@short_fit
@pytest.mark.parametrize("top_genes", [None, 5])
def test_python_fits_the_genes_that_the_commands_fit(tmp_path, top_genes):
    adata = layouts.annotated(FRAME.assign(CD3=np.linspace(0.5, 9000, 30), N_unmapped=70))
    adata.var["feature_types"] = ["Gene Expression"] * 20 + ["Antibody Capture", "Gene Expression"]
    adata.write_h5ad(tmp_path / "cite.h5ad")
    with pytest.warns(DataWarning, match="Antibody Capture|N_unmapped"):
        read = hgnb.read_counts(tmp_path / "cite.h5ad")
    with pytest.warns(DataWarning, match="Left out of the fit .*(Antibody Capture|N_unmapped)"):
        hgnb.fit(adata, 2, top_genes=top_genes, n_iterations=10)
    hgnb.fit(read, 2, top_genes=top_genes, n_iterations=10)
    np.testing.assert_array_equal(adata.obsm["X_hgnb"], read.obsm["X_hgnb"])
    assert adata.X[0, 20] == 0.5


def scaled(counts, total=1e4):
    return counts / counts.sum(axis=1, keepdims=True) * total


@pytest.mark.parametrize(
    ("rescale", "how"),
    [
        (np.log1p, "logged"),
        (lambda counts: np.log2(counts + 1).round(3), "logged"),
        (lambda counts: np.log1p(scaled(counts)), "logged"),
        (lambda counts: np.log10(1 + scaled(counts))[:, :15], "logged"),
        (lambda counts: scaled(counts, 1e6), "normalised"),
        (lambda counts: scaled(counts)[:, :15], "normalised"),
    ],
)
def test_rescaled_values_are_not_rounded(rescale, how):
    adata = layouts.annotated(
        pd.DataFrame(rescale(FRAME.to_numpy() // 2)).rename(str).T.rename(str).T
    )
    with pytest.raises(InputError, match=f"These are {how}") as refusal:
        counts_of(adata)
    assert "--round" not in str(refusal.value)
    adata.raw = layouts.annotated(adata.to_df().round())
    with pytest.raises(InputError, match=f"values are {how}.*use --layer raw"):
        add_rounded_layer(adata, None)


def test_scanpys_mark_of_logs_is_believed_and_doubt_gets_a_note():
    adata = layouts.annotated(FRAME * 0 + np.random.default_rng(0).uniform(1, 5, FRAME.shape))
    with pytest.warns(DataWarning, match="as logs are"):
        add_rounded_layer(adata, None)
    adata.uns["log1p"] = {}
    with pytest.raises(InputError, match="values are logged"):
        add_rounded_layer(adata, None)


@pytest.mark.parametrize("seed", range(5))
def test_estimates_are_rounded(seed):
    dice = np.random.default_rng(seed)
    for shared in dice.integers(0, 3, FRAME.shape) / 2, dice.gamma(0.3, 9, FRAME.shape).round(2):
        adata = layouts.annotated(FRAME + shared)
        np.testing.assert_array_equal(
            adata.to_df(add_rounded_layer(adata, None)), adata.to_df().round()
        )


def test_layers_are_refused_for_the_true_cause():
    adata = layouts.annotated(FRAME)
    with pytest.raises(InputError, match=r"no layer 'raw'. There are none"):
        counts_of(adata, "raw")
    adata.raw = layouts.annotated(FRAME.add_prefix("id_"))
    with pytest.raises(InputError, match=r"\.raw names its genes differently.*'id_Abc0'"):
        counts_of(adata, "raw")
    adata.raw = layouts.annotated(FRAME.assign(More=1).iloc[:, ::-1])
    np.testing.assert_array_equal(counts_of(adata, "raw").toarray(), FRAME)
    bare = anndata.AnnData(obs=adata.obs, var=adata.var, layers={"umis": adata.X})
    with pytest.raises(InputError, match=r"There is no X\. Counts are in 'umis': use --layer umis"):
        counts_of(bare)


@pytest.mark.parametrize("storage", [sparse.csr_matrix, np.asarray])
def test_backed_files_are_read_and_their_slices_hold_no_result(tmp_path, storage):
    backed = anndata.read_h5ad(layouts.h5ad(FRAME, tmp_path, storage), backed="r")
    check_storable(backed)
    np.testing.assert_array_equal(counts_of(backed[:10]).toarray(), FRAME[:10])
    with pytest.raises(InputError, match=r"slice of a backed AnnData.*to_memory"):
        hgnb.fit(backed[:10], 2)
    backed.file.close()


@pytest.mark.skipif(
    not hasattr(anndata.experimental, "read_lazy"), reason="this anndata is never lazy"
)
def test_a_lazy_anndata_is_refused_before_any_work():
    xarray = pytest.importorskip("xarray")
    cells = anndata.experimental.backed.Dataset2D(xarray.Dataset(coords={"id": list(FRAME.index)}))
    with pytest.raises(InputError, match=r"is lazy.*to_memory"):
        hgnb.fit(anndata.AnnData(FRAME.to_numpy(), obs=cells), 2)


def test_python_warns_of_barcodes_among_the_genes():
    with pytest.warns(DataWarning, match="look like cells"):
        prepare_problem(FRAME.T)


def test_only_the_unchanging_counts_go_unchecked_and_only_meanwhile():
    counts = sparse.csr_matrix(np.ones((3, 3)))
    with unchanging(counts):
        assert checked_counts(counts, genes=np.arange(3) > 0).sum() == 6
        with pytest.raises(InputError, match="fractional"):
            checked_counts(counts / 2)
    counts.data[0] = -1
    with pytest.raises(InputError, match="negative"):
        checked_counts(counts)
    with pytest.raises(InputError, match="negative"), unchanging(counts):
        pass
