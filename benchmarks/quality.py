"""How well an embedding keeps labelled cells together, and mixes their batches."""

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score, f1_score, silhouette_score
from sklearn.neighbors import NearestNeighbors

NEIGHBOURS = 10


def _agreement(points: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each cell, the share of its nearest neighbours that are in its group."""
    nearest = NearestNeighbors(n_neighbors=NEIGHBOURS).fit(points).kneighbors()[1]
    return (groups[nearest] == groups[:, None]).mean(axis=1)


def class_purities(points: np.ndarray, labels: np.ndarray) -> pd.Series:
    return pd.Series(_agreement(points, labels)).groupby(labels).mean()


def labelled(cells: pd.DataFrame, fewest: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the cells in labelled classes of this size or more, and their labels."""
    labels = cells.get("label", pd.Series(np.nan, cells.index))
    names = labels.astype(str)
    known = labels.notna() & (names != "unassigned") & (names.map(names.value_counts()) >= fewest)
    return known.to_numpy(), names.to_numpy(object)[known]


def best_f_scores(clusters: np.ndarray, labels: np.ndarray) -> pd.Series:
    """Each class's F score with the cluster that matches it best."""
    table = pd.crosstab(labels, clusters)
    return (2 * table / np.add.outer(table.sum(axis=1).to_numpy(), table.sum().to_numpy())).max(
        axis=1
    )


def named_f(clusters: np.ndarray, labels: np.ndarray) -> float:
    """The classes' mean F score, once each cluster is named after its commonest class."""
    names = pd.crosstab(clusters, labels).idxmax(axis=1)
    return f1_score(labels, names[clusters], average="macro")


def leads(scores: pd.DataFrame, ours: str) -> pd.DataFrame:
    """Our mean lead over each other column, with its paired 95% t interval over the rows."""
    rows = {}
    for peer in scores.columns.drop(ours):
        lead = (scores[ours] - scores[peer]).dropna()
        margin = stats.t.ppf(0.975, len(lead) - 1) * lead.sem() if len(lead) > 1 else np.nan
        rows[peer] = lead.mean(), lead.mean() - margin, lead.mean() + margin, len(lead)
    table = pd.DataFrame.from_dict(rows, "index", columns=["lead", "low", "high", "sets"])
    return table.reset_index(names="over")


def label_scores(points: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    classes = len(set(labels))
    clusterers = KMeans(classes, n_init=10, random_state=0), AgglomerativeClustering(classes)
    agreements = [adjusted_rand_score(labels, each.fit_predict(points)) for each in clusterers]
    return {
        "purity": class_purities(points, labels).mean(),
        "ari": float(np.mean(agreements)),
        "silhouette": silhouette_score(points, labels),
    }


def mixing(points: np.ndarray, labels: np.ndarray, batches: np.ndarray) -> float:
    """Within a class, the share of neighbours from other batches, as a part of that by chance."""
    ratios = []
    for name in set(labels):
        own = labels == name
        sizes = np.unique(batches[own], return_counts=True)[1]
        if own.sum() - sizes.max() >= NEIGHBOURS:
            by_chance = 1 - (sizes * (sizes - 1)).sum() / (own.sum() * (own.sum() - 1))
            ratios.append((1 - _agreement(points[own], batches[own]).mean()) / by_chance)
    return float(np.mean(ratios)) if ratios else np.nan
