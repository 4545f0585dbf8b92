"""Search for nearest neighbours: exactly among few points, and by an inverted file among many.

An inverted file (Jegou et al. 2011) cuts the points into patches by k-means, and compares each
patch only with those around it. A rare type has no patch of its own, and may be scattered over
distant ones. So the points that lie furthest from their patches are also compared with each other.
"""

import numpy as np
from scipy.spatial import KDTree

from hgnb.graph.closest import closest
from hgnb.threads import Workers, blocks

MOST_FOR_EXACT_SEARCH = 20_000
_MOST_DIMENSIONS_FOR_A_TREE = 6
_CANDIDATES = 8000  # that each point is compared with
_PATCH, _MOST_PATCHES = 128, 3000
_ROUNDS_OF_K_MEANS = 2
_STRAYS = 6000
_VOTES = 24  # each point's nearest patches, which it asks to have searched
_DISTANCES_AT_A_TIME = 2_000_000
_PHASE = "Searching for neighbours"


def _without_selves(found: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Among its own duplicates, a point need not come first, or at all."""
    is_dropped = found == rows[:, None]
    is_dropped[:, -1] |= ~is_dropped.any(axis=1)
    return found[~is_dropped].reshape(len(rows), found.shape[1] - 1).astype(np.int32)


def _nearest_among(
    points: np.ndarray, rows: np.ndarray, candidates: np.ndarray, number: int
) -> np.ndarray:
    return _without_selves(closest(points[rows], points, candidates, number + 1), rows)


def _nearest_centres(points: np.ndarray, centres: np.ndarray, number: int) -> np.ndarray:
    return closest(points, centres, np.arange(len(centres), dtype=np.int32), number)


def _by_tree(points: np.ndarray, rows: np.ndarray, number: int, threads: int) -> np.ndarray:
    return _without_selves(KDTree(points).query(points[rows], number + 1, workers=threads)[1], rows)


def _patches(points: np.ndarray, workers: Workers) -> list[np.ndarray]:
    n_patches = min(len(points) // _PATCH, _MOST_PATCHES)

    def around(centres: np.ndarray) -> list[np.ndarray]:
        parts = blocks(len(points), _DISTANCES_AT_A_TIME // len(centres))
        found = workers.map(lambda rows: _nearest_centres(points[rows], centres, 1), parts)
        homes = np.vstack(found)[:, 0]
        order = np.argsort(homes, kind="stable").astype(np.int32)
        return np.split(order, np.flatnonzero(np.diff(homes[order])) + 1)

    patches = list(np.random.default_rng(0).choice(len(points), (n_patches, 1), replace=False))
    for _ in range(_ROUNDS_OF_K_MEANS):
        patches = around(np.array([points[patch].mean(axis=0) for patch in patches]))
    most = 4 * len(points) // n_patches  # duplicates would all fall in one
    return [patch[part] for patch in patches for part in blocks(len(patch), most)]


def _strays(points: np.ndarray, patches: list[np.ndarray], centres: np.ndarray) -> np.ndarray:
    offsets = [np.linalg.norm(points[p] - c, axis=1) for p, c in zip(patches, centres, strict=True)]
    furthest = np.argsort(-np.concatenate(offsets), kind="stable")
    return np.concatenate(patches)[furthest[: min(_STRAYS, len(points) // 10)]]


def _by_patches(
    points: np.ndarray, rows: np.ndarray, number: int, n_candidates: int, workers: Workers
) -> np.ndarray:
    patches, found = _patches(points, workers), np.empty((len(rows), number), np.int32)
    centres = np.array([points[patch].mean(axis=0) for patch in patches])
    sizes, places = np.array([len(patch) for patch in patches]), np.full(len(points), -1)
    places[rows] = np.arange(len(rows))

    def search(home: int) -> None:
        if not len(queries := patches[home][places[patches[home]] >= 0]):
            return
        asked = _nearest_centres(points[queries], centres, min(_VOTES, len(patches)))
        weights = np.broadcast_to(1 / np.arange(1, asked.shape[1] + 1) ** 2, asked.shape)
        votes = np.bincount(asked.ravel(), weights.ravel(), len(patches))
        votes[home] = np.inf
        order = np.lexsort((np.linalg.norm(centres - centres[home], axis=1), -votes))
        chosen = order[: np.cumsum(sizes[order]).searchsorted(max(n_candidates, 10 * number)) + 1]
        candidates = np.concatenate([patches[patch] for patch in chosen])
        found[places[queries]] = _nearest_among(points, queries, candidates, number)

    workers.map(search, range(len(patches)), _PHASE)
    strays = _strays(points, patches, centres)
    asking = strays[places[strays] >= 0]

    def search_strays(part: slice) -> None:
        own = places[asking[part]]
        candidates = np.union1d(strays, found[own])
        found[own] = _nearest_among(points, asking[part], candidates, number)

    workers.map(search_strays, blocks(len(asking), _PATCH))
    return found


def nearest_neighbours(
    points: np.ndarray,
    number: int,
    workers: Workers,
    rows: np.ndarray | None = None,
    most_for_exact_search: int = MOST_FOR_EXACT_SEARCH,
    n_candidates: int = _CANDIDATES,
) -> np.ndarray:
    """For all points, or the distinct `rows`: the `number` closest other points, in order."""
    everyone = np.arange(len(points), dtype=np.int32)
    queries = everyone if rows is None else rows
    if points.shape[1] <= _MOST_DIMENSIONS_FOR_A_TREE:
        return _by_tree(points, queries, number, workers.count)
    points = points - points.mean(axis=0)
    points = (points / (np.abs(points).max() or 1)).astype(np.float32, order="C")
    if len(points) > most_for_exact_search:
        return _by_patches(points, queries, number, n_candidates, workers)

    def search(part: slice) -> np.ndarray:
        return _nearest_among(points, queries[part], everyone, number)

    parts = blocks(len(queries), max(_DISTANCES_AT_A_TIME // len(points), _PATCH))
    return np.vstack(workers.map(search, parts, _PHASE))
