"""How well samples or batches mix in the clusters, and whether that has merged unlike cells."""

from collections.abc import Iterable
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.stats import entropy

from hgnb.clustering.counterparts import FEWEST_CELLS, LEAST_RISE, LEAST_SHARED, MARKERS
from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.overclustering import NEIGHBOURS
from hgnb.graph.neighbours import nearest_neighbours
from hgnb.options import EMBEDDING
from hgnb.prepare.covariates import as_groups
from hgnb.prepare.gene_names import is_ribosomal_or_mitochondrial, symbols_of
from hgnb.steps.arguments import INTEGRATED
from hgnb.steps.expression import counts_and_clusters, normalised, sample_by_cluster
from hgnb.steps.slots import record_of
from hgnb.threads import Workers

_MOST_CELLS = 10_000
# A cluster follows the samples if it draws on this share of them at most, as 9 to 1 does of two.
_UNEVEN = 0.7
_CELLS_TO_JUDGE_A_SAMPLE = 5


def mixing(scores: np.ndarray, batches: np.ndarray) -> np.ndarray:
    """Each cell's share of neighbours from other batches, over the share that chance gives."""
    points, number = directions(balanced(scores)), min(NEIGHBOURS, len(scores)) - 1
    with Workers(1) as workers:
        nearest = nearest_neighbours(points, number, workers)
    chance = 1 - (np.bincount(batches)[batches] - 1) / (len(batches) - 1)
    return (batches[nearest] != batches[:, None]).mean(axis=1) / np.maximum(chance.mean(), 1e-9)


def best_three(symbols: Iterable[str]) -> str:
    return ", ".join(sorted(symbols, key=is_ribosomal_or_mitochondrial)[:3])


def unlike_parts(adata: AnnData, batches: pd.Series) -> pd.DataFrame:
    """The clusters whose cells from one batch lack the markers of those from another.

    Distances cannot show this, since a treated cell may lie further from its untreated twin than
    from another type. Markers are found within each batch, which removes what its cells share.
    """
    rows = sample_by_cluster(adata.obs["leiden"], _MOST_CELLS, seed=0)
    logs = normalised(adata, rows, np.arange(adata.n_vars))
    clusters, own = adata.obs["leiden"].to_numpy()[rows], batches.to_numpy()[rows]
    symbols, found = symbols_of(adata.var), []

    def mean(cells: np.ndarray) -> np.ndarray:
        return (sparse.csr_matrix(cells / cells.sum()) @ logs).toarray()[0]

    def named(rise: np.ndarray) -> str:
        return best_three(symbols[np.argsort(-rise)[:MARKERS]])

    for cluster in adata.obs["leiden"].cat.categories:
        inside, rises = clusters == cluster, {}
        for batch in batches.cat.categories if not inside.all() else ():
            if (part := inside & (own == batch)).sum() >= FEWEST_CELLS:
                rest = ~inside & (own == batch)
                rises[batch] = mean(part) - mean(rest if rest.sum() > 2 * FEWEST_CELLS else ~inside)
        markers = {batch: np.argsort(-rise)[:MARKERS] for batch, rise in rises.items()}
        shared = {
            (a, b): rises[b][markers[a]].sum() / rises[a][markers[a]].sum()
            for a, b in permutations(rises, 2)
            if rises[a][markers[a]].mean() > LEAST_RISE
        }
        if shared and min(shared.values()) < LEAST_SHARED:
            a, b = min(shared, key=shared.__getitem__)
            found.append((cluster, a, named(rises[a] - rises[b]), b, named(rises[b] - rises[a])))
    columns = ["cluster", "first", "first_genes", "second", "second_genes"]
    return pd.DataFrame(found, columns=columns)


def integrated_columns(adata: AnnData) -> list[str]:
    """Released records name one `column`, and have no `columns`."""
    params = record_of(adata, "integration").get("params", {})
    return list(pd.Series(params.get("columns", params.get("column"))))


def mixing_tables(adata: AnnData) -> dict[str, pd.DataFrame]:
    """For each column, the mixing before and after integration: of "All" cells, and by cluster."""
    table, tables = adata.uns["integration"]["mixing"], {}
    proportions = adata.obs["leiden"].value_counts(normalize=True).rename(index=str)
    for column in integrated_columns(adata):
        own = table.loc[table["column"] == column, :"after"] if "column" in table else table
        tables[column] = pd.concat([own.mul(proportions, axis=0).sum().to_frame("All").T, own])
    return tables


def kept_apart(adata: AnnData) -> list[dict[str, Any]]:
    """The groups of cells that Harmony did not get, each with its most typical cell's `cluster`."""
    clusters = dict(zip(adata.obs_names, adata.obs["leiden"], strict=True))
    rows = adata.uns["integration"].get("apart", pd.DataFrame()).to_dict("records")
    return [
        row | {"cluster": clusters[row["typical_cell"]]}
        for row in rows
        if row["typical_cell"] in clusters
    ]


def check_integration(adata: AnnData) -> None:
    """Add each cluster's `mixing`, and the clusters of `unlike` cells, to its record.

    If there are several columns, both tables name the `column` in each row.
    """
    columns = integrated_columns(adata)
    if not columns or not {*columns} <= {*adata.obs}:
        return
    clusters, counts = adata.obs["leiden"], counts_and_clusters(adata)
    rows = sample_by_cluster(clusters, _MOST_CELLS, seed=0)
    keys, mixed, unlike = {"before": EMBEDDING, "after": INTEGRATED}, [], []
    for column in columns:
        batches, tag = as_groups(adata.obs[column]), {"column": column} if columns[1:] else {}
        codes = batches.cat.codes.to_numpy()[rows]
        cells = pd.DataFrame({name: mixing(adata.obsm[keys[name]][rows], codes) for name in keys})
        means = cells.groupby(clusters.array[rows], observed=True).mean()
        mixed.append(means.rename(index=str).assign(**tag))
        unlike.append(unlike_parts(counts, batches).assign(**tag))
    record = adata.uns["integration"]
    record["mixing"], record["unlike"] = pd.concat(mixed), pd.concat(unlike, ignore_index=True)


def uneven_clusters(clusters: pd.Series, samples: pd.Series) -> list[str]:
    """Those that come from few of the samples, once the samples' sizes are allowed for."""
    table = pd.crosstab(clusters, samples)
    table = table.loc[:, table.sum() >= _CELLS_TO_JUDGE_A_SAMPLE]
    if table.shape[1] < 2:
        return []
    sizes, proportions = table.sum(axis=1), table / table.sum()
    # A sample says nothing of a cluster in which chance would give it only a cell or two.
    is_large = np.outer(sizes, table.sum()) / sizes.sum() >= _CELLS_TO_JUDGE_A_SAMPLE
    is_informative = is_large | (table >= _CELLS_TO_JUDGE_A_SAMPLE).to_numpy()
    return [
        str(name)
        for (name, row), own in zip(proportions.iterrows(), is_informative, strict=True)
        if row[own].any() and np.exp(entropy(row[own])) <= _UNEVEN * own.sum()
    ]
