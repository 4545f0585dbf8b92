"""Choose the number of factors, K, by the likelihood of held-out entries."""

from collections.abc import Iterable
from typing import Literal

import pandas as pd
from anndata import AnnData

from hgnb.model.estimator import sampler_data
from hgnb.model.selection import compare_factor_counts
from hgnb.model.settings import Settings
from hgnb.prepare.design import Covariates
from hgnb.prepare.problem import prepare_problem
from hgnb.prepare.validation import check_components
from hgnb.progress import progress_display
from hgnb.signatures import checked


@checked
def select_k(
    adata: AnnData,
    candidates: Iterable[int] = (2, 5, 10, 20),
    *,
    cell_covariates: Covariates = None,
    gene_covariates: Covariates = None,
    layer: str | None = None,
    top_genes: int | None = None,
    gene_selection: Literal["variance", "residuals"] = "variance",
    sampler: str = "auto",
    noise: str = "gamma",
    n_iterations: int | None = None,
    random_state: int = 0,
    n_threads: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Fit each K without a tenth of the entries, and score it on those. Writes nothing.

    Parameters
    ----------
    adata : AnnData, cells x genes
        Raw counts.
    candidates : iterable of int
        The values of K to try.
    cell_covariates, gene_covariates, layer, top_genes, gene_selection
        As for `fit`.
    sampler, noise, n_iterations, random_state, n_threads, verbose
        As for `HGNB`.

    Returns
    -------
    DataFrame, a row for each K
        `k`, the mean held-out `log_likelihood`, the `standard_error` of its gap to the best,
        `converged`, and `chosen`: the smallest K within two standard errors of the best.

    Examples
    --------
    >>> table = hgnb.select_k(adata, [1, 2, 5], noise="lognormal")
    >>> k = table.query("chosen")["k"].item()
    """
    problem = prepare_problem(
        adata,
        cell_covariates,
        gene_covariates,
        layer=layer,
        top_genes=top_genes,
        gene_selection=gene_selection,
    )
    data, values = sampler_data(problem, noise)[0], sorted(set(candidates))
    for k in values or [0]:
        check_components(k, data.counts.shape)
    settings = [
        Settings.choose(k, sampler, n_iterations, seed=random_state, noise=noise) for k in values
    ]
    with progress_display(verbose) as report:
        return compare_factor_counts(data, settings, n_threads, report)
