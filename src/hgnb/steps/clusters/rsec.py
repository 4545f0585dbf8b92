"""RSEC on an AnnData."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.neighbors import KNeighborsClassifier
from threadpoolctl import threadpool_limits

from hgnb.clustering.consensus import UNASSIGNED
from hgnb.clustering.merging import merge_rsec_clusters
from hgnb.clustering.rsec import FEWEST_CELLS, RsecSettings, rsec
from hgnb.errors import InputError, first_few
from hgnb.memory import require_memory
from hgnb.notes import note
from hgnb.rbridge import methods as in_r
from hgnb.rbridge.session import provenance
from hgnb.steps.arguments import embedding_of
from hgnb.steps.slots import drop_derived, store
from hgnb.threads import thread_count

_NEIGHBOURS = 10


def count_clusters(adata: AnnData, column: str = "rsec") -> int:
    """Unassigned cells are no cluster."""
    return len(set(adata.obs[column]) - {"-1"})


def _check(settings: RsecSettings, n_cells: int) -> None:
    if n_cells < FEWEST_CELLS:
        raise InputError(f"RSEC needs at least {FEWEST_CELLS} cells, not {n_cells}.")
    if not settings.k0s or not all(2 <= k0 <= 200 for k0 in settings.k0s):
        raise InputError(f"Each k0 must be from 2 to 200, not {first_few(settings.k0s)}.")
    if settings.subsamples < 2 or settings.min_size < 1 or settings.seed < 0:
        raise InputError("RSEC needs 2 subsamples or more, a size from 1, and a seed from 0.")


def _for_all_cells(points: np.ndarray, sampled: np.ndarray, found: np.ndarray) -> pd.Categorical:
    labels = np.empty(len(points), int)
    labels[sampled] = found
    if not sampled.all():
        voter = KNeighborsClassifier(_NEIGHBOURS).fit(points[sampled], found)
        labels[~sampled] = voter.predict(points[~sampled])
    return pd.Categorical(labels).rename_categories(str)


def rsec_clusters(
    adata: AnnData,
    settings: RsecSettings,
    use: str,
    backend: str,
    max_cells: int,
    merge: bool,
    n_threads: int | None,
) -> None:
    """Above `max_cells`, a random sample is clustered, and the rest follow their neighbours."""
    points, size = embedding_of(adata, use), min(adata.n_obs, max_cells)
    _check(settings, size)
    require_memory(
        size**2 * max(24, 8 * min(thread_count(n_threads), len(settings.k0s))),
        f"RSEC of {size:,} cells",
        "Lower --max-cells: it clusters that many, and assigns the rest.",
    )
    sampled = np.zeros(adata.n_obs, bool)
    sampled[np.random.default_rng(settings.seed).choice(adata.n_obs, size, replace=False)] = True
    sequences = np.full((adata.n_obs, len(settings.k0s)), UNASSIGNED, np.int16)
    method = in_r.rsec if backend == "r" else rsec
    labels, sequences[sampled] = method(points[sampled], settings, n_threads)
    columns = {"rsec": labels}
    if merge:
        with threadpool_limits(thread_count(n_threads)):
            columns = {
                "rsec": merge_rsec_clusters(points[sampled], labels),
                "rsec_unmerged": labels,
            }
    if not sampled.all():
        note(f"RSEC clustered a sample of {size:,} cells; the rest follow their neighbours.")
    if (labels == UNASSIGNED).all():
        note("RSEC found no stable cluster, so every cell is unassigned.")
    obs = {name: _for_all_cells(points, sampled, found) for name, found in columns.items()}
    params = asdict(settings) | {"k0s": list(settings.k0s), "use": use, "max_cells": max_cells}
    record = {**provenance("rsec", backend), "params": params | {"merge": bool(merge)}}
    drop_derived(adata, "rsec")
    store(
        adata,
        "rsec",
        record,
        obs=obs | {"rsec_sampled": sampled},
        obsm={"rsec_sequences": sequences},
    )
