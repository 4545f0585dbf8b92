"""Find a population of shallow cells, although it may have no marker of its own.

Damage strikes cells of every kind, so a damaged cell has many deep look-alikes. Where what a cell
expresses foretells that it is shallow, its depth is a trait of its population.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import xlogy
from scipy.stats import beta
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.preprocessing import normalize

from hgnb.prepare.downsampling import downsampled
from hgnb.prepare.submatrix import submatrix

_GENES, _FOLDS, _INVERSE_PENALTY = 2000, 5, 2
_LEAST_SHARE = 0.25  # of the cells in a population's core are shallow
_CORE = 0.25  # the least part of its shallow cells that a core holds
_FEWEST_CELLS, _MOST_POPULATIONS, _LOOK_ALIKES = 10, 3, 100
_WORSE = 1.5  # times
_SOME_LOST = 0.04  # of any type


def _at_equal_depth(counts: sparse.csr_array, is_shallow: np.ndarray) -> sparse.csr_array:
    """The other cells are downsampled to the shallow cells' sizes, so that depth tells nothing."""
    rng, sizes = np.random.default_rng(0), np.maximum(counts.sum(axis=1), 1)
    shares = np.where(is_shallow, 1, rng.choice(sizes[is_shallow], len(sizes)) / sizes)
    return downsampled(counts, shares, rng)


def _features(counts: sparse.csr_array, is_shallow: np.ndarray) -> sparse.csr_array:
    """Log counts of the commonest genes, at equal depth, with the most abundant damped."""
    detections = np.bincount(counts.indices, minlength=counts.shape[1])
    common = submatrix(counts, slice(None), np.argsort(-detections, kind="stable")[:_GENES])
    logs = _at_equal_depth(common, is_shallow).log1p()
    means = logs.mean(axis=0) + 1e-9
    logs.data *= ((means + np.median(means)) ** -0.25)[logs.indices]
    return normalize(logs)


def _shallowness(features: sparse.csr_array, is_shallow: np.ndarray) -> np.ndarray:
    """Each cell's log odds of being shallow, by a logistic regression that has not seen it."""
    folds = PredefinedSplit(np.argsort(np.argsort(is_shallow, kind="stable")) % _FOLDS)
    model = LogisticRegression(C=_INVERSE_PENALTY)
    return cross_val_predict(model, features, is_shallow, cv=folds, method="decision_function")


def _least_share(hits: np.ndarray | int, cells: np.ndarray | int) -> np.ndarray:
    """The lower 99% confidence bound."""
    return np.nan_to_num(beta.ppf(0.01, hits, cells - hits + 1))


def _log_likelihood(hits: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return xlogy(hits, hits / cells) + xlogy(cells - hits, 1 - hits / cells)


def _population_cut(scores: np.ndarray, is_shallow: np.ndarray) -> float | None:
    """The score at which the share of shallow cells steps up, if it then reaches a population's."""
    order = np.argsort(-scores, kind="stable")
    hits, cells = np.cumsum(is_shallow[order])[:-1], np.arange(1, len(order))
    others = is_shallow.sum() - hits, len(order) - cells
    fits = _log_likelihood(hits, cells) + _log_likelihood(*others)
    step = np.argmax(np.where(hits / cells > is_shallow.mean(), fits, -np.inf))
    cores = np.flatnonzero(
        (hits >= _CORE * hits[step]) & is_shallow[order][:-1] & (cells <= step + 1)
    )
    is_found = (_least_share(hits[cores], cells[cores]) >= _LEAST_SHARE).any()
    return scores[order[step]] if is_found else None


def _is_sound(
    counts: sparse.csr_array, damage: pd.DataFrame, own: np.ndarray, alike: np.ndarray
) -> bool:
    """Dying cells and bare nuclei keep other RNA than whole cells. A failed well has few genes."""
    is_own = np.arange(len(own) + len(alike)) < len(own)
    genes = np.diff(_at_equal_depth(counts[np.append(own, alike)], is_own).indptr)
    is_varied = np.median(genes[is_own]) >= np.median(genes[~is_own]) / _WORSE
    ours, theirs = (damage.iloc[rows].median() for rows in (own, alike))
    return is_varied and (ours <= _WORSE * theirs + 1).all()


def shallow_populations(counts: sparse.csr_array, cells: pd.DataFrame) -> Iterator[np.ndarray]:
    """The rows of the `lost` cells of each population that is as sound as its deep look-alikes.

    `cells` also says which are `shallow`, which are a `sampled` part of all, and what percentages
    of them are `mito` and `nuclear`.
    """
    rows, features = np.arange(len(cells)), None
    for _ in range(_MOST_POPULATIONS):
        shallow, lost, sampled = cells[["shallow", "lost", "sampled"]].to_numpy()[rows].T
        if min((lost & shallow & sampled).sum(), (~shallow).sum()) < _FEWEST_CELLS:
            return
        features = _features(counts, shallow) if features is None else features
        scores = _shallowness(features[rows], shallow)
        if (cut := _population_cut(scores[sampled], shallow[sampled])) is None:
            return
        inside = scores >= cut
        # A small type that passes QC has its share of dying cells too, and they must still go.
        hits, by_chance = (
            lost[inside & sampled],
            _WORSE * lost[~inside & sampled].mean() + _SOME_LOST,
        )
        if hits.sum() >= _FEWEST_CELLS and _least_share(hits.sum(), len(hits)) > by_chance:
            own, deep = rows[inside & lost], rows[~shallow][np.argsort(-scores[~shallow])]
            if _is_sound(counts, cells[["mito", "nuclear"]], own, deep[:_LOOK_ALIKES]):
                yield own
        rows = rows[~inside]
