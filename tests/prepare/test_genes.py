import numpy as np
import pytest
from anndata import AnnData
from scipy import sparse
from support.quiet_scanpy import using_scanpy

import hgnb
from hgnb.prepare.genes import residual_variances


def with_rare_markers():
    """Genes 0 to 4 mark 8 cells, genes 5 to 9 differ by batch, and the last 30 are abundant."""
    rng, batches = np.random.default_rng(0), np.arange(600) % 2
    rates = np.tile(np.r_[np.full(5, 0.01), np.full(65, 0.3), np.full(30, 2.0)], (600, 1))
    rates[:8, :5], rates[batches == 1, 5:10] = 6, 9
    adata = AnnData(sparse.csr_matrix(rng.poisson(rates * rng.lognormal(0, 0.3, (600, 1)))))
    adata.obs["batch"] = np.array(["a", "b"])[batches]
    return adata


def test_the_variances_of_residuals_are_scanpys():
    adata = with_rare_markers()
    with using_scanpy() as scanpy:
        dense = scanpy.experimental.pp.normalize_pearson_residuals(adata, inplace=False)["X"]
    found = residual_variances(sparse.csr_array(adata.X), np.zeros(adata.n_obs))
    np.testing.assert_allclose(found, np.asarray(dense).var(axis=0), rtol=0.005)


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ({"gene_selection": "residuals", "cell_covariates": "~ batch"}, 0),
        ({"gene_selection": "variance"}, 5),
    ],
)
def test_residuals_choose_rare_markers_and_not_the_genes_of_a_batch(options, first):
    adata = with_rare_markers()
    with pytest.warns(hgnb.DataWarning, match="no counts in the fitted genes|support no factor"):
        hgnb.fit(adata, 1, top_genes=5, noise="lognormal", **options)
    assert list(np.flatnonzero(adata.var["hgnb_fitted"])) == list(range(first, first + 5))


@pytest.mark.parametrize(
    "command",
    [
        ("fit", "-k", 1, "--sampler", "variational", "-o", "o.h5ad"),
        ("select-k", "-k", "1", "--sampler", "variational"),
        ("baseline", "pca", "-k", 1, "-o", "o.h5ad"),
    ],
)
def test_each_command_takes_the_selection_and_never_ignores_it(run, command):
    with_rare_markers().write_h5ad("cells.h5ad")
    given = *command, "cells.h5ad", "--gene-selection"
    assert run(*given, "residuals", "--top-genes", 10)[0] == 0
    assert "give --top-genes too" in run(*given, "residuals")[2]
    assert "no gene selection 'pearson'" in run(*given, "pearson", "--top-genes", 10)[2]
