"""A second look at the suspects of all blocks, when each block was scored by itself.

A cell with none of its type beside it passes for a doublet. Among all the blocks' cells it has
company. Real doublets have company too, but there the simulated pairs are denser still.
"""

import numpy as np

from hgnb.graph.neighbours import nearest_neighbours
from hgnb.model.doublets.clusters import SUSPECT
from hgnb.threads import Workers

_NEIGHBOURS, _CANDIDATES = 30, 4000
# Doublets have odds of 1 if every droplet is one. The margin is for chance among so few neighbours.
_IMPOSSIBLE_ODDS = 0.5


def revised_scores(
    scores: np.ndarray, cells: np.ndarray, pairs: np.ndarray, workers: Workers
) -> np.ndarray:
    """Lowered where there are too few pairs for the suspects to be doublets.

    `cells` and `pairs` are their places in the embedding.
    """
    suspects, scores = np.flatnonzero(scores > SUSPECT), scores.copy()
    if min(len(suspects), len(pairs)) <= _NEIGHBOURS // 3 or not pairs.shape[1]:
        return scores
    points, rows = np.vstack([cells[suspects], pairs]), np.arange(len(suspects))
    number = min(_NEIGHBOURS, len(points) - 1)
    nearest = nearest_neighbours(points, number, workers, rows, n_candidates=_CANDIDATES)
    n_pairs = (nearest >= len(suspects)).sum(axis=1)
    odds = (n_pairs + 0.5) / (number - n_pairs + 0.5) * len(cells) / len(pairs)
    revised = np.where(odds < _IMPOSSIBLE_ODDS, odds / (1 + odds), 1)
    scores[suspects] = np.minimum(scores[suspects], revised)
    return scores
