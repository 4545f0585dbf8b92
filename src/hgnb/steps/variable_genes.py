"""Highly variable genes (HVGs)."""

from typing import Literal

from anndata import AnnData

from hgnb.io.gene_lists import counted_in_all
from hgnb.notes import log
from hgnb.options import GENE_SELECTION, TOP_GENES
from hgnb.prepare.design import Recipe
from hgnb.prepare.genes import select_highly_variable
from hgnb.prepare.layers import counts_of
from hgnb.steps.arguments import in_place
from hgnb.steps.slots import store


@in_place
def highly_variable_genes(
    adata: AnnData,
    *,
    top_genes: int = TOP_GENES,
    gene_selection: Literal["variance", "residuals"] = GENE_SELECTION,
    cell_covariates: str | None = None,
    layer: str | None = None,
    n_threads: int | None = None,
) -> None:
    """Mark the highly variable genes, in place.

    By default they are ranked by the variance of their analytic Pearson residuals,
    (y - mu) / sqrt(mu + mu^2 / 100), where mu is the cell's total times the gene's share of all
    counts (Lause et al. 2021).

    Parameters
    ----------
    adata : AnnData, cells x genes
        Raw counts.
    top_genes : int
        How many highly variable genes to fit.
    gene_selection : "residuals" or "variance"
        As for `fit`.
    cell_covariates : str, optional
        What to adjust for, as a formula such as "~ sample". By default, nothing.
    layer, n_threads
        As for `transform`.

    Writes
    ------
    var["highly_variable"] : bool
        Pass it to `fit` as `genes="highly_variable"`, with the same `cell_covariates`.
    uns["highly_variable_genes"]

    Examples
    --------
    >>> hgnb.highly_variable_genes(adata, top_genes=20)
    >>> hgnb.fit(adata, 5, noise="lognormal", genes="highly_variable")
    """
    log.info("Choosing highly variable genes")
    design = Recipe.learn(cell_covariates, adata.obs, adata.obs_names, "cell")[1]
    counts = counts_of(adata, layer, is_counted := counted_in_all(adata))
    chosen = is_counted & select_highly_variable(
        counts, top_genes, gene_selection, design, n_threads
    )
    params = {"top_genes": top_genes, "gene_selection": gene_selection}
    store(adata, "highly_variable_genes", {"params": params}, var={"highly_variable": chosen})
