"""Choose the score above which to flag cells, from an estimate of the doublet rate."""

import numpy as np

from hgnb.model.doublets.pairs import Droplets
from hgnb.model.doublets.scores import neighbour_log_odds
from hgnb.threads import Workers

_CLEAREST = 0.25  # the share of pairs that is taken to lie beyond the single cells
_COST_OF_A_MISS = 5  # in single cells lost; a doublet that is kept can pass for a cell state
_LEAST_RATE = 0.02  # a few doublets are too few to count, and would otherwise all be missed
_MOST_CELLS = 4000  # on which the overlap is measured


def doublet_rate_bound(of_cells: np.ndarray, of_pairs: np.ndarray) -> float:
    """The doublet rate, if every cell that scores as high as the clearest pairs is one.

    This is Storey's (2002) estimator, with the pairs' scores as the null distribution.
    """
    cut = np.quantile(of_pairs, 1 - _CLEAREST, method="lower")
    return min(float(np.mean(of_cells >= cut) / np.mean(of_pairs >= cut)), 1.0)


def overlap(droplets: Droplets, rng: np.random.Generator, workers: Workers) -> float:
    """That bound by expression alone: near 0 if pairs fall between types, and 1 within one type.

    Pairs crowd the centre of any one type, and the more so in many dimensions. So this looks only
    at directions from the centre, and along the widest factor, on which a pair of two types lies.
    """
    if not droplets.scores.size:
        return 1.0
    cells = np.sort(rng.permutation(droplets.n_cells)[:_MOST_CELLS])
    n_cells, pairs = len(cells), np.arange(droplets.n_cells, len(droplets.scores))
    drawn = np.append(cells, pairs[: 2 * _MOST_CELLS])
    droplets = droplets._replace(
        n_cells=n_cells, parents=droplets.parents[:, drawn], scores=droplets.scores[drawn]
    )
    centred = droplets.scores - droplets.scores[:n_cells].mean(axis=0)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    directions = centred / np.maximum(lengths, np.finfo(float).tiny)
    widest = centred[:, [centred[:n_cells].std(axis=0).argmax()]]
    rows = np.arange(n_cells + min(droplets.n_pairs, _MOST_CELLS))
    odds = (
        neighbour_log_odds(droplets, view, rows, rng, workers)[:, -1]
        for view in (directions, widest)
    )
    return min(doublet_rate_bound(*np.split(view, [n_cells])) for view in odds)


def choose_threshold(of_cells: np.ndarray, of_pairs: np.ndarray, overlap: float) -> float:
    """The threshold of least expected cost, from 0.5 to 1. At 1, no cell is flagged.

    By Bayes' rule, a cell is a doublet with a probability of the doublet rate times its score's
    odds. Where pairs overlap the cells, the bound on that rate counts large single cells, so it
    is discounted. The square is empirical: it keeps overlapping types from being flagged.
    """
    rate = max(doublet_rate_bound(of_cells, of_pairs), _LEAST_RATE) * (1 - overlap) ** 2
    return max(round(1 / (1 + (1 + _COST_OF_A_MISS) * rate), 3), 0.5)
