"""What a fit says: expected counts, residuals, and the genes of each factor."""

from numbers import Integral

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError
from hgnb.options import EMBEDDING
from hgnb.signatures import checked
from hgnb.steps.fit.storing import fitted_counts, load_calibrated, load_model


@checked
def expected_counts(
    adata: AnnData, *, remove_covariates: bool = False, use: str = EMBEDDING
) -> np.ndarray:
    """The fitted means.

    With log-normal noise, a rate is g T exp(min(y, c)), where y ~ N(eta - log T, s) and T is the
    cell's total over the fitted genes. Without the ceiling c, the mean would be exp(eta + s / 2),
    which is far too high on read counts. Each gene's c, or if none will do its factor g, makes
    its expected total over the fit's cells equal its observed one. Those totals are therefore no
    check of the fit.

    Parameters
    ----------
    adata : AnnData
        The result of `fit` or `transform`, or a slice of it.
    remove_covariates : bool
        Give every cell the average covariates, so that batch effects are gone.
    use
        As for `transform`.

    Returns
    -------
    ndarray, cells x genes
        Dense, and 0 for genes that were not fitted.

    Examples
    --------
    >>> means = hgnb.expected_counts(adata[:50], remove_covariates=True)
    """
    return load_calibrated(adata, use).expected_counts(remove_covariates=remove_covariates)


@checked
def residuals(adata: AnnData, *, kind: str = "pearson", use: str = EMBEDDING) -> np.ndarray:
    """How far each count lies from its fitted mean.

    Parameters
    ----------
    adata : AnnData
        The result of `fit` or `transform` with its counts, or a slice of it.
    kind : "pearson" or "deviance"
        The kind of residual.
    use
        As for `transform`.

    Returns
    -------
    ndarray, cells x genes
        Dense, and 0 for genes that were not fitted.

    Examples
    --------
    >>> misfit = abs(hgnb.residuals(adata[:50], kind="deviance")).mean(axis=0)
    """
    model = load_calibrated(adata, use)
    counts = AnnData(fitted_counts(adata, use), obs=adata.obs[[]], var=adata.var[[]])
    return model.residuals(counts, kind=kind)


@checked
def top_genes(adata: AnnData, n_genes: int = 10, *, use: str = EMBEDDING) -> pd.DataFrame:
    """The genes with the largest loadings at each end of each factor.

    Parameters
    ----------
    adata : AnnData
        The result of `fit`.
    n_genes : int
        How many at each end.
    use
        As for `transform`.

    Returns
    -------
    DataFrame, a row for each factor, end and gene
        `factor` (from 1), `direction` ("up" or "down"), `rank`, `gene` and `loading`.

    Examples
    --------
    >>> first = hgnb.top_genes(adata, 5).query("factor == 1")
    """
    if not isinstance(n_genes, Integral) or n_genes < 1:
        raise InputError(f"The number of genes must be at least 1, not {n_genes}.")
    rows = []
    for factor, loadings in enumerate(load_model(adata, use).components_, start=1):
        for direction, sign in ("up", 1), ("down", -1):
            genes = np.flatnonzero(sign * loadings > 0)
            order = np.argsort(-sign * loadings[genes], kind="stable")[:n_genes]
            for rank, gene in enumerate(genes[order], start=1):
                rows.append((factor, direction, rank, adata.var_names[gene], loadings[gene]))
    return pd.DataFrame(rows, columns=["factor", "direction", "rank", "gene", "loading"])
