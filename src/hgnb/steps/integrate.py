"""Integration of batches or conditions, by Harmony."""

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.clustering.harmony import harmonised
from hgnb.errors import InputError, check_choice, first_few
from hgnb.io.samples.inside import FEWEST_CELLS
from hgnb.notes import log
from hgnb.options import EMBEDDING
from hgnb.prepare.covariates import as_groups
from hgnb.steps.arguments import INTEGRATED, embedding_of, in_place
from hgnb.steps.slots import drop_derived, store
from hgnb.threads import thread_count


def batches_of(cells: pd.DataFrame, column: str) -> pd.Series:
    check_choice("column to integrate named", column, cells.columns)
    if (missing := cells[column].isna()).any():
        raise InputError(f"{column!r} is missing for {first_few(cells.index[missing])}.")
    batches = as_groups(cells[column])
    if batches.nunique() < 2:
        raise InputError(f"All cells have the same {column!r}, so there is nothing to integrate.")
    if batches.value_counts().median() < FEWEST_CELLS:
        raise InputError(
            f"Most values of {column!r} have under {FEWEST_CELLS} cells, so it cannot name "
            "batches to integrate. Is it an id, or a measurement?"
        )
    return batches


@in_place
def integrate(
    adata: AnnData, column: str, *, random_state: int = 0, n_threads: int | None = None
) -> None:
    """Align the fit's scores across batches with Harmony (Korsunsky et al. 2019), in place.

    `neighbors`, `cluster`, `umap` and `lineage` then use them. The counts are not changed.

    Parameters
    ----------
    adata : AnnData
        The result of `fit`.
    column : str
        The column of `obs` that names each cell's batch or condition.
    random_state, n_threads
        As for `HGNB`.

    Writes
    ------
    obsm["X_hgnb_integrated"] : cells x K
    uns["integration"]
        hgnb's earlier graph, Leiden clusters and UMAP are removed.

    Examples
    --------
    >>> hgnb.integrate(adata, "batch")
    >>> hgnb.cluster(adata, method="auto")
    >>> mixing = adata.uns["integration"]["mixing"]
    """
    log.info("Integrating")
    batches = batches_of(adata.obs, column).cat.codes.to_numpy()
    scores = embedding_of(adata, EMBEDDING).copy()
    if (varied := np.ptp(scores, axis=0) > 0).any():
        threads = thread_count(n_threads)
        scores[:, varied] = harmonised(scores[:, varied], batches, random_state, threads)
    drop_derived(adata, "scores", stale=("neighbors", "leiden", "umap"))
    drop_derived(adata, INTEGRATED)
    params = {"use": EMBEDDING, "column": column}
    store(adata, "integration", {"params": params}, obsm={INTEGRATED: scores})
