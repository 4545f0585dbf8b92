"""Match each cell type across the conditions, which would otherwise split it into clusters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgnb.errors import InputError
from hgnb.steps.comparison.samples import n_values
from hgnb.steps.integrate import batches_of

_NONE = "none"
_EXCLUSIVE = 0.9
_SPLIT = 0.05


def unmatched(cells: pd.DataFrame, compared: Sequence[str], integrated: Sequence[str]) -> list[str]:
    """The compared columns that no integration covers. That of samples covers conditions."""
    batches = [cells[name] for name in integrated if name in cells]
    return [
        name
        for name in compared
        if not any(n_values(each, cells[name]) == n_values(each) for each in batches)
    ]


def integrations(
    cells: pd.DataFrame, given: Sequence[str] | None, compared: Sequence[str], has_names: bool
) -> list[list[str]]:
    """The columns to integrate across: the user's, and those that are compared.

    The user's names may be of an earlier run with no comparison, so that is a second choice.
    """
    own = list(dict.fromkeys(given or ()))
    if _NONE not in cells and _NONE in (name.casefold() for name in own):
        if len(own) > 1:
            raise InputError("Give --integrate none, or columns to integrate, and not both.")
        return [[]]
    for name in own:
        batches_of(cells, name)
    more = unmatched(cells, compared, own)
    for name in more:
        batches_of(cells, name)
    return [own + more, own] if more and has_names else [own + more]


def is_split(cells: np.ndarray, conditions: pd.Series) -> bool:
    """Whether several conditions have groups to themselves. `cells` is groups x replicates."""
    table = pd.DataFrame(cells.T).groupby(conditions.to_numpy()).sum()
    shares = table.div(table.sum(axis=1), axis=0)
    return bool(
        (shares.where(shares > _EXCLUSIVE * shares.sum(), 0).sum(axis=1) > _SPLIT).sum() > 1
    )
