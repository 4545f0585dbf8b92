"""Clusters that gaps part, and the pieces that were joined to make them, on an AnnData."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.clustering import agglomeration, overclustering
from hgnb.clustering.separation import LEAST_SEPARATION
from hgnb.steps.clusters import PIECES
from hgnb.steps.context import Colouring, Note, Section, clusters_named
from hgnb.steps.neighbours.step import all_alike, clustered_scores, nearest_in_graph


def _piece_names(clusters: pd.Series, pieces: np.ndarray) -> pd.Categorical:
    """Cluster 2's pieces are "2.1", "2.2" and so on, by size. A whole cluster is just "2"."""
    names = {}
    for cluster, own in pd.Series(pieces).groupby(clusters.array, observed=True):
        by_size = own.value_counts().index
        for number, piece in enumerate(by_size, 1):
            names[piece] = f"{cluster}.{number}" if len(by_size) > 1 else cluster
    return pd.Categorical(pd.Series(pieces).map(names), list(names.values()))


def clusters_at_gaps(adata: AnnData, seed: int) -> None:
    found = overclustering.Clusters(np.zeros(adata.n_obs, int), np.zeros(adata.n_obs, int), {})
    if not all_alike(adata):
        found = overclustering.overcluster_and_merge(
            clustered_scores(adata), nearest_in_graph(adata), seed
        )
    labels = pd.Series(found.labels)
    names = {label: str(number) for number, label in enumerate(labels.value_counts().index)}
    adata.obs["leiden"] = pd.Categorical(labels.map(names), list(names.values()))
    adata.obs[PIECES] = _piece_names(adata.obs["leiden"], found.subclusters)
    table = pd.DataFrame(np.nan, list(names.values()), list(names.values()))
    for (first, second), separation in found.separations.items():
        if first in names and second in names:
            table.loc[names[first], names[second]] = separation
    params = {"resolution": overclustering.RESOLUTION, "random_state": seed, "use": "X_hgnb"}
    adata.uns["leiden"] = {"params": params, "separations": table.fillna(table.T)}


def _pieces_of(adata: AnnData) -> pd.Series:
    return adata.obs.groupby("leiden", observed=True)[PIECES].nunique()


def about_gaps(adata: AnnData) -> Iterator[Note]:
    pieces = _pieces_of(adata)
    if len(continua := pieces.index[pieces > 1]):
        yield Note(
            "finding",
            "continua",
            f"No gap divides {clusters_named(continua)} any further. The finer pieces, such as "
            f"{continua[0]}.1, are parts of a continuum.",
        )
    yield Note(
        "method",
        "clusters",
        "The graph was weighted by shared neighbours, and cut into pieces by the Leiden algorithm "
        f"(Traag et al. 2019) at resolution {overclustering.RESOLUTION}. Tight groups of up to "
        f"{agglomeration.LARGEST_SMALL_GROUP} cells that lay {agglomeration.FEWEST_DEVIATIONS} standard "
        "deviations beyond the cells around them became pieces too. Pieces were joined until every "
        f"pair had a cross-validated separation of at least {LEAST_SEPARATION} on Fisher's "
        "discriminant, and either a valley of density between them or such a group on one side. "
        "Cells on borders were then placed by linear discriminant analysis.",
    )


def show_gaps(adata: AnnData) -> Iterator[Section | Colouring]:
    table, sizes = adata.uns["leiden"]["separations"], adata.obs[PIECES].value_counts(sort=False)
    if (_pieces_of(adata) > 1).any():
        yield Colouring("piece", "Cells", "Parts of a continuum", adata.obs[PIECES])
    rows = [
        {
            "name": name,
            "nearest": others.idxmin() if others.notna().any() else None,
            "separation": others.min(),
            "pieces": sizes[sizes.index.str.startswith(f"{name}.")].to_dict(),
        }
        for name, others in table.iterrows()
    ]
    values = {"clusters": rows, "least": LEAST_SEPARATION}
    yield Section("gaps", "Separation", Path(__file__).with_name("gaps.html"), values, 15)
