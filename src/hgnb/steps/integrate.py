"""Integration of batches or conditions, by Harmony."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_limits

from hgnb.clustering.distance import balanced
from hgnb.clustering.harmony import harmonised
from hgnb.clustering.separation import measure_separation
from hgnb.errors import InputError, check_choice
from hgnb.io.samples.inside import FEWEST_CELLS
from hgnb.notes import log, note
from hgnb.options import EMBEDDING
from hgnb.prepare.covariates import as_groups
from hgnb.steps.arguments import INTEGRATED, embedding_of, in_place
from hgnb.steps.clusters.matching import Matching, match_types
from hgnb.steps.slots import drop_derived, store
from hgnb.threads import thread_count

_LEAST_GAP = 1.5  # a little under the separation at which clusters are told apart


def batches_of(cells: pd.DataFrame, column: str) -> pd.Series:
    check_choice("column to integrate named", column, cells.columns)
    if (missing := cells[column].isna()).any():
        note(f"The {missing.sum():,} cells with no {column!r} are integrated as one batch.")
    batches = as_groups(cells[column])
    if batches.nunique() < 2:
        raise InputError(f"All cells have the same {column!r}, so there is nothing to integrate.")
    if batches.value_counts().median() < FEWEST_CELLS:
        raise InputError(
            f"Most values of {column!r} have under {FEWEST_CELLS} cells, so it cannot name "
            "batches to integrate. Is it an id, or a measurement?"
        )
    return batches


def _means(values: np.ndarray, *groups: np.ndarray) -> np.ndarray:
    """For each cell, the mean of its group. NaN is left out, and a mean of nothing is 0."""
    return pd.DataFrame(values).groupby(list(groups)).transform("mean").fillna(0).to_numpy()


def _joined(scores: np.ndarray, codes: np.ndarray, found: Matching) -> np.ndarray:
    """Shift counterparts onto each other, if Harmony has left a gap between them.

    It mixes only cells at a small angle, so it never joins the conditions of a single type.
    """
    points, gaps = balanced(scores), np.triu(found.links, 1)
    for pair in np.argwhere(gaps):
        first, second = (np.flatnonzero(found.clusters == cluster) for cluster in pair)
        gaps[*pair] = measure_separation(points, first, second).separation > _LEAST_GAP
    if not gaps.any():
        return scores
    types = connected_components(gaps)[1][found.clusters]
    shifts = _means(scores, types) - _means(scores, found.clusters)
    # Through a third batch, a chain of counterparts may lead to two types of one batch.
    sources = pd.DataFrame(codes).assign(type=types, cluster=found.clusters).value_counts()
    homes = sources.index.to_frame().drop_duplicates("cluster").drop(columns="cluster")
    return scores + shifts * ~np.isin(types, homes["type"][homes.duplicated()])[:, None]


def _aligned(
    scores: np.ndarray, codes: np.ndarray, found: Matching, seed: int, threads: int
) -> np.ndarray:
    is_shared = ~found.is_apart
    shared = scores[is_shared] if found.is_apart.any() else scores
    if len(shared):
        shared = harmonised(shared, codes[is_shared], seed, threads)
    moved = scores.copy()  # only now, since Harmony takes the most memory of any step
    moved[is_shared] = shared
    if found.is_apart.any():  # these move as the other cells of their batch did on average
        shifts = np.where(is_shared[:, None], moved - scores, np.nan)
        moved[found.is_apart] += _means(shifts, *codes.T)[found.is_apart]
    with threadpool_limits(1):  # so that no sum depends on the number of threads
        return _joined(moved, codes, found)


@in_place
def integrate(
    adata: AnnData,
    column: str | Sequence[str],
    *,
    random_state: int = 0,
    n_threads: int | None = None,
) -> None:
    """Align the fit's scores across batches with Harmony (Korsunsky et al. 2019), in place.

    `neighbors`, `cluster`, `umap` and `lineage` then use them. The counts are not changed.
    A cluster that has no counterpart in other batches is kept out of Harmony, which would merge it
    into the nearest type. Counterparts that Harmony leaves apart are shifted onto each other.

    Parameters
    ----------
    adata : AnnData
        The result of `fit`, with its raw counts.
    column : str or list of str
        The column of `obs` that names each cell's batch or condition, or several such columns.
    random_state, n_threads
        As for `HGNB`.

    Writes
    ------
    obsm["X_hgnb_integrated"] : cells x K
    uns["integration"]
        Its table `apart` lists the cells that were kept out of Harmony.
        hgnb's earlier graph, Leiden clusters and UMAP are removed.

    Examples
    --------
    >>> hgnb.integrate(adata, "batch")
    >>> hgnb.cluster(adata, method="auto")
    >>> mixing = adata.uns["integration"]["mixing"]
    """
    log.info("Integrating")
    columns = list(pd.Series(column, dtype=object).unique())
    if not columns:
        raise InputError("Name at least one column to integrate.")
    batches = pd.DataFrame({name: batches_of(adata.obs, name).array for name in columns})
    scores = embedding_of(adata, EMBEDDING)
    found = match_types(adata, scores, batches, random_state)
    varied = np.ptp(scores, axis=0) > 0
    aligned = scores[:, varied]
    if varied.any():
        codes = np.column_stack([labels.cat.codes for _, labels in batches.items()])
        aligned = _aligned(aligned, codes, found, random_state, thread_count(n_threads))
    scores = scores.copy()
    scores[:, varied] = aligned
    drop_derived(adata, "scores", stale=("neighbors", "leiden", "umap"))
    drop_derived(adata, INTEGRATED)
    params = {"use": EMBEDDING, "column": columns[0], "columns": columns}
    store(adata, "integration", {"params": params, "apart": found.apart}, obsm={INTEGRATED: scores})
