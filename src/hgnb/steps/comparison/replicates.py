"""Find the replicates among the samples, and any pairs among the replicates.

Samples that share a donor and a condition are one replicate. Donors that have several conditions
are pairs. The table's structure shows which columns could be donors. Of those, one that is named
so is believed, and any other if its samples' expression is more alike than that of the rest.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hgnb.differential.samples import Profiles, variance_ratio
from hgnb.errors import InputError, quote
from hgnb.prepare.covariates import as_labels
from hgnb.steps.comparison.roles import Role, role_of
from hgnb.steps.comparison.samples import codes_of, n_values

_ALIKE, _FAR_MORE_ALIKE = 1.1, 1.8  # variance ratios
_FEWEST_PAIRS, _FEWEST_ON_A_TREND = 3, 5
_TELLING: list[Role] = ["donor", "trait", "batch", "cell", "sample", "unknown"]


class Layout(NamedTuple):
    """The samples of one question."""

    table: pd.DataFrame
    conditions: np.ndarray  # a code for each value of what is tested
    is_trend: bool
    base: np.ndarray  # the design of that alone
    profiles: Profiles


class Grouping(NamedTuple):
    name: str
    role: Role
    codes: np.ndarray

    @property
    def size(self) -> int:
        return n_values(self.codes)


def indicators(codes: np.ndarray) -> np.ndarray:
    return np.eye(codes.max() + 1)[codes]


def grouping_by(column: pd.Series, role: Role | None = None) -> Grouping:
    """A sample with no value is taken to have one of its own."""
    codes = np.where(column.isna(), -1 - np.arange(len(column)), codes_of(as_labels(column)))
    return Grouping(str(column.name), role or role_of(column), codes_of(codes))


def groupings_of(table: pd.DataFrame, donor: str | None) -> list[Grouping]:
    """Of columns that group the samples alike, that with the most telling name speaks for all."""
    found = [grouping_by(table[name], "donor" if name == donor else None) for name in table]
    found.sort(key=lambda each: (each.name != donor, _TELLING.index(each.role), each.name))
    distinct = {each.codes.tobytes(): each for each in reversed(found) if each.size > 1}
    return list(distinct.values())[::-1]


def repeats(grouping: Grouping, layout: Layout) -> bool:
    return n_values(grouping.codes, layout.conditions) < len(layout.conditions)


def _n_conditions(grouping: Grouping, layout: Layout) -> np.ndarray:
    """How many each of its values has."""
    return pd.Series(layout.conditions).groupby(grouping.codes).nunique().to_numpy()


def is_nested(grouping: Grouping, layout: Layout) -> bool:
    return bool(_n_conditions(grouping, layout).max() == 1)


def is_crossed(grouping: Grouping, layout: Layout) -> bool:
    """Whether most samples have a partner in another condition."""
    return bool((_n_conditions(grouping, layout)[grouping.codes] > 1).mean() > 0.5)


def _leaves_replicates(grouping: Grouping, layout: Layout) -> bool:
    if layout.is_trend:
        return grouping.size >= _FEWEST_ON_A_TREND
    return bool(pd.Series(grouping.codes).groupby(layout.conditions).nunique().min() > 1)


def _effect(grouping: Grouping, layout: Layout) -> float:
    return variance_ratio(layout.profiles, layout.base, indicators(grouping.codes))


def _looks_like_donors(grouping: Grouping, layout: Layout) -> bool:
    if is_nested(grouping, layout):
        return _leaves_replicates(grouping, layout) and _effect(grouping, layout) > _ALIKE
    # A batch shifts both conditions alike. Runs of one donor's sample share more than that.
    blocks = np.hstack([layout.base, indicators(grouping.codes)])
    units = indicators(codes_of(grouping.codes, layout.conditions))
    return (
        grouping.size >= _FEWEST_PAIRS
        and _effect(grouping, layout) > _FAR_MORE_ALIKE
        and variance_ratio(layout.profiles, blocks, units) > _ALIKE
    )


def _ask(first: str, second: str, why: str) -> InputError:
    return InputError(
        f"The replicates may be the values of {first!r} or of {second!r}, since {why}. Choose with "
        f"--sample-column {quote(first)} or --sample-column {quote(second)}."
    )


def donors_to_sum(groupings: list[Grouping], layout: Layout, samples: str) -> Grouping | None:
    """The column, if any, whose samples in one condition are no replicates of each other."""
    repeating = [each for each in groupings if repeats(each, layout)]
    if donors := [each for each in groupings if each.role == "donor"]:
        coarsest = min(donors, key=lambda each: each.size)
        return coarsest if repeats(coarsest, layout) else None
    unnamed = (each for each in repeating if each.role in ("sample", "unknown"))
    likely = sorted((e for e in unnamed if _looks_like_donors(e, layout)), key=lambda e: -e.size)
    if not likely:
        for each in repeating:
            is_unit = is_nested(each, layout) and _leaves_replicates(each, layout)
            if each.role == "batch" and is_unit and _effect(each, layout) > _FAR_MORE_ALIKE:
                why = f"each {each.name!r} is in one condition, and its samples are much alike"
                raise _ask(samples, each.name, why)
        return None
    # Whatever else a donor's samples share looks alike too, so judge it with one sample of each.
    rows = np.unique(codes_of(likely[0].codes, layout.conditions), return_index=True)[1]
    profiles = Profiles(*(each[rows] for each in layout.profiles))
    for other in likely[1:]:
        ratio = variance_ratio(profiles, layout.base[rows], indicators(other.codes[rows]))
        if is_nested(other, layout) and ratio > _FAR_MORE_ALIKE:
            raise _ask(likely[0].name, other.name, "the samples that share either are much alike")
    return likely[0]


def pairs_of(groupings: list[Grouping], layout: Layout, summed: Grouping | None) -> Grouping | None:
    """The column, if any, within whose values the conditions are to be compared."""
    crossed = [each for each in groupings if is_crossed(each, layout)]
    donors = [each for each in crossed if each.role == "donor" or each is summed]
    if donors:
        return max(donors, key=lambda each: each.size)
    is_shared = np.median(np.bincount(layout.conditions)) > 1  # as doses are, and ages are not
    likely = []
    for each in crossed if is_shared and summed is None else ():
        is_unnamed, recurs = each.role in ("sample", "unknown"), repeats(each, layout)
        # Without repeats, the structure is evidence enough, unless the name speaks against it.
        least = _FAR_MORE_ALIKE if recurs else 0 if is_unnamed else _ALIKE
        if (
            (is_unnamed or not recurs)
            and each.size >= _FEWEST_PAIRS
            and (effect := _effect(each, layout)) > least
        ):
            likely.append((effect, each))
    alike = [
        each.name
        for effect, each in likely
        if effect > _FAR_MORE_ALIKE and not repeats(each, layout)
    ]
    if len(alike) > 1:
        raise InputError(
            f"The samples are paired both by {alike[0]!r} and by {alike[1]!r}. Give --design, with "
            "one of them or both."
        )
    return max(likely, key=lambda found: found[0])[1] if likely else None
