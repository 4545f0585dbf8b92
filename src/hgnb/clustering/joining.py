"""Join groups of cells until a gap parts every pair."""

from itertools import combinations
from math import comb

import numpy as np

from hgnb.clustering.distance import balanced, directions
from hgnb.clustering.separation import LEAST_SEPARATION, gap_between
from hgnb.progress import tracked

SURROUNDING_CELLS = 400
FEWEST_DEVIATIONS = 4  # 1 cell in 30,000 of a normal cloud lies so far out
LARGEST_SMALL_GROUP = 50  # a larger one has enough cells to show a valley


class Cloud:
    """Gaps are judged on the flat points, since directions would bend a line into two lumps."""

    def __init__(self, scores: np.ndarray) -> None:
        self.points = balanced(scores)
        self.directions = directions(self.points)

    def stands_out(self, group: np.ndarray) -> bool:
        """Whether these few cells lie far beyond the cells around them."""
        number = min(SURROUNDING_CELLS, len(self.points) - len(group))
        if len(group) > min(LARGEST_SMALL_GROUP, number):
            return False
        closeness = self.directions @ self.directions[group].mean(axis=0)
        closeness[group] = -np.inf
        gap = gap_between(self.points, np.argpartition(-closeness, number - 1)[:number], group)
        return gap.separation >= LEAST_SEPARATION and gap.deviations >= FEWEST_DEVIATIONS


def joined(cloud: Cloud, labels: np.ndarray) -> tuple[np.ndarray, dict[tuple[int, int], float]]:
    """The new labels, and each pair's separation. The least separated pair is joined first.

    Two groups are apart if they are well separated, and either the cells thin out between them,
    or one is too small to show that and stands out.
    """
    groups = {int(name): np.flatnonzero(labels == name) for name in np.unique(labels)}
    stands_out = {name: cloud.stands_out(rows) for name, rows in groups.items()}
    # In few dimensions, a cut follows chance dents along the very axis that is then tested.
    least_valley = 1 + 2.5 / np.sqrt(cloud.points.shape[1])

    def judge(pair: tuple[int, int]) -> tuple[bool, float]:
        small, large = sorted(pair, key=lambda name: len(groups[name]))
        gap = gap_between(cloud.points, groups[large], groups[small])
        is_clear = gap.valley > least_valley or stands_out[small]
        return is_clear and gap.separation >= LEAST_SEPARATION, gap.separation

    every_pair = tracked("Judging the gaps", combinations(groups, 2), comb(len(groups), 2))
    pairs, labels = {pair: judge(pair) for pair in every_pair}, labels.copy()
    while not all(is_apart for is_apart, _ in pairs.values()):
        kept, gone = min(pairs, key=pairs.__getitem__)
        labels[groups[gone]] = kept
        groups[kept] = np.union1d(groups[kept], groups.pop(gone))
        stands_out[kept] = cloud.stands_out(groups[kept])
        pairs = {p: judge(p) if kept in p else known for p, known in pairs.items() if gone not in p}
    return labels, {pair: separation for pair, (_, separation) in pairs.items()}
