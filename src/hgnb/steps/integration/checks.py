"""How well the batches mix, and whether that has joined unlike cells."""

from itertools import permutations

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.overclustering import NEIGHBOURS
from hgnb.graph.neighbours import nearest_neighbours
from hgnb.prepare.gene_names import is_ribosomal_or_mitochondrial, symbols_of
from hgnb.steps.expression import normalised, sample_by_cluster
from hgnb.threads import Workers

LEAST_SHARED = 1 / 3  # of the rise of one batch's markers, that the other batch must show
_MOST_CELLS, _FEWEST_CELLS, _MARKERS = 10_000, 10, 20
_LEAST_RISE = 0.25  # in mean log counts; under it, the "markers" are noise


def mixing(scores: np.ndarray, batches: np.ndarray) -> np.ndarray:
    """Each cell's share of neighbours from other batches, over the share that chance gives."""
    points, number = directions(balanced(scores)), min(NEIGHBOURS, len(scores)) - 1
    with Workers(1) as workers:
        nearest = nearest_neighbours(points, number, workers)
    chance = 1 - (np.bincount(batches)[batches] - 1) / (len(batches) - 1)
    return (batches[nearest] != batches[:, None]).mean(axis=1) / np.maximum(chance.mean(), 1e-9)


def mixing_by_cluster(adata: AnnData, batches: pd.Series, keys: dict[str, str]) -> pd.DataFrame:
    """A column for each of the embeddings in `keys`."""
    rows = sample_by_cluster(adata.obs["leiden"], _MOST_CELLS, seed=0)
    codes = batches.cat.codes.to_numpy()[rows]
    cells = pd.DataFrame({name: mixing(adata.obsm[key][rows], codes) for name, key in keys.items()})
    return cells.groupby(adata.obs["leiden"].array[rows], observed=True).mean()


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
