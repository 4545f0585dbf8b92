"""How alike the samples' expression is: which belong together, and which look out of place."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import orth

_MOST_GENES, _PRIOR_COUNT = 2000, 2
_USUAL_VARIANCE = 0.02  # of a gene's log between like samples; a floor under each gene's own
_FEWEST_ON_A_SIDE, _FEWEST_TO_JUDGE = 3, 5
_CLEAR_GAP, _ACROSS = 6, 0.7  # in robust SDs, and as a part of the way to the other side
_FAR_OUT = 6  # times the median sample's mean square


class Profiles(NamedTuple):
    """Samples x the most abundant genes."""

    logs: np.ndarray  # of the counts, over what the sample's cell types and depth predict
    noise: np.ndarray  # the variance that counting gives those


def profiles_of(pseudobulks: np.ndarray) -> Profiles:
    """From groups x samples x genes. A sample is not set apart for its mix of groups."""
    pooled = pseudobulks.sum(axis=1)
    totals = pooled.sum(axis=0)
    genes = np.argsort(-totals, kind="stable")[: min(_MOST_GENES, max((totals > 0).sum(), 1))]
    shares = pooled[:, genes] / np.maximum(pooled.sum(axis=1, keepdims=True), 1)
    expected = pseudobulks.sum(axis=2).T @ shares + _PRIOR_COUNT
    logs = np.log((pseudobulks[:, :, genes].sum(axis=0) + _PRIOR_COUNT) / expected)
    return Profiles(logs - np.median(logs, axis=1, keepdims=True), 1 / expected)


def variance_ratio(profiles: Profiles, base: np.ndarray, more: np.ndarray) -> float:
    """The typical gene's F for adding these columns, over what chance may give."""
    weights = 1 / np.sqrt(np.median(profiles.noise, axis=1, keepdims=True) + _USUAL_VARIANCE)
    inner, outer = (orth(weights * x, 1e-8) for x in (base, np.hstack([base, more])))
    logs = weights * profiles.logs
    df = (outer.shape[1] - inner.shape[1], len(base) - outer.shape[1])
    if 0 in df:
        return 1.0
    before, after = (((logs - x @ (x.T @ logs)) ** 2).sum(axis=0) for x in (inner, outer))
    ratios = (before - after) / df[0] / np.maximum(after / df[1], 1e-12)
    return float(np.median(ratios) / stats.f.median(*df) / (1 + 3 / np.sqrt(len(ratios))))


def principal_components(profiles: Profiles) -> tuple[np.ndarray, np.ndarray]:
    """The samples' first two, and their shares of the variance."""
    scaled = profiles.logs / np.sqrt(profiles.noise.mean(axis=0) + _USUAL_VARIANCE)
    left, values, _ = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
    left *= np.where(left[0] > 0, -1, 1)
    places = np.pad(left * values, ((0, 0), (0, 1)))[:, :2]
    return places, np.append(values**2, 0)[:2] / max((values**2).sum(), 1e-300)


def swapped(profiles: Profiles, is_level: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """A mask of the samples that lie on the other side of a clear difference.

    Each is placed on the axis between the sides' medians, which is found without its own pair.
    """
    logs, sizes = profiles.logs, np.bincount(pairs)[pairs]
    if min(is_level.sum(), (~is_level).sum()) < _FEWEST_ON_A_SIDE:
        return np.zeros(len(logs), bool)
    centres = np.array([logs[pairs == pair].mean(axis=0) for pair in pairs])
    logs = logs - np.where(sizes[:, None] > 1, centres, logs.mean(axis=0))
    places = np.zeros(len(logs))
    for pair in np.unique(pairs):
        sides = [logs[(pairs != pair) & (is_level == side)] for side in (False, True)]
        low, high = (np.median(side, axis=0) for side in sides)
        spread = np.abs(np.vstack([sides[0] - low, sides[1] - high])).mean(axis=0) ** 2
        axis = (high - low) / (spread + profiles.noise.mean(axis=0) + _USUAL_VARIANCE)
        own = logs[pairs == pair] - (high + low) / 2
        places[pairs == pair] = own @ axis / max((high - low) @ axis, 1e-12)
    low, high = (np.median(places[is_level == side]) for side in (False, True))
    strays = np.where(is_level, high - places, places - low)
    is_clear = high - low > _CLEAR_GAP * 1.4826 * np.median(abs(strays))
    return is_clear & (strays > _ACROSS * (high - low))


def distances(profiles: Profiles, sides: np.ndarray) -> np.ndarray:
    """Each sample's mean square from the others of its side, over the median sample's."""
    logs, numbers = profiles.logs, np.arange(len(sides))
    peers = (sides[:, None] == sides) | (np.bincount(sides)[sides] < _FEWEST_ON_A_SIDE)[:, None]
    gaps = [logs[n] - np.median(logs[peers[n] & (numbers != n)], axis=0) for n in numbers]
    squares = np.square(gaps)
    scores = (squares / (profiles.noise + np.median(squares, axis=0) + _USUAL_VARIANCE)).mean(
        axis=1
    )
    return scores / max(np.median(scores), 1e-12)


def far_out(profiles: Profiles, sides: np.ndarray) -> np.ndarray:
    if len(sides) < _FEWEST_TO_JUDGE:
        return np.zeros(len(sides), bool)
    return distances(profiles, sides) > _FAR_OUT
