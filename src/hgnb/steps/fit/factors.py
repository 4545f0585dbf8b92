"""hGNB on an AnnData: fit it, project onto it, choose its K, and read it."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, check_choice
from hgnb.io.counts.joining import known_as
from hgnb.model.estimator import HGNB, sampler_data
from hgnb.model.selection import compare_factor_counts
from hgnb.model.settings import Settings
from hgnb.prepare.design import Covariates
from hgnb.prepare.layers import counts_of
from hgnb.prepare.problem import prepare_problem
from hgnb.prepare.validation import check_components
from hgnb.progress import progress_display
from hgnb.steps.declaring import THREADS, USE
from hgnb.steps.fit import FITTED_GENES
from hgnb.steps.fit.new_levels import add_unseen_levels
from hgnb.steps.fit.storing import EMBEDDING, embedding_key, fit_name, load_model, store_model
from hgnb.steps.read import LAYER
from hgnb.steps.slots import on_anndata


@on_anndata(LAYER, FITTED_GENES, THREADS)
def fit(
    adata: AnnData,
    n_components: int = 10,
    *,
    cell_covariates: Covariates = None,
    gene_covariates: Covariates = None,
    layer: str | None = None,
    top_genes: int | None = None,
    gene_selection: str = "variance",
    key_added: str | None = None,
    **options: Any,
) -> None:
    """Fit hGNB, in place.

    Parameters
    ----------
    adata : AnnData, cells x genes
        Raw counts.
    n_components : int
        The number of factors, K.
    cell_covariates, gene_covariates : str, DataFrame or array, optional
        A formula over `obs` or `var`, such as "~ batch", or a table with a row for each.
    layer : str, optional
        The layer that holds the counts; "raw" is `.raw`.
    top_genes : int, optional
        Fit only this many of the most variable genes.
    gene_selection : "variance" or "residuals"
        Rank them by the variance of their logs, as the paper does, or of their Pearson residuals
        within each batch of `cell_covariates`, which keeps the markers of rare types.
    key_added : str, optional
        Store the scores in `obsm[key_added]`, and put `key_added` in place of "hgnb" in the other
        keys, so that several fits can live in one AnnData. Pass it to other functions as `use`.
    **options
        Those of `HGNB`, such as `noise="lognormal"` or `sampler="variational"`.

    Writes
    ------
    obsm["X_hgnb"], obsm["hgnb_score_sd"] : cells x K
    varm["hgnb_loadings"] : genes x K
    var["hgnb_fitted"] : bool
    obs["hgnb_dispersion"], or for log-normal noise var["hgnb_variance"] : float
    varm["hgnb_gene_effects"], and its "_sd" : genes x cell covariates
    obsm["hgnb_cell_effects"], and its "_sd" : cells x gene covariates
    obsm["hgnb_design"], varm["hgnb_design"], uns["hgnb"]

    Examples
    --------
    >>> hgnb.fit(adata, 5, noise="lognormal", cell_covariates="~ batch", key_added="adjusted")
    >>> adata.obsm["adjusted"].shape[1]
    5
    """
    for name in options:
        check_choice("option of fit named", name, HGNB().get_params())
    choices: dict[str, Any] = {
        "cell_covariates": cell_covariates,
        "gene_covariates": gene_covariates,
    }
    choices |= {"layer": layer, "top_genes": top_genes, "gene_selection": gene_selection}
    fit_model(adata, HGNB(n_components, **options), embedding_key(adata, key_added), **choices)


def fit_model(
    adata: AnnData, model: HGNB, use: str, genes: str | None = None, **choices: Any
) -> None:
    """`choices` are for `prepare_problem`. `genes` is a column of `var` that marks those to fit."""
    chosen = None if genes is None else adata.var[genes].to_numpy()
    model._fit(prepare_problem(adata, chosen=chosen, **choices))
    used = model._used_settings
    params = {
        "n_components": used.n_factors,
        "sampler": used.sampler,
        "noise": used.noise,
        "n_iterations": model.n_iterations,
        "burn_in": used.burn_in,
        "n_chains": used.chains,
        "random_state": used.seed,
        "polya_gamma_terms": used.polya_gamma_terms,
    }
    params |= {name: value for name, value in choices.items() if isinstance(value, str | Integral)}
    store_model(model, adata, params, use)


def _counts(adata: AnnData, layer: str | None) -> AnnData:
    if layer is None:
        return adata
    return AnnData(counts_of(adata, layer), obs=adata.obs, var=adata.var[[]])


@on_anndata(LAYER, USE, THREADS)
def transform(
    adata: AnnData,
    fitted: AnnData,
    *,
    cell_covariates: Covariates = None,
    layer: str | None = None,
    use: str = EMBEDDING,
    n_threads: int | None = None,
) -> None:
    """Project new cells onto a fit, in place.

    Genes are matched by id where both have ids, and otherwise by name. If the fit's formula has
    groups, such as samples, the effects of a new group are estimated from its own cells.

    Parameters
    ----------
    adata : AnnData, new cells x genes
        Raw counts of the fitted genes, at least, and in `obs` the columns of the fit's formula.
    fitted : AnnData
        The result of `fit`.
    cell_covariates : DataFrame or array, new cells x covariates, optional
        Needed if the fit was given its covariates as a table.
    layer : str, optional
        The layer of `adata` that holds the counts.
    use : str
        The fit's `key_added`, if it had one.
    n_threads : int, optional
        By default, all that the job was given.

    Writes
    ------
    obsm["X_hgnb"] : new cells x K
        The other slots of `fit` come too, under the same keys, less the cells' SDs.

    Examples
    --------
    >>> new_cells = adata[:10].copy()
    >>> hgnb.transform(new_cells, adata)
    """
    if not isinstance(fitted, AnnData):
        raise InputError(
            f"fitted must be an AnnData that holds a fit, not a {type(fitted).__name__}."
        )
    model, key = load_model(fitted, use).set_params(n_threads=n_threads), embedding_key(adata, use)
    counts = AnnData(counts_of(adata, layer), adata.obs.copy(), adata.var[[]])
    if not adata.var_names.equals(fitted.var_names) and adata.var_names.is_unique:
        counts.var_names = known_as(adata, fitted)
    if cell_covariates is None and not model._recipe.inputs:
        add_unseen_levels(model, counts)
    data, projection = model._project(counts, cell_covariates, None)
    model._adopt(projection.cells, data.cell_design, counts.var_names)
    params = {**fitted.uns[fit_name(use)]["params"], "layer": layer, "projected": True}
    store_model(model, adata, params, key)


def select_k(
    adata: AnnData,
    candidates: Iterable[int] = (2, 5, 10, 20),
    *,
    cell_covariates: Covariates = None,
    gene_covariates: Covariates = None,
    layer: str | None = None,
    top_genes: int | None = None,
    gene_selection: str = "variance",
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
        The values of K to try. The other arguments are those of `fit` and `HGNB`.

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


@on_anndata(USE, stores=False)
def expected_counts(
    adata: AnnData, *, remove_covariates: bool = False, use: str = EMBEDDING
) -> np.ndarray:
    """The fitted means.

    Parameters
    ----------
    adata : AnnData
        The result of `fit` or `transform`, or a slice of it.
    remove_covariates : bool
        Give every cell the average covariates, so that batch effects are gone.
    use : str
        The fit's `key_added`, if it had one.

    Returns
    -------
    ndarray, cells x genes
        Dense, and 0 for genes that were not fitted.

    Examples
    --------
    >>> means = hgnb.expected_counts(adata[:50], remove_covariates=True)
    """
    return load_model(adata, use).expected_counts(remove_covariates=remove_covariates)


@on_anndata(USE, stores=False)
def residuals(adata: AnnData, *, kind: str = "pearson", use: str = EMBEDDING) -> np.ndarray:
    """How far each count lies from its fitted mean.

    Parameters
    ----------
    adata : AnnData
        The result of `fit` or `transform` with its counts, or a slice of it.
    kind : "pearson" or "deviance"
    use : str
        The fit's `key_added`, if it had one.

    Returns
    -------
    ndarray, cells x genes
        Dense, and 0 for genes that were not fitted.

    Examples
    --------
    >>> misfit = abs(hgnb.residuals(adata[:50], kind="deviance")).mean(axis=0)
    """
    model, layer = load_model(adata, use), adata.uns[fit_name(use)]["params"].get("layer")
    return model.residuals(_counts(adata, layer), kind=kind)


@on_anndata(USE, stores=False)
def top_genes(adata: AnnData, n_genes: int = 10, *, use: str = EMBEDDING) -> pd.DataFrame:
    """The genes with the largest loadings at each end of each factor.

    Parameters
    ----------
    adata : AnnData
        The result of `fit`.
    n_genes : int
        How many at each end.
    use : str
        The fit's `key_added`, if it had one.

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
