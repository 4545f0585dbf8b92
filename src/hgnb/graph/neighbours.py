"""kNN search: exact among few points, and approximate, by an inverted file, among many.

An inverted file (Jegou et al. 2011) partitions the points by k-means, and compares each partition
only with those around it. A rare type has no partition of its own, and may be scattered over
distant ones. So the outliers, which lie furthest from their centres, are compared with each other.
"""

import numpy as np
from scipy.spatial import KDTree

from hgnb.graph.brute_force import brute_force_knn
from hgnb.threads import Workers, blocks

MOST_FOR_EXACT_SEARCH = 20_000
_MOST_DIMENSIONS_FOR_A_TREE = 6
_CANDIDATES = 8000  # that each point is compared with
_PARTITION_SIZE, _MOST_PARTITIONS = 128, 3000
_SAMPLED = 48  # points for each centre
_OUTLIERS = 6000
_PROBES = 24  # each point's nearest partitions, which it votes to have searched
_NEARBY = 800  # the partitions around its own, among which it chooses those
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
    return _without_selves(brute_force_knn(points[rows], points, candidates, number + 1), rows)


def _nearest_centres(points: np.ndarray, centres: np.ndarray, number: int) -> np.ndarray:
    return brute_force_knn(points, centres, np.arange(len(centres), dtype=np.int32), number)


def _by_kd_tree(points: np.ndarray, rows: np.ndarray, number: int, threads: int) -> np.ndarray:
    return _without_selves(KDTree(points).query(points[rows], number + 1, workers=threads)[1], rows)


def partition(points: np.ndarray, workers: Workers) -> tuple[list[np.ndarray], np.ndarray]:
    """Each partition of float32 points, and its centre, by a round of k-means on a sample."""
    n_partitions = min(len(points) // _PARTITION_SIZE, _MOST_PARTITIONS)

    def around(centres: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        parts = blocks(len(rows), _DISTANCES_AT_A_TIME // len(centres))
        found = workers.map(lambda part: _nearest_centres(points[rows[part]], centres, 1), parts)
        labels = np.vstack(found)[:, 0]
        order = np.argsort(labels, kind="stable")
        return np.split(rows[order], np.flatnonzero(np.diff(labels[order])) + 1)

    drawn = np.random.default_rng(0).permutation(len(points))[: _SAMPLED * n_partitions]
    centres = [points[rows].mean(axis=0) for rows in around(points[drawn[:n_partitions]], drawn)]
    partitions = around(np.array(centres), np.arange(len(points), dtype=np.int32))
    most = 4 * len(points) // n_partitions  # duplicates would all fall in one
    partitions = [members[part] for members in partitions for part in blocks(len(members), most)]
    return partitions, np.array([points[members].mean(axis=0) for members in partitions])


def _outliers(points: np.ndarray, partitions: list[np.ndarray], centres: np.ndarray) -> np.ndarray:
    pairs = zip(partitions, centres, strict=True)
    offsets = [np.linalg.norm(points[members] - centre, axis=1) for members, centre in pairs]
    furthest = np.argsort(-np.concatenate(offsets), kind="stable")
    return np.concatenate(partitions)[furthest[: min(_OUTLIERS, len(points) // 10)]]


def _by_inverted_file(
    points: np.ndarray, rows: np.ndarray, number: int, n_candidates: int, workers: Workers
) -> np.ndarray:
    partitions, centres = partition(points, workers)
    found = np.empty((len(rows), number), np.int32)
    sizes, places = np.array([len(members) for members in partitions]), np.full(len(points), -1)
    # With each partition's points in a run, memory is read in order.
    origins, ends = np.concatenate(partitions), np.cumsum(sizes)
    partitions = np.split(np.arange(len(points), dtype=np.int32), ends[:-1])
    places[rows] = np.arange(len(rows))
    points, places = points[origins], places[origins]

    def search(home: int) -> None:
        if not len(queries := partitions[home][places[partitions[home]] >= 0]):
            return
        order = np.argsort(np.square(centres - centres[home]).sum(axis=1), kind="stable").astype(
            np.int32
        )
        asked = brute_force_knn(points[queries], centres, order[:_NEARBY], min(_PROBES, len(order)))
        weights = np.tile(1 / np.arange(1, asked.shape[1] + 1) ** 2, len(asked))
        votes = np.bincount(asked.ravel(), weights, len(partitions))
        votes[home] = np.inf
        order = order[np.argsort(-votes[order], kind="stable")]
        chosen = order[: np.cumsum(sizes[order]).searchsorted(max(n_candidates, 10 * number)) + 1]
        candidates = np.concatenate([partitions[index] for index in chosen])
        found[places[queries]] = _nearest_among(points, queries, candidates, number)

    workers.map(search, range(len(partitions)), _PHASE)
    outliers = _outliers(points, partitions, centres)
    asking = outliers[places[outliers] >= 0]

    def search_outliers(part: slice) -> None:
        own = places[asking[part]]
        candidates = np.union1d(outliers, found[own])
        found[own] = _nearest_among(points, asking[part], candidates, number)

    workers.map(search_outliers, blocks(len(asking), _PARTITION_SIZE))
    for part in blocks(len(found), 4096):
        found[part] = origins[found[part]]
    return found


def _scaled(points: np.ndarray) -> np.ndarray:
    """As float32, without a copy in float64."""
    low, high = points.min(axis=0), points.max(axis=0)
    middle, width = (low + high) / 2, (high - low).max() or 1
    scaled = np.empty(points.shape, np.float32)
    for rows in blocks(len(points), 4096):
        scaled[rows] = (points[rows] - middle) / width
    return scaled


def nearest_of(
    points: np.ndarray, rows: np.ndarray, candidates: np.ndarray, number: int, workers: Workers
) -> np.ndarray:
    """For each of the `rows`, the `number` closest `candidates`, exactly and in order."""
    points, candidates = _scaled(points), candidates.astype(np.int32)

    def search(part: slice) -> np.ndarray:
        return brute_force_knn(points[rows[part]], points, candidates, number)

    parts = blocks(len(rows), max(_DISTANCES_AT_A_TIME // len(candidates), _PARTITION_SIZE))
    return np.vstack(workers.map(search, parts, _PHASE))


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
        return _by_kd_tree(points, queries, number, workers.count)
    if len(points) > most_for_exact_search:
        return _by_inverted_file(_scaled(points), queries, number, n_candidates, workers)
    return _without_selves(nearest_of(points, queries, everyone, number + 1, workers), queries)
