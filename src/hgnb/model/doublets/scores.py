"""Tell simulated pairs from real cells, by their neighbours and their sizes."""

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from hgnb.graph.neighbours import nearest_neighbours
from hgnb.model.doublets.pairs import Droplets
from hgnb.threads import Workers, blocks

NEIGHBOURS = 90
_NEIGHBOURHOODS = np.array([10, 30, NEIGHBOURS])  # the small see rare types; the large vary less
_DEPTH_WEIGHT = 3  # a unit of log size counts as this many of a typical factor's SDs
_RIDGE = 10.0  # the features are nearly collinear, and may separate the two kinds completely
_MOST_TRAINING_PAIRS = 10_000  # ample for seven coefficients
_CANDIDATES = 4000  # in an approximate search; more would change a score far less than the seed
_JITTER = 1e-5
_BLOCK = 2048


def neighbour_log_odds(
    droplets: Droplets,
    points: np.ndarray,
    rows: np.ndarray,
    rng: np.random.Generator,
    workers: Workers,
) -> np.ndarray:
    """Rows x neighbourhoods: the log of pairs over real cells among each droplet's neighbours.

    Neighbours that share a cell with the droplet do not count. They share its noise too, so a
    rare or large cell would be surrounded by its own pairs.
    """
    # Ties would be settled by the order of the droplets, in which the real cells come first.
    points = points + rng.normal(0, _JITTER, points.shape)
    found = nearest_neighbours(points, NEIGHBOURS, workers, rows, n_candidates=_CANDIDATES)

    def log_odds(part: slice) -> np.ndarray:
        block, nearest = rows[part], found[part]
        own, theirs = droplets.parents[:, block, None], droplets.parents.take(nearest, axis=1)
        is_unrelated = np.all([a != b for a in own for b in theirs], axis=0)
        is_pair = nearest >= droplets.n_cells
        pairs, cells = (
            (is_unrelated & kind).cumsum(axis=1)[:, _NEIGHBOURHOODS - 1]
            for kind in (is_pair, ~is_pair)
        )
        return np.log((pairs + 0.5) / (cells + 0.5))

    return np.vstack(workers.map(log_odds, blocks(len(rows), _BLOCK)))


def doublet_scores(
    droplets: Droplets, rng: np.random.Generator, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """For the cells, and for a sample of the pairs: the probability of being a pair, at even odds.

    This is a logistic regression. It has too few coefficients to need cross-fitting.
    """
    n_cells, n_pairs = droplets.n_cells, min(droplets.n_pairs, _MOST_TRAINING_PAIRS)
    rows = np.arange(n_cells + n_pairs)
    typical_sd = droplets.scores[:n_cells].std(axis=0).mean() if droplets.scores.size else 1.0
    points = np.column_stack([droplets.scores, _DEPTH_WEIGHT * typical_sd * droplets.sizes[:, 0]])
    odds = neighbour_log_odds(droplets, points, rows, rng, workers)
    # Shrinking the features sets the ridge, whose argument differs by scikit-learn's version.
    features = StandardScaler().fit_transform(np.hstack([odds, droplets.sizes[rows]]))
    features /= np.sqrt(_RIDGE)
    regression = LogisticRegression(max_iter=1000).fit(features, rows >= n_cells)
    scores = expit(regression.decision_function(features) - np.log(n_pairs / n_cells))
    return scores[:n_cells], scores[n_cells:]
