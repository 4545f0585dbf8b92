"""Merge RSEC's clusters that have no density valley between them, and assign the other cells.

k-means splits even one Gaussian into stable parts, so stability alone does not make a cluster.
"""

import numpy as np
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors

from hgnb.clustering.agglomeration import ScaledScores, merge_subclusters
from hgnb.clustering.consensus import UNASSIGNED, numbered_by_size

_NEIGHBOURS = 5
_CLEARLY_FURTHER = 1.25
_REACH = 2  # times the distance of a cluster's furthest member from its centre


def _clearly_belongs(points: np.ndarray, filled: np.ndarray, assigned: np.ndarray) -> np.ndarray:
    """Whether each cell is within its cluster's reach, and clearly further from any other."""
    within_reach, to_own = np.zeros(len(points), bool), np.zeros(len(points))
    to_other = np.full(len(points), np.inf)
    for name in np.unique(filled):
        own = filled == name
        members = points[own & assigned]
        search = NearestNeighbors(n_neighbors=min(_NEIGHBOURS, len(members))).fit(members)
        distances = search.kneighbors(points)[0].mean(axis=1)
        to_own[own], to_other[~own] = distances[own], np.minimum(to_other, distances)[~own]
        radii = np.linalg.norm(points[own] - members.mean(axis=0), axis=1)
        within_reach[own] = radii <= _REACH * radii[assigned[own]].max()
    return within_reach & (to_other > _CLEARLY_FURTHER * to_own)


def merge_rsec_clusters(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """New labels, from 1 by size, in which each old cluster stays whole."""
    assigned, filled = labels != UNASSIGNED, labels.copy()
    if not assigned.any():
        return filled
    if not assigned.all():  # left out, they would leave valleys between the clusters
        voter = KNeighborsClassifier(min(_NEIGHBOURS, assigned.sum()), weights="distance")
        filled[~assigned] = voter.fit(points[assigned], labels[assigned]).predict(points[~assigned])
    filled = merge_subclusters(ScaledScores(points), filled)[0]
    stays = assigned | _clearly_belongs(points, filled, assigned)
    return numbered_by_size(np.where(stays, filled, UNASSIGNED))
