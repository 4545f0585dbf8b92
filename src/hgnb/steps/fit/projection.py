"""Project new cells onto a fit."""

from anndata import AnnData

from hgnb.errors import InputError, first_few
from hgnb.io.counts.gene_matching import known_as
from hgnb.io.gene_lists import counted_in_all
from hgnb.options import EMBEDDING
from hgnb.prepare.design import Covariates
from hgnb.prepare.layers import counts_of
from hgnb.steps.arguments import in_place
from hgnb.steps.fit.new_levels import add_unseen_levels
from hgnb.steps.fit.storing import embedding_key, fit_name, load_calibrated, load_model, store_model


@in_place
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
    layer
        As for `read_counts`.
    use : str
        The fit's `key_added`, if it had one.
    n_threads
        As for `HGNB`.

    Writes
    ------
    obsm["X_hgnb"] : new cells x K
        The other slots of `fit` come too, under the same keys, except the cells' SDs.

    Examples
    --------
    >>> new_cells = adata[:10].copy()
    >>> hgnb.transform(new_cells, adata)
    """
    if not isinstance(fitted, AnnData):
        raise InputError(
            f"fitted must be an AnnData that holds a fit, not a {type(fitted).__name__}."
        )
    try:
        model = load_calibrated(fitted, use)
    except InputError:  # an earlier version's fit projects without its counts too
        model = load_model(fitted, use)
    key = embedding_key(adata, use)
    model.set_params(n_threads=n_threads)
    counts = AnnData(counts_of(adata, layer), adata.obs.copy(), adata.var[[]])
    if not adata.var_names.equals(fitted.var_names) and adata.var_names.is_unique:
        counts.var_names = known_as(adata, fitted)
    wanted = fitted.var_names[model.fitted_genes_]
    if len(lacking := counts.var_names[~counted_in_all(adata)].intersection(wanted)):
        raise InputError(
            f"Some of the new samples never counted {len(lacking):,} genes of the fit: "
            f"{first_few(lacking)}. Count them against the same annotation."
        )
    if cell_covariates is None and not model._recipe.inputs:
        add_unseen_levels(model, counts)
    data, cells = model._project(counts, cell_covariates, None)
    model._adopt(cells, data, counts.var_names)
    params = {**fitted.uns[fit_name(use)]["params"], "layer": layer, "projected": True}
    store_model(model, adata, params, key)
