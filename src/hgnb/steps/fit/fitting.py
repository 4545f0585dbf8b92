"""Fit hGNB to an AnnData."""

from numbers import Integral
from typing import Any, Literal

import numpy as np
from anndata import AnnData

from hgnb.errors import InputError, check_choice
from hgnb.model.estimator import HGNB
from hgnb.notes import log
from hgnb.prepare.design import Covariates
from hgnb.prepare.problem import prepare_problem
from hgnb.steps.arguments import in_place
from hgnb.steps.fit.storing import embedding_key, store_model
from hgnb.steps.slots import is_intact


def _marked_genes(adata: AnnData, column: str) -> np.ndarray:
    check_choice("column of genes", column, adata.var.columns)
    if adata.var[column].dtype.kind != "b":
        raise InputError(f"var[{column!r}] must be True for the genes to fit, and else False.")
    return adata.var[column].to_numpy(bool, na_value=False)


@in_place
def fit(
    adata: AnnData,
    n_components: int = 10,
    *,
    cell_covariates: Covariates = None,
    gene_covariates: Covariates = None,
    layer: str | None = None,
    genes: str | None = None,
    top_genes: int | None = None,
    gene_selection: Literal["variance", "residuals"] = "variance",
    key_added: str | None = None,
    **options: Any,
) -> None:
    """Fit hGNB (Dadaneh et al. 2020), in place.

    The count of gene v in cell j is NB(r_j, p_vj), and logit(p_vj) = phi_v . theta_j + beta_v . x_j
    + delta_j . z_v. With log-normal noise it is Poisson, and its log rate is that sum plus a normal
    error whose variance is the gene's own.

    Parameters
    ----------
    adata : AnnData, cells x genes
        Raw counts.
    n_components : int
        The number of factors, K.
    cell_covariates : str, DataFrame or array, optional
        What to adjust for, as a formula over the cells' columns, such as "~ batch". Write C(x)
        to take numbers as groups, or I(x) as a trend, if the column's name does not tell.
    gene_covariates : str, DataFrame or array, optional
        The same for the genes' columns, such as "~ gc + log(length)".
    layer
        As for `read_counts`.
    genes : str, optional
        Fit only the genes that this column marks, such as "highly_variable".
    top_genes : int, optional
        Fit only this many highly variable genes.
    gene_selection : "variance" or "residuals"
        Rank genes by the "variance" of their logs, as the paper does, or of their Pearson
        "residuals" within each batch, which keeps the markers of rare types.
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
    varm["hgnb_gene_effects"], varm["hgnb_gene_effects_sd"] : genes x cell covariates
    obsm["hgnb_cell_effects"], obsm["hgnb_cell_effects_sd"] : cells x gene covariates
    obsm["hgnb_totals"], varm["hgnb_calibration"] : for log-normal noise, cells x 1 and genes x 2
    obsm["hgnb_design"], varm["hgnb_design"], uns["hgnb"]

    Examples
    --------
    >>> hgnb.fit(adata, 5, noise="lognormal", cell_covariates="~ batch", key_added="adjusted")
    >>> adata.obsm["adjusted"].shape[1]
    5
    """
    for name in options:
        check_choice("option of fit named", name, HGNB().get_params())
    if genes is not None and top_genes is not None:
        raise InputError("Give genes or top_genes, not both.")
    log.info("Fitting the model")
    model, use = HGNB(n_components, **options), embedding_key(adata, key_added)
    params: dict[str, Any] = {
        "cell_covariates": cell_covariates,
        "gene_covariates": gene_covariates,
    }
    params |= {"layer": layer, "top_genes": top_genes, "gene_selection": gene_selection}
    chosen = None if genes is None else _marked_genes(adata, genes)
    model._fit(prepare_problem(adata, chosen=chosen, **params))
    if genes == "highly_variable" and is_intact(adata, "highly_variable_genes"):
        params |= adata.uns["highly_variable_genes"]["params"]
    used = model._used_settings
    params = {
        name: value for name, value in params.items() if isinstance(value, str | Integral)
    } | {
        "genes": genes,
        "n_components": used.n_factors,
        "sampler": used.sampler,
        "noise": used.noise,
        "n_iterations": model.n_iterations,
        "burn_in": used.burn_in,
        "n_chains": used.chains,
        "random_state": used.seed,
        "polya_gamma_terms": used.polya_gamma_terms,
    }
    store_model(model, adata, params, use)
