"""Name groups by the user's plain lists of markers, which give no levels and no hierarchy."""

import numpy as np
import pandas as pd

from hgnb.naming.choice import LEAST_LEAD, Choice, choice_among
from hgnb.naming.evidence import OF_PLAIN_LISTS, Expression
from hgnb.naming.hierarchy import CellType, Hierarchy

LEAST_FIT, _SHARE_OF_BEST_FIT = 0.55, 0.8
_SHORT = 5  # genes
_LEAST_WEIGHT = 0.05


def _fit(kind: CellType, expression: Expression) -> np.ndarray:
    """For each group, from 0 to 1."""
    found = expression.measured(kind.markers)
    shown = expression.shown(found, slice(None), OF_PLAIN_LISTS)
    if not shown.size:
        return np.zeros(len(shown))
    if shown.shape[1] <= _SHORT:  # each gene was chosen with care, as FOXP3 is beside CD3D
        return shown.prod(axis=1) ** (1 / shown.shape[1]) * expression.unopposed(kind)
    # A long list has genes that all cells express, and that say little. With one type, all do.
    weights = np.maximum(1 - shown.min(axis=0), _LEAST_WEIGHT) * (shown.max(axis=0) > 0)
    above_the_lowest = 1 - (1 - shown) / np.maximum(weights, _LEAST_WEIGHT)
    fit = above_the_lowest.clip(0) @ weights / max(weights.sum(), _LEAST_WEIGHT)
    return fit * expression.unopposed(kind)


def choose_lists(lists: Hierarchy, expression: Expression) -> list[Choice]:
    """Each group's best. A short list that is nearly as good wins if it is more specific."""
    scores = pd.DataFrame({name: _fit(kind, expression) for name, kind in lists.items()})
    fits = scores >= (_SHARE_OF_BEST_FIT * scores.max()).clip(lower=LEAST_FIT)
    fitting = {name: set(own.index[own]) for name, own in fits.items()}
    short = [name for name, kind in lists.items() if len(kind.markers) <= _SHORT]
    choices = []
    for group, row in scores.iterrows():
        leaders = row[fits.loc[group] & (row > row[fits.loc[group]].max() - LEAST_LEAD)]
        rivals = leaders.index.intersection(short)
        is_broader = [any(fitting[b] < fitting[a] for b in rivals) for a in leaders.index]
        name = leaders[~np.array(is_broader, bool)].idxmax() if len(leaders) else ""
        choices.append(choice_among(name, row.get(name, np.nan), row))
    return choices
