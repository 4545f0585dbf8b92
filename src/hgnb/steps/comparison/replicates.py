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
from hgnb.steps.comparison.roles import Role, known_values, role_of
from hgnb.steps.comparison.samples import codes_of, n_values

_ALIKE, FAR_MORE_ALIKE = 1.1, 1.8  # variance ratios
_FEWEST_PAIRS, _FEWEST_ON_A_TREND = 3, 5
_MOSTLY, _ALMOST_WHOLLY = 0.5, 0.9  # of a number's variance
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
    is_blank = known_values(column).isna()
    codes = np.where(is_blank, -1 - np.arange(len(column)), codes_of(as_labels(column)))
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


def leaves_replicates(grouping: Grouping, layout: Layout) -> bool:
    if layout.is_trend:
        return grouping.size >= _FEWEST_ON_A_TREND
    return bool(pd.Series(grouping.codes).groupby(layout.conditions).nunique().min() > 1)


def _effect(grouping: Grouping, layout: Layout) -> float:
    return variance_ratio(layout.profiles, layout.base, indicators(grouping.codes))


def effect_among(grouping: Grouping, layout: Layout, units: np.ndarray) -> float:
    """Whatever else a unit's samples share looks alike too, so this takes one sample of each."""
    rows = np.unique(units, return_index=True)[1]
    profiles = Profiles(*(each[rows] for each in layout.profiles))
    return variance_ratio(profiles, layout.base[rows], indicators(grouping.codes[rows]))


def _effect_in_conditions(grouping: Grouping, layout: Layout) -> float:
    """A batch shifts both conditions alike. Runs of one donor's sample share more than that."""
    blocks = np.hstack([layout.base, indicators(grouping.codes)])
    units = indicators(codes_of(grouping.codes, layout.conditions))
    return variance_ratio(layout.profiles, blocks, units)


def _looks_like_donors(grouping: Grouping, layout: Layout) -> bool:
    if not leaves_replicates(grouping, layout):
        return False
    if is_nested(grouping, layout):
        return _effect(grouping, layout) > _ALIKE
    # Numbers that start again in each condition are other donors there, with no shared effect.
    are_pairs = grouping.size >= _FEWEST_PAIRS and _effect(grouping, layout) > FAR_MORE_ALIKE
    return _effect_in_conditions(grouping, layout) > (_ALIKE if are_pairs else FAR_MORE_ALIKE)


def only_numbers_animals(grouping: Grouping, layout: Layout) -> bool:
    """As in "mouse 1" of each genotype and treatment: those that share a number are unlike."""
    labels = set(as_labels(layout.table[grouping.name]))
    units = grouping._replace(codes=codes_of(grouping.codes, layout.conditions))
    return (
        labels == {str(number + 1) for number in range(grouping.size)}
        and is_crossed(grouping, layout)
        and repeats(grouping, layout)
        and _effect(units, layout) < _ALIKE
    )


def donors_on_a_trend(
    groupings: list[Grouping], layout: Layout, numbers: pd.Series
) -> Grouping | None:
    """Donors at whose visits a number, such as age, changes far less than it does between them."""
    for each in groupings:
        within = (numbers - numbers.groupby(each.codes).transform("mean")).var() / numbers.var()
        if is_nested(each, layout) or each.size < _FEWEST_PAIRS:
            continue
        if each.role == "donor" and within < 1 - _MOSTLY:
            return each
        may_be_donors = each.role in ("sample", "unknown") and leaves_replicates(each, layout)
        if may_be_donors and within < 1 - _ALMOST_WHOLLY and _effect(each, layout) > _ALIKE:
            return each
    return None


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
            if each.role != "batch" or not leaves_replicates(each, layout):
                continue
            effect = _effect if is_nested(each, layout) else _effect_in_conditions
            if effect(each, layout) > FAR_MORE_ALIKE:
                why = f"the samples that share a {each.name!r} and a condition are much alike"
                raise _ask(samples, each.name, why)
        return None
    units = codes_of(likely[0].codes, layout.conditions)
    for other in likely[1:]:
        if is_nested(other, layout) and effect_among(other, layout, units) > FAR_MORE_ALIKE:
            raise _ask(likely[0].name, other.name, "the samples that share either are much alike")
    return likely[0]


def _is_worth_pairing(grouping: Grouping, layout: Layout) -> bool:
    """Pairing loses the donors that have no partner, so a few pairs must be precise enough."""
    units = codes_of(grouping.codes, layout.conditions)
    n_pairs = (_n_conditions(grouping, layout) > 1).sum()
    if grouping.role == "donor" and is_crossed(grouping, layout):
        return True
    if n_pairs < _FEWEST_PAIRS:
        return False
    # F is 1 + 2 x the donors' variance over the samples'.
    effect = effect_among(grouping, layout, units)
    if is_crossed(grouping, layout):
        return effect > _ALIKE
    sizes = pd.Series(units).groupby(layout.conditions).nunique()
    return not layout.is_trend and bool((effect + 1) / 2 * (1 / sizes).mean() > 1 / n_pairs)


def pairs_of(groupings: list[Grouping], layout: Layout, summed: Grouping | None) -> Grouping | None:
    """The column, if any, within whose values the conditions are to be compared."""
    crossed = [each for each in groupings if is_crossed(each, layout)]
    donors = [each for each in groupings if each.role == "donor" or each is summed]
    if donors := [each for each in donors if _is_worth_pairing(each, layout)]:
        return max(donors, key=lambda each: each.size)
    is_shared = np.median(np.bincount(layout.conditions)) > 1  # as doses are, and ages are not
    likely = []
    for each in crossed if is_shared and summed is None else ():
        is_unnamed, recurs = each.role in ("sample", "unknown"), repeats(each, layout)
        # Without repeats, the structure is evidence enough, unless the name speaks against it.
        least = FAR_MORE_ALIKE if recurs else 0 if each.role == "unknown" else _ALIKE
        if (
            (is_unnamed or not recurs)
            and each.size >= _FEWEST_PAIRS
            and (effect := _effect(each, layout)) > least
        ):
            likely.append((effect, each))
    alike = [
        each.name
        for effect, each in likely
        if effect > FAR_MORE_ALIKE and not repeats(each, layout)
    ]
    if len(alike) > 1:
        raise InputError(
            f"The samples are paired both by {alike[0]!r} and by {alike[1]!r}. Give --design, with "
            "one of them or both."
        )
    return max(likely, key=lambda found: found[0])[1] if likely else None
