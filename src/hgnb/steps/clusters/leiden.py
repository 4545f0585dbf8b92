"""Leiden clusters of the kNN graph: at one resolution, or merged up to the density valleys."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.clustering import overclustering
from hgnb.clustering.agglomeration import continua_among
from hgnb.clustering.leiden import knn_leiden
from hgnb.notes import log
from hgnb.steps.arguments import INTEGRATED, embedding_of
from hgnb.steps.clusters.continua import continua_table
from hgnb.steps.clusters.mixing import check_integration
from hgnb.steps.clusters.subclusters import refitted_subclusters
from hgnb.steps.neighbors import all_alike, nearest_in_graph
from hgnb.steps.slots import drop_derived, record_of, store

SUBCLUSTERS = "leiden_fine"


def _subcluster_names(clusters: pd.Categorical, subclusters: np.ndarray) -> pd.Categorical:
    """Cluster 2's are "2.1", "2.2" and so on, by size. An undivided cluster is just "2"."""
    names = {}
    for cluster, own in pd.Series(subclusters).groupby(clusters, observed=True):
        by_size = own.value_counts().index
        for number, subcluster in enumerate(by_size, 1):
            names[subcluster] = f"{cluster}.{number}" if len(by_size) > 1 else cluster
    return pd.Categorical(pd.Series(subclusters).map(names), list(names.values()))


def _store(adata: AnnData, columns: dict[str, Any], params: dict[str, Any], **more: Any) -> None:
    drop_derived(adata, "leiden")
    store(adata, "leiden", {"params": params, **more}, obs=columns)
    for key in "mixing", "unlike":
        record_of(adata, "integration").pop(key, None)
    if params["use"] == INTEGRATED:
        check_integration(adata)


def leiden_clusters(adata: AnnData, of_graph: dict[str, Any], resolution: float, seed: int) -> None:
    labels = knn_leiden(adata.obsp["connectivities"], resolution, seed)
    labels *= not all_alike(adata, of_graph["use"])
    by_size = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    clusters = pd.Categorical(by_size[labels]).rename_categories(str)
    params = of_graph | {"resolution": resolution, "random_state": seed}
    merged = continua_among(embedding_of(adata, of_graph["use"]), labels, nearest_in_graph(adata))
    continua = continua_table("leiden", clusters, merged)
    _store(adata, {"leiden": clusters}, params, continua=continua)


def merged_clusters(
    adata: AnnData, of_graph: dict[str, Any], seed: int, threads: int | None
) -> None:
    found = overclustering.Clusters(np.zeros(adata.n_obs, int), np.zeros(adata.n_obs, int), {})
    scores = embedding_of(adata, use := of_graph["use"])
    if not all_alike(adata, use):
        found = overclustering.overcluster_and_merge(scores, nearest_in_graph(adata), seed, threads)
    labels = pd.Series(found.labels)
    names = {label: str(number) for number, label in enumerate(labels.value_counts().index)}
    clusters = pd.Categorical(labels.map(names), list(names.values()))
    table = pd.DataFrame(np.nan, list(names.values()), list(names.values()))
    for (first, second), separation in found.separations.items():
        if first in names and second in names:
            table.loc[names[first], names[second]] = separation
    refitted = None
    if len(names) > 1:  # a sole cluster has been fitted by itself already
        log.info("Finding subclusters")
        refitted = refitted_subclusters(adata, use, scores, found.labels, seed, threads)
    subclusters, continua = refitted or (found.subclusters, found.labels)
    fine = _subcluster_names(clusters, subclusters)
    _store(
        adata,
        {"leiden": clusters, SUBCLUSTERS: fine},
        of_graph | {"resolution": overclustering.RESOLUTION, "random_state": seed},
        separations=table.fillna(table.T),
        continua=continua_table(SUBCLUSTERS, fine, continua),
        were_refitted=refitted is not None,
    )
