"""Merge subclusters until a density valley lies between every pair of clusters."""

from functools import cached_property
from itertools import combinations

import numpy as np
from threadpoolctl import threadpool_limits

from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.separation import LEAST_SEPARATION, measure_separation
from hgnb.graph.neighbours import MOST_FOR_EXACT_SEARCH, partition
from hgnb.threads import Workers

SURROUNDING_CELLS = 400
FEWEST_DEVIATIONS = 4  # 1 cell in 30,000 of a Gaussian lies so far out
LARGEST_SMALL_GROUP = 50  # a larger one has enough cells to show a valley
_CLOSEST_CLUSTERS = 5


def members_of(labels: np.ndarray, fewest: int = 1) -> dict[int, np.ndarray]:
    """The rows that have each label, for the labels of at least `fewest` rows, in order."""
    order = np.argsort(labels, kind="stable")
    groups = zip(*np.unique(labels[order], return_index=True, return_counts=True), strict=True)
    return {int(name): order[start : start + n] for name, start, n in groups if n >= fewest}


class ScaledScores:
    """Valleys are sought among the `points`, since unit vectors would make a line bimodal."""

    def __init__(self, scores: np.ndarray) -> None:
        self.points = balanced(scores)
        self.directions = directions(self.points)

    @cached_property
    def _partitions(self) -> tuple[list[np.ndarray], np.ndarray]:
        return partition(self.directions.astype(np.float32), Workers(1))

    def _near(self, direction: np.ndarray) -> np.ndarray:
        """All cells, or of many, those of the nearest partitions."""
        if len(self.points) <= MOST_FOR_EXACT_SEARCH:
            return np.arange(len(self.points))
        members, centres = self._partitions
        order = np.argsort(np.square(centres - direction).sum(axis=1), kind="stable")
        enough = np.cumsum([len(members[each]) for each in order]) >= MOST_FOR_EXACT_SEARCH
        return np.concatenate([members[each] for each in order[: enough.argmax() + 1]])

    def is_outlying(self, group: np.ndarray) -> bool:
        """Whether these few cells lie far beyond the cells around them."""
        number = min(SURROUNDING_CELLS, len(self.points) - len(group))
        if len(group) > min(LARGEST_SMALL_GROUP, number):
            return False
        near = self._near(centre := self.directions[group].mean(axis=0))
        closeness = np.where(np.isin(near, group), -np.inf, self.directions[near] @ centre)
        around = near[np.argpartition(-closeness, number - 1)[:number]]
        boundary = measure_separation(self.points, around, group)
        return boundary.separation >= LEAST_SEPARATION and boundary.deviations >= FEWEST_DEVIATIONS


def merge_subclusters(
    scaled: ScaledScores,
    labels: np.ndarray,
    only: list[tuple[int, int]] | None = None,
    workers: Workers | None = None,
) -> tuple[np.ndarray, dict[tuple[int, int], float]]:
    """The new labels, and each pair's separation. The least separated pair is merged first.

    Two groups are apart if they are well separated, and either a density valley lies between them,
    or one is too small to show a valley and is outlying. `only` has the pairs to try, lower first.
    """
    groups = members_of(labels)
    is_outlying = {name: scaled.is_outlying(rows) for name, rows in groups.items()}
    # In few dimensions, Leiden follows chance dips along the very axis that is then tested.
    least_valley = 1 + 2.5 / np.sqrt(scaled.points.shape[1])

    def judge(pair: tuple[int, int]) -> tuple[bool, float]:
        small, large = sorted(pair, key=lambda name: len(groups[name]))
        boundary = measure_separation(scaled.points, groups[large], groups[small])
        is_clear = boundary.valley > least_valley or is_outlying[small]
        return is_clear and boundary.separation >= LEAST_SEPARATION, boundary.separation

    tried = list(combinations(groups, 2)) if only is None else only
    verdicts = (workers or Workers(1)).map(judge, tried, "Merging subclusters")
    pairs, labels = dict(zip(tried, verdicts, strict=True)), labels.copy()
    while not all(is_apart for is_apart, _ in pairs.values()):
        kept, gone = min(pairs, key=pairs.__getitem__)
        labels[groups[gone]] = kept
        groups[kept] = np.union1d(groups[kept], groups.pop(gone))
        is_outlying[kept] = scaled.is_outlying(groups[kept])
        beside = {name for pair in pairs if {kept, gone} & {*pair} for name in pair} - {kept, gone}
        pairs = {pair: known for pair, known in pairs.items() if gone not in pair}
        changed = ((min(name, kept), max(name, kept)) for name in sorted(beside))
        pairs |= {pair: judge(pair) for pair in changed}
    return labels, {pair: separation for pair, (_, separation) in pairs.items()}


def continua_among(scores: np.ndarray, labels: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """New labels, which the clusters share that no density valley parts.

    There may be hundreds, so each is tried only with those that hold most of its cells' neighbours.
    """
    only = set()
    for name in np.unique(labels).tolist():
        links = np.bincount(labels[nearest[labels == name]].ravel())
        closest = np.argsort(-links, kind="stable")[: _CLOSEST_CLUSTERS + 1].tolist()
        only |= {(min(name, n), max(name, n)) for n in closest if links[n] and n != name}
    with threadpool_limits(1):  # so that no sum depends on the number of threads
        return merge_subclusters(ScaledScores(scores), labels, sorted(only))[0]
