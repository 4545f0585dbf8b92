"""The measurements of a fit that the claims are judged by."""

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.cluster import KMeans
from skmisc.loess import loess

from hgnb.linalg import principal_plane
from hgnb.notes import note
from hgnb.steps.fit.moments import gene_moments
from hgnb.study.scoring.silhouettes import silhouette

_FEWEST_FOR_LOESS = 20


def _loess(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """R's default: local quadratics over three quarters of the points. NaN if there is no line."""
    try:
        if len(np.unique(x)) < _FEWEST_FOR_LOESS:
            raise ValueError("too few distinct values")
        line = loess(x, y)
        line.fit()
    except ValueError as reason:
        note(f"An MD plot has no loess line: {reason}.")
        return np.full(len(x), np.nan)
    return np.array(line.outputs.fitted_values)


def goodness_of_fit(fitted: AnnData) -> pd.DataFrame:
    """Each fitted gene's observed and expected moments, and the loess of their difference."""
    genes = gene_moments(fitted)
    for level in "mean", "zeros":
        observed, expected = genes[[f"observed_{level}", f"expected_{level}"]].to_numpy().T
        genes[f"loess_{level}"] = _loess((observed + expected) / 2, observed - expected)
    return genes


def md_departures(genes: pd.DataFrame) -> dict[str, float]:
    departures = {}
    for level in "mean", "zeros":
        average = genes[f"observed_{level}"] + genes[f"expected_{level}"]
        middle = average.between(*average.quantile([0.025, 0.975]))
        departures[f"md_{level}"] = genes.loc[middle, f"loess_{level}"].abs().max()
    return departures | {"md_mean_untrimmed": genes["loess_mean"].abs().max()}


def views(scores: np.ndarray, labels: pd.Series) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The points and labels of each silhouette that a claim rests on."""
    plane, names = principal_plane(scores), labels.astype(object)
    found = {"silhouette": (scores, names.to_numpy()), "plane": (plane, names.to_numpy())}
    pair = names.where(names.isin(["microglia", "endothelial-mural"]))
    return found | ({"microglia": (plane, pair.to_numpy())} if pair.nunique() == 2 else {})


def rbp4_measures(scores: np.ndarray, labels: pd.Series) -> dict[str, float]:
    """How V1's Rbp4 cells split in the drawn plane."""
    plane, names, measures = principal_plane(scores), labels.astype(object), {}
    rbp4, scnn1a = (plane[names.astype(str).str.startswith(line)] for line in ("Rbp4", "Scnn1a"))
    if len(rbp4) > 2 and len(scnn1a):
        halves = KMeans(2, n_init=10, random_state=0).fit(rbp4)
        centres = halves.cluster_centers_
        nearest = np.linalg.norm(centres - scnn1a.mean(axis=0), axis=1).min()
        measures["rbp4_split"] = silhouette(rbp4, halves.labels_)[0]
        measures["rbp4_near_scnn1a"] = nearest / np.linalg.norm(centres[0] - centres[1])
    return measures
