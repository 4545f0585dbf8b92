"""Doublet scores on an AnnData."""

from typing import Any

import numpy as np
from anndata import AnnData

from hgnb.errors import InputError, check_choice
from hgnb.model.doublets.clusters import SUSPECT
from hgnb.model.doublets.finding import Doublets, find_doublets
from hgnb.model.doublets.pairs import Fitted
from hgnb.notes import log
from hgnb.options import EMBEDDING
from hgnb.prepare.covariates import as_groups
from hgnb.steps.arguments import in_place, sample_column_of
from hgnb.steps.fit.storing import fitted_counts, load_model
from hgnb.steps.slots import is_intact, store


def droplet_samples(adata: AnnData, sample_column: str | None = None) -> tuple[np.ndarray, Any]:
    """A number for each cell, equal where two could have shared a droplet. Also their column."""
    usual = sample_column_of(adata)
    if sample_column is None and usual in adata.obs and not adata.obs[usual].is_unique:
        sample_column = usual
    samples = np.zeros(adata.n_obs, int)
    if sample_column is not None:
        check_choice("column of samples", sample_column, adata.obs.columns)
        groups = as_groups(adata.obs[sample_column]).cat
        # A demultiplexer's call among the samples shows that they were pooled, and shared droplets.
        if not groups.categories.str.fullmatch("(?i)(doub|multip)lets?").any():
            samples = groups.codes.to_numpy(int)
    return samples, sample_column


@in_place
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

    Random pairs of cells are summed and projected on the fit, as in Scrublet (Wolock et al. 2019).
    A logistic regression on neighbours and library size gives the score. Homotypic doublets, of
    two cells of one type, are mostly missed. A cluster of cells that have the exclusive markers
    of two types is flagged too, if they score over 0.3.

    Parameters
    ----------
    adata : AnnData, cells x genes
        The result of `fit`, with its counts.
    sample_column : str, optional
        The column within whose groups cells can pair; by default, the analysis's samples. If one
        group is named "Doublet" or "Multiplet", all were pooled, and any two cells can pair.
    threshold : float, optional
        Flag just the cells that score above this. At 0.75, simulated doublets are three times as
        dense there as real cells. By default it is chosen from the estimated doublet rate.
    use
        As for `transform`.
    random_state, n_threads
        As for `HGNB`.

    Writes
    ------
    obs["doublet_score"] : float, from 0 to 1
    obs["predicted_doublet"] : bool
    uns["doublets"]
        Its `in_clusters` names the cells of the clusters that consist of doublets.

    Examples
    --------
    >>> hgnb.doublets(adata, sample_column="batch")
    >>> singlets = adata[~adata.obs["predicted_doublet"]]
    """
    score_doublets(adata, sample_column, threshold, use, random_state, n_threads)


def score_doublets(
    adata: AnnData,
    sample_column: str | None = None,
    threshold: float | None = None,
    use: str = EMBEDDING,
    random_state: int = 0,
    n_threads: int | None = None,
) -> Doublets:
    """`doublets`, which also returns the pairs that it simulated."""
    log.info("Scoring doublets")
    model = load_model(adata, use)
    if adata.n_obs < 2:
        raise InputError(f"Doublets are made from 2 cells or more, not {adata.n_obs}.")
    samples, sample_column = droplet_samples(adata, sample_column)
    counts, is_one_draw = fitted_counts(adata, use), model.sampler == "paper"
    gene_design = model._gene_design[genes := model.fitted_genes_]
    parameters = model._noise, model._cells(), model._genes(), model._population
    is_projected = model.embedding_sd_ is None and not is_one_draw  # only these two have no SDs
    fit = Fitted(
        counts, genes, model._cell_design, gene_design, *parameters, is_one_draw, is_projected
    )
    found = find_doublets(fit, samples, model.n_components_in_use_, random_state, n_threads)
    scores, chosen, in_clusters = found[:3]
    record: dict[str, Any] = {
        "n_simulated": len(found.pairs),
        "threshold_was_given": threshold is not None,
    }
    record["in_clusters"] = adata.obs_names[in_clusters].to_numpy(object)
    flagged = (scores > chosen) | in_clusters if threshold is None else scores > threshold
    threshold = chosen if threshold is None else threshold
    params = {"use": use, "threshold": threshold, "random_state": random_state}
    params |= {"sample_column": sample_column} if sample_column else {}
    columns = {"doublet_score": scores, "predicted_doublet": flagged}
    store(adata, "doublets", record | {"params": params}, obs=columns)
    return found


def doublet_groups(adata: AnnData, column: str) -> list[str]:
    """The values of a column, such as clusters, that consist of mixtures of two types.

    Flags alone would not do, since most cells of a large or rare type may have them.
    """
    if column not in adata.obs or not is_intact(adata, "doublets"):
        return []
    is_listed = adata.obs_names.isin(adata.uns["doublets"].get("in_clusters", ()))
    is_mixture = (adata.obs["doublet_score"] > SUSPECT) & is_listed  # names may repeat
    groups = as_groups(adata.obs[column]).array
    mixed, flagged = (
        marks.groupby(groups, observed=True).mean()
        for marks in (is_mixture, adata.obs["predicted_doublet"])
    )
    return list(mixed.index[(mixed > 1 / 2) | ((mixed > 1 / 3) & (flagged > 2 / 3))])
