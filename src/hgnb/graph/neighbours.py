"""Search for nearest neighbours: exactly among few points, and by an inverted file among many.

An inverted file (Jegou et al. 2011) cuts the points into patches by k-means, and compares each
patch only with those around it. A rare type has no patch of its own, and may be scattered over
distant ones. So the points that lie furthest from their patches are also compared with each other.
"""

import numpy as np
from scipy.spatial import KDTree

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


def _smallest(values: np.ndarray, number: int) -> np.ndarray:
    """The columns of each row's smallest values, in order."""
    # Finding the limit and then what is under it is far quicker than `argpartition`.
    limits = np.partition(values, number - 1, axis=1)[:, number - 1, None]
    places = np.flatnonzero(values <= limits)
    if len(places) == len(values) * number:
        columns = places.reshape(-1, number) % values.shape[1]
    else:  # there are ties at the limit
        columns = np.argpartition(values, number - 1, axis=1)[:, :number]
    return np.take_along_axis(columns, np.take_along_axis(values, columns, 1).argsort(axis=1), 1)


def _remoteness(queries: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Queries x targets: half the squared distance, less a constant for each query."""
    centre = np.median(queries, axis=0)  # or float32 would lose the distances in a tight group
    queries, targets = centre - queries, targets - centre
    products = queries @ targets.T
    products += 0.5 * np.einsum("ij,ij->i", targets, targets)
    return products


def _nearest_among(
    points: np.ndarray, rows: np.ndarray, candidates: np.ndarray, number: int
) -> np.ndarray:
    """`candidates` are sorted, and include the `rows`."""
    remoteness = _remoteness(points[rows], points[candidates])
    remoteness[np.arange(len(rows)), candidates.searchsorted(rows)] = np.inf
    return candidates[_smallest(remoteness, number)]


def _by_tree(points: np.ndarray, rows: np.ndarray, number: int, threads: int) -> np.ndarray:
    found = KDTree(points).query(points[rows], number + 1, workers=threads)[1]
    # Among its own duplicates, a point need not come first, or at all.
    is_dropped = found == rows[:, None]
    is_dropped[:, -1] |= ~is_dropped.any(axis=1)
    return found[~is_dropped].reshape(len(rows), number).astype(np.int32)


def _patches(points: np.ndarray, workers: Workers) -> list[np.ndarray]:
    n_patches = min(len(points) // _PATCH, _MOST_PATCHES)

    def around(centres: np.ndarray) -> list[np.ndarray]:
        parts = blocks(len(points), _DISTANCES_AT_A_TIME // len(centres))
        homes = np.concatenate(
            workers.map(lambda rows: _remoteness(points[rows], centres).argmin(axis=1), parts)
        )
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


def _by_patches(points: np.ndarray, rows: np.ndarray, number: int, workers: Workers) -> np.ndarray:
    patches, found = _patches(points, workers), np.empty((len(rows), number), np.int32)
    centres = np.array([points[patch].mean(axis=0) for patch in patches])
    sizes, places = np.array([len(patch) for patch in patches]), np.full(len(points), -1)
    places[rows] = np.arange(len(rows))

    def search(home: int) -> None:
        if not len(queries := patches[home][places[patches[home]] >= 0]):
            return
        remoteness = _remoteness(points[queries], centres)
        asked = _smallest(remoteness, min(_VOTES, len(patches)))
        weights = np.broadcast_to(1 / np.arange(1, asked.shape[1] + 1) ** 2, asked.shape)
        votes = np.bincount(asked.ravel(), weights.ravel(), len(patches))
        votes[home] = np.inf
        order = np.lexsort((remoteness.mean(axis=0), -votes))
        chosen = order[: np.cumsum(sizes[order]).searchsorted(max(_CANDIDATES, 10 * number)) + 1]
        candidates = np.sort(np.concatenate([patches[patch] for patch in chosen]))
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
) -> np.ndarray:
    """For all points, or the distinct `rows`: the `number` closest other points, in order."""
    everyone = np.arange(len(points), dtype=np.int32)
    queries = everyone if rows is None else rows
    if points.shape[1] <= _MOST_DIMENSIONS_FOR_A_TREE:
        return _by_tree(points, queries, number, workers.count)
    points = points - points.mean(axis=0)
    points = (points / (np.abs(points).max() or 1)).astype(np.float32)
    if len(points) > most_for_exact_search:
        return _by_patches(points, queries, number, workers)

    def search(part: slice) -> np.ndarray:
        return _nearest_among(points, queries[part], everyone, number)

    parts = blocks(len(queries), max(_DISTANCES_AT_A_TIME // len(points), _PATCH))
    return np.vstack(workers.map(search, parts, _PHASE))
