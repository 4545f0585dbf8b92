"""Match the clusters that only some batches have with their counterparts in the others.

A treated cell may lie further from its untreated twin than from another type, so distances across
batches say little. Instead, the other batches' cells are classified among a batch's own clusters,
and must then show the markers of the cluster that they fall in.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist

MARKERS, FEWEST_CELLS = 20, 10
LEAST_RISE = 0.25  # in mean log counts; under it, the "markers" are noise
LEAST_SHARED = 1 / 3  # of the rise of one batch's markers, that the other batch must show
_NEARLY_ALL_SHARED = 0.8  # which is asked instead, if few cells fall in the cluster
_SCARCE = 0.25  # of a cluster's proportion where it is present
_FEWEST_LACKING = 1 / 3  # of the batches; a type that most of them have still needs integrating
_SMALLEST_CLUSTER = 15  # a smaller one is too often absent from a batch by chance
_ROUNDS = 3


class Match(NamedTuple):
    cluster: int
    lacking: np.ndarray  # the batches that have few or none of the cluster's cells
    shared: dict[int, float]  # of its markers' rise, by each of their clusters that falls in it
    unshared_markers: np.ndarray | None  # the genes, if those batches have no cells with them


def _present(inside: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The cells of the batches, or the samples, that have a fair part of the cluster."""
    return (np.bincount(codes, inside) >= inside.mean() / 2 * np.bincount(codes))[codes]


def _distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Squared, from each point to each centre, without the shift that all the points share."""
    for _ in range(_ROUNDS):
        distances = cdist(points, centres, "sqeuclidean")
        points = points - (points - centres[distances.argmin(axis=1)]).mean(axis=0)
    return distances


def _match(
    points: np.ndarray,
    logs: sparse.csr_array,
    groups: np.ndarray,
    away: np.ndarray,
    clusters: np.ndarray,
) -> tuple[dict[int, float], np.ndarray | None]:
    """Look for the first of the `groups`, which are masks, among the cells that are `away`."""
    theirs, sizes = clusters[away], groups.sum(axis=1)
    if len(groups) == 1:  # with no other type beside it, it has no markers to look for
        return dict.fromkeys(np.unique(theirs).tolist(), LEAST_SHARED), None
    weights = sparse.csr_array(groups / sizes[:, None])
    distances, means = _distances(points[away], weights @ points), (weights @ logs).toarray()
    chosen = distances.argmin(axis=1)
    taken = np.bincount(chosen, minlength=len(groups))
    is_scarce = taken / taken.sum() < _SCARCE * sizes / sizes.sum()
    fractions = pd.Series(chosen == 0).groupby(theirs).mean()
    members = [] if is_scarce[0] else list(fractions.index[fractions > 0.5])

    # A type that is lacking may have several clusters, which would hide each other's markers.
    rivals = means[1:] if is_scarce[1:].all() else means[1:][~is_scarce[1:]]
    lead = means[0] - rivals.max(axis=0)
    markers = np.argsort(-lead, kind="stable")[:MARKERS]
    if lead[markers].mean() < LEAST_RISE:
        return dict.fromkeys(members, 0.0), None
    levels = logs @ np.isin(np.arange(len(lead)), markers)

    margins = distances[:, 0] - distances[:, 1:].min(axis=1)
    likeliest, rest = np.split(levels[away][np.argsort(margins)], [max(taken[0], FEWEST_CELLS)])
    floor_here = levels[groups[1:].any(axis=0)].mean()
    floor_there = rest.mean() if len(rest) >= FEWEST_CELLS else floor_here
    rise = levels[groups[0]].mean() - floor_here
    shown = pd.Series((levels[away] - floor_there) / rise).groupby(theirs).mean().clip(0, 1)
    least = _NEARLY_ALL_SHARED if is_scarce[0] else LEAST_SHARED
    is_lacking = likeliest.mean() - floor_there < least * rise
    return shown[members].to_dict(), markers if is_lacking else None


def match_clusters(
    points: np.ndarray,
    logs: sparse.csr_array,
    clusters: np.ndarray,
    batches: np.ndarray,
    samples: np.ndarray,
) -> Iterator[Match]:
    """`clusters` are from before integration. Each of the `samples` lies within one batch.

    A cluster is set only beside those of its own samples, or one donor's version of a common type
    would pass for a new type.
    """
    members = {int(name): clusters == name for name in np.unique(clusters)}
    batch_names, batches = np.unique(batches, return_inverse=True)
    samples = np.unique(samples, return_inverse=True)[1]

    def beside(name: int, among: np.ndarray) -> list[np.ndarray]:
        others = (cells & among for other, cells in members.items() if other != name)
        return [cells for cells in others if cells.sum() >= FEWEST_CELLS]

    for name, inside in members.items():
        usual = inside[_present(inside, batches)].mean()
        lacks = np.bincount(batches, inside) < _SCARCE * usual * np.bincount(batches)
        away = lacks[batches]
        home = _present(inside, samples) & ~away
        if (
            lacks.mean() >= _FEWEST_LACKING
            and (inside & home).sum() >= _SMALLEST_CLUSTER
            and away.sum() >= 2 * FEWEST_CELLS
        ):
            # Samples of one type each, as from a sorter, have to be set beside each other.
            others = beside(name, home) or beside(name, ~away)
            found = _match(points, logs, np.array([inside & home, *others]), away, clusters)
            yield Match(name, batch_names[lacks], *found)
