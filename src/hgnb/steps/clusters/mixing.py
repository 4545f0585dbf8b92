"""How well samples or batches mix in the clusters, and whether that has merged unlike cells."""

from itertools import permutations

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.stats import entropy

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

LEAST_SHARED = 1 / 3  # of the rise of one batch's markers, that the other batch must show
_MOST_CELLS, _FEWEST_CELLS, _MARKERS = 10_000, 10, 20
# A cluster follows the samples if it draws on this share of them at most, as 9 to 1 does of two.
_UNEVEN = 0.7
_CELLS_TO_JUDGE_A_SAMPLE = 5
_LEAST_RISE = 0.25  # in mean log counts; under it, the "markers" are noise


def mixing(scores: np.ndarray, batches: np.ndarray) -> np.ndarray:
    """Each cell's share of neighbours from other batches, over the share that chance gives."""
    points, number = directions(balanced(scores)), min(NEIGHBOURS, len(scores)) - 1
    with Workers(1) as workers:
        nearest = nearest_neighbours(points, number, workers)
    chance = 1 - (np.bincount(batches)[batches] - 1) / (len(batches) - 1)
    return (batches[nearest] != batches[:, None]).mean(axis=1) / np.maximum(chance.mean(), 1e-9)


def unlike_parts(adata: AnnData, batches: pd.Series) -> pd.DataFrame:
    """The clusters whose cells from one batch lack the markers of those from another.

    Distances cannot show this, since a treated cell may lie further from its untreated twin than
    from another type. Markers are found within each batch, which removes what its cells share.
    """
    rows = sample_by_cluster(adata.obs["leiden"], _MOST_CELLS, seed=0)
    logs = normalised(adata, rows, np.arange(adata.n_vars)).tocsr()
    clusters, own = adata.obs["leiden"].to_numpy()[rows], batches.to_numpy()[rows]
    symbols, found = symbols_of(adata.var), []

    def mean(cells: np.ndarray) -> np.ndarray:
        return (sparse.csr_matrix(cells / cells.sum()) @ logs).toarray()[0]

    def named(rise: np.ndarray) -> str:
        return ", ".join(
            sorted(symbols[np.argsort(-rise)[:_MARKERS]], key=is_ribosomal_or_mitochondrial)[:3]
        )

    for cluster in adata.obs["leiden"].cat.categories:
        inside, rises = clusters == cluster, {}
        for batch in batches.cat.categories if not inside.all() else ():
            if (part := inside & (own == batch)).sum() >= _FEWEST_CELLS:
                rest = ~inside & (own == batch)
                rises[batch] = mean(part) - mean(
                    rest if rest.sum() > 2 * _FEWEST_CELLS else ~inside
                )
        markers = {batch: np.argsort(-rise)[:_MARKERS] for batch, rise in rises.items()}
        shared = {
            (a, b): rises[b][markers[a]].sum() / rises[a][markers[a]].sum()
            for a, b in permutations(rises, 2)
            if rises[a][markers[a]].mean() > _LEAST_RISE
        }
        if shared and min(shared.values()) < LEAST_SHARED:
            a, b = min(shared, key=shared.__getitem__)
            found.append((cluster, a, named(rises[a] - rises[b]), b, named(rises[b] - rises[a])))
    columns = ["cluster", "first", "first_genes", "second", "second_genes"]
    return pd.DataFrame(found, columns=columns)


def overall_mixing(adata: AnnData) -> pd.Series:
    """Before and after integration: the mean over all cells."""
    proportions = adata.obs["leiden"].value_counts(normalize=True).rename(index=str)
    return adata.uns["integration"]["mixing"].mul(proportions, axis=0).sum()


def check_integration(adata: AnnData) -> None:
    """Add each cluster's `mixing`, and the clusters of `unlike` cells, to its record."""
    record = record_of(adata, "integration")
    if (column := record.get("params", {}).get("column")) not in adata.obs:
        return
    batches, clusters = as_groups(adata.obs[column]), adata.obs["leiden"]
    rows = sample_by_cluster(clusters, _MOST_CELLS, seed=0)
    codes, keys = batches.cat.codes.to_numpy()[rows], {"before": EMBEDDING, "after": INTEGRATED}
    cells = pd.DataFrame({name: mixing(adata.obsm[key][rows], codes) for name, key in keys.items()})
    record["mixing"] = cells.groupby(clusters.array[rows], observed=True).mean().rename(index=str)
    record["unlike"] = unlike_parts(counts_and_clusters(adata), batches)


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
