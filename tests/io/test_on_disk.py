import anndata
import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from hgnb.io import on_disk
from hgnb.io.on_disk import CountsOnDisk, subset
from hgnb.io.results import write_result
from hgnb.prepare.submatrix import submatrix

N_GENES = 9


def pieces(folder, rng, n_pieces=3):
    """On disk and dense. Each piece has some of the genes, in an order of its own."""
    stored, dense = [], []
    for number in range(n_pieces):
        places = rng.permutation(N_GENES)[: rng.integers(1, N_GENES + 1)]
        counts = rng.poisson(0.7, (rng.integers(1, 8), len(places))).astype(np.float32)
        stored.append(CountsOnDisk.write(counts, str(folder / str(number))).moved(places, N_GENES))
        dense.append(np.zeros((len(counts), N_GENES), np.float32))
        dense[-1][:, places] = counts
    return CountsOnDisk.stacked(stored), np.vstack(dense)


@given(seed=st.integers(0, 10**6), n_pieces=st.integers(1, 4))
def test_any_rows_and_genes_are_those_of_the_dense_matrix(tmp_path_factory, seed, n_pieces):
    rng = np.random.default_rng(seed)
    counts, dense = pieces(tmp_path_factory.mktemp("pieces"), rng, n_pieces)
    rows, genes = rng.integers(len(dense), size=rng.integers(12)), rng.permutation(N_GENES)[:5]
    cut = CountsOnDisk.from_record(counts.only_cells(rows).only_genes(genes).record())
    for found in cut.to_memory(), counts[rows, genes], submatrix(counts, rows, genes):
        np.testing.assert_array_equal(found.toarray(), dense[rows][:, genes])
    assert counts[rows].has_canonical_format
    for axis in 0, 1:
        np.testing.assert_array_equal(counts.sum(axis=axis), dense.sum(axis=axis))
        if len(rows):
            np.testing.assert_array_equal(cut.sum(axis=axis), dense[rows][:, genes].sum(axis=axis))


def test_a_subset_is_written_in_blocks_as_an_ordinary_file(tmp_path, monkeypatch):
    monkeypatch.setattr(on_disk, "_CELLS_AT_A_TIME", 2)
    counts, dense = pieces(tmp_path, np.random.default_rng(0))
    genes = pd.DataFrame(index=list("abcdefghi"))
    adata = anndata.AnnData(counts, var=genes, layers={"copy": counts})
    adata.raw, rows = anndata.AnnData(counts, var=genes), np.arange(len(dense)) > 0
    cut = subset(adata, rows, np.arange(N_GENES) < 4)
    assert isinstance(cut.X, CountsOnDisk)
    write_result(cut, tmp_path / "cells.h5ad")
    found = anndata.read_h5ad(tmp_path / "cells.h5ad")
    for matrix in found.X, found.layers["copy"]:
        np.testing.assert_array_equal(matrix.toarray(), dense[1:, :4])
    np.testing.assert_array_equal(found.raw.X.toarray(), dense[1:])
