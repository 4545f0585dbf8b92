"""Which clusters, from before integration, are one type in two batches, and which have no twin."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from threadpoolctl import threadpool_limits

from hgnb.clustering.counterparts import LEAST_SHARED, Match, match_clusters
from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.overclustering import NEIGHBOURS, overcluster_and_merge
from hgnb.errors import first_few
from hgnb.graph.neighbours import nearest_neighbours
from hgnb.io.gene_lists import counted_in_all
from hgnb.prepare.gene_names import symbols_of
from hgnb.prepare.genes import library_sizes, log_counts
from hgnb.prepare.validation import only_genes
from hgnb.steps.arguments import sample_column_of
from hgnb.steps.clusters.mixing import best_three
from hgnb.steps.fit.storing import fitted_counts
from hgnb.threads import Workers

_MOST_CELLS = 4000


class Matching(NamedTuple):
    clusters: np.ndarray  # each cell's
    links: np.ndarray  # clusters x clusters: whether the two are each other's counterparts
    is_apart: np.ndarray  # the cells of a type that other batches lack
    apart: pd.DataFrame  # a row for each cluster of those


def _matches(
    cells: AnnData, points: np.ndarray, clusters: np.ndarray, batches: pd.DataFrame
) -> list[tuple[str, Match]]:
    """With the column that each is across."""
    counts = only_genes(fitted_counts(cells), counted_in_all(cells))
    sizes = library_sizes(counts).clip(1)
    logs = log_counts(counts, np.median(sizes) / sizes)
    codes = {name: labels.cat.codes.to_numpy() for name, labels in batches.items()}
    named = pd.factorize(cells.obs.get(sample_column_of(cells), np.zeros(cells.n_obs)))[0]
    samples = np.unique([named, *codes.values()], axis=1, return_inverse=True)[1].ravel()
    return [
        (name, match)
        for name, own in codes.items()
        for match in match_clusters(points, logs, clusters, own, samples)
    ]


def match_types(adata: AnnData, scores: np.ndarray, batches: pd.DataFrame, seed: int) -> Matching:
    """`batches` has categorical columns. Of many cells, a random draw is clustered."""
    rows = np.sort(np.random.default_rng(seed).permutation(adata.n_obs)[:_MOST_CELLS])
    units = directions(points := balanced(scores))
    with Workers(1) as workers:
        nearest = nearest_neighbours(units[rows], min(NEIGHBOURS, len(rows)) - 1, workers)
    drawn = overcluster_and_merge(scores[rows], nearest, seed).labels
    clusters = np.zeros(adata.n_obs, int)
    with threadpool_limits(1):
        matches = _matches(adata[rows], points[rows], drawn, batches.iloc[rows])
        if matches and len(rows) < adata.n_obs:
            model = LinearDiscriminantAnalysis("lsqr", shrinkage=1e-6)
            clusters = model.fit(units[rows], drawn).predict(units)
    clusters[rows] = drawn

    shared = np.full((drawn.max() + 1,) * 2, np.nan)
    for _, match in matches:
        shared[match.cluster, list(match.shared)] = list(match.shared.values())
    # One side's markers can be enough, since a treatment may have induced all of the other's.
    links = (shared + shared.T) / 2 >= LEAST_SHARED
    symbols, apart = symbols_of(adata.var), {}
    for column, (cluster, lacking, theirs, markers) in matches:
        if markers is not None and not links[cluster, list(theirs)].any():
            own = np.flatnonzero(clusters == cluster)
            apart[cluster] = (
                column,
                first_few(batches[column].cat.categories[lacking]),
                len(own),
                best_three(symbols[markers]),
                adata.obs_names[own[(units[own] @ units[own].mean(axis=0)).argmax()]],
            )
    columns = ["column", "lacking", "cells", "genes", "typical_cell"]
    table = pd.DataFrame(apart.values(), columns=columns)
    return Matching(clusters, links, np.isin(clusters, list(apart)), table)
