"""Doublet scores on an AnnData."""

import numpy as np
from anndata import AnnData

from hgnb.errors import InputError, check_choice
from hgnb.model.doublets.finding import find_doublets
from hgnb.model.doublets.pairs import Fitted
from hgnb.prepare.covariates import as_groups
from hgnb.prepare.layers import counts_of
from hgnb.steps.declaring import SEED, THREADS, USE
from hgnb.steps.doublets import THRESHOLD
from hgnb.steps.fit.storing import EMBEDDING, fit_name, load_model
from hgnb.steps.read import SAMPLE_COLUMN
from hgnb.steps.slots import on_anndata


@on_anndata(SAMPLE_COLUMN, THRESHOLD, USE, SEED, THREADS)
def doublets(
    adata: AnnData,
    *,
    sample_column: str | None = None,
    threshold: float | None = None,
    use: str = EMBEDDING,
    random_state: int = 0,
    n_threads: int | None = None,
) -> None:
    """Score and flag doublets, in place. No cell is dropped.

    Random pairs of cells are summed and projected on the fit. A cell's score says how like
    these it is, by its neighbours and its size. Two cells of one type are mostly missed.

    Parameters
    ----------
    adata : AnnData, cells x genes
        The result of `fit`, with its counts.
    sample_column : str, optional
        The column of `obs` within whose groups cells can pair; by default "sample", if present.
        If one group is named "Doublet" or "Multiplet", all were pooled, and any two cells can pair.
    threshold : float, optional
        Flag the cells that score above this. At 0.75, simulated doublets are three times as
        dense there as real cells. By default it is chosen from the estimated share of doublets.
    use : str
        The fit's `key_added`, if it had one.
    random_state, n_threads : int
        The seed, and the threads; by default all that the job was given.

    Writes
    ------
    obs["doublet_score"] : float, from 0 to 1
    obs["predicted_doublet"] : bool
    uns["doublets"]

    Examples
    --------
    >>> hgnb.doublets(adata, sample_column="batch")
    >>> singlets = adata[~adata.obs["predicted_doublet"]]
    """
    model = load_model(adata, use)
    if adata.n_obs < 2:
        raise InputError(f"Doublets are made from 2 cells or more, not {adata.n_obs}.")
    if sample_column is None and "sample" in adata.obs and not adata.obs["sample"].is_unique:
        sample_column = "sample"
    samples = np.zeros(adata.n_obs, int)
    if sample_column is not None:
        check_choice("column of samples", sample_column, adata.obs.columns)
        groups = as_groups(adata.obs[sample_column]).cat
        # A demultiplexer's call among the samples shows that they were pooled, and shared droplets.
        if not groups.categories.str.fullmatch("(?i)(doub|multip)lets?").any():
            samples = groups.codes.to_numpy(int)
    of_fit = adata.uns[fit_name(use)]["params"]
    counts, is_one_draw = counts_of(adata, of_fit.get("layer")), of_fit.get("sampler") == "paper"
    genes = model.fitted_genes_
    parameters = model._noise, model._cells(), model._genes(), model._population
    fit = Fitted(
        counts, genes, model._cell_design, model._gene_design[genes], *parameters, is_one_draw
    )
    scores, chosen, n_simulated = find_doublets(
        fit, samples, model.n_components_in_use_, random_state, n_threads
    )
    threshold = chosen if threshold is None else threshold
    adata.obs["doublet_score"], adata.obs["predicted_doublet"] = scores, scores > threshold
    params = {"use": use, "threshold": threshold, "random_state": random_state}
    params |= {"sample_column": sample_column} if sample_column else {}
    adata.uns["doublets"] = {"params": params, "n_simulated": n_simulated}
