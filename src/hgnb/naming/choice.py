"""Give each group the most specific name that its evidence supports."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from hgnb.naming.evidence import Expression
from hgnb.naming.hierarchy import LINEAGE, SUBTYPE, TYPE, Hierarchy, ancestors

LEAST_SCORE, LEAST_LEAD = 0.55, 0.1
_SIBLINGS_BONUS = 0.15
_MANY_TYPES = 30  # of which one may fit by chance
_CHANCE_OF_A_NAME = 0.01
# After Bonferroni's correction. They are low, since markers are correlated.
_SURE, _SHARE_SURE, _BEYOND_DOUBT = 1e-5, 0.25, 1e-12


class Choice(NamedTuple):
    name: str  # empty if there is none
    score: float
    runner_up: str  # the best that was passed over
    runner_up_score: float


def _chance(types: Hierarchy, expression: Expression) -> pd.DataFrame:
    """Groups x types: that random genes are as abundant as those of a type and its lineages."""
    own = {name: expression.surprise(kind) for name, kind in types.items()}
    lines = {name: np.hstack([own[n] for n in (name, *ancestors(types, name))]) for name in types}
    return pd.DataFrame({n: gammaincc(s.shape[1], s.sum(axis=1)) for n, s in lines.items()})


def _scores(types: Hierarchy, expression: Expression) -> pd.DataFrame:
    """Groups x lineages and types. One whose lineages do not show keeps half of its score."""
    upper = {name: kind for name, kind in types.items() if kind.rank != SUBTYPE}
    own = pd.DataFrame({name: expression.scores(kind) for name, kind in upper.items()})
    support = pd.DataFrame({name: own[[*ancestors(types, name)]].mean(axis=1) for name in upper})
    scores = own.fillna(0) * (1 + (support / LEAST_SCORE).fillna(1).clip(upper=1)) / 2
    if len(types) >= _MANY_TYPES:
        chance = _chance(upper, expression)
        least = chance.size * chance.where(scores >= LEAST_SCORE, 1).min(axis=1).to_numpy()
        # Otherwise the genes may be a poor selection, or not what their names say.
        share = np.average(least < _SURE, weights=expression.sizes)
        are_trusted = share >= _SHARE_SURE or least.min() < _BEYOND_DOUBT
        scores *= (chance < _CHANCE_OF_A_NAME) & are_trusted
    return scores


def _leaders(scores: pd.Series) -> list[str]:
    """The best, and those too near it to rule out."""
    best = scores.max() if len(scores) else 0
    return list(scores.index[scores > best - LEAST_LEAD]) if best >= LEAST_SCORE else []


def _winner(scores: pd.Series) -> str:
    return leaders[0] if len(leaders := _leaders(scores)) == 1 else ""


def _type_or_lineage(types: Hierarchy, scores: pd.Series) -> str:
    ranks = np.array([types[name].rank for name in scores.index])
    if len(leaders := _leaders(scores[ranks == TYPE])) == 1:
        return leaders[0]
    name, lineages = "", scores[ranks == LINEAGE]
    for leader in leaders:
        lineages = lineages[lineages.index.isin([*ancestors(types, leader)])]
    while lower := _winner(lineages.loc[[n for n in lineages.index if types[n].parent == name]]):
        name = lower
    return name


def choice_among(name: str, score: float, rivals: pd.Series) -> Choice:
    """The best of the other `rivals` is the runner-up."""
    rivals = rivals[(rivals.index != name) & (rivals > 0)]
    best = (rivals.idxmax(), rivals.max()) if len(rivals) else ("", np.nan)
    return Choice(name, score, *best)


def _refined(choice: Choice, name: str, subtypes: pd.Series) -> Choice:
    """With this subtype's name, if any. The runner-up may be a subtype, or the earlier one."""
    rivals = pd.concat([subtypes, pd.Series({choice.runner_up: choice.runner_up_score})])
    return choice_among(name or choice.name, subtypes[name] if name else choice.score, rivals)


def choose_names(types: Hierarchy, expression: Expression, clusters: np.ndarray) -> list[Choice]:
    """`clusters` has each group's."""

    def decided(scores: pd.DataFrame, decide: Callable[[pd.Series], str]) -> list[str]:
        """An open case leans to the name of most of its cluster, lest noise split a type."""
        names = [decide(row) for _, row in scores.iterrows()]
        for group, name in enumerate(first := np.array(names, object)):
            siblings = clusters == clusters[group]
            cells = pd.Series(expression.sizes[siblings]).groupby(first[siblings]).sum()
            if (usual := cells.idxmax()) and (not name or name in ancestors(types, usual)):
                row = scores.iloc[group] + _SIBLINGS_BONUS * (scores.columns == usual)
                names[group] = usual if decide(row) == usual else name
        return names

    scores = _scores(types, expression)
    of_types = scores[[name for name in scores if types[name].rank == TYPE]]
    names = decided(scores, partial(_type_or_lineage, types))
    choices = [
        choice_among(name, scores.iloc[group].get(name, np.nan), of_types.iloc[group])
        for group, name in enumerate(names)
    ]
    for parent in sorted(types, key=lambda name: len([*ancestors(types, name)])):
        below = [kind for kind in types.values() if kind.parent == parent and kind.rank == SUBTYPE]
        if below and (among := np.array([each.name == parent for each in choices])).any():
            kin = among | (types[parent].rank == LINEAGE)
            own = pd.DataFrame({kind.name: expression.scores(kind, kin) for kind in below})
            own = own.fillna(0).mul(among, axis=0)
            for group, name in enumerate(decided(own, _winner)):
                if among[group]:
                    choices[group] = _refined(choices[group], name, own.iloc[group])
    return choices
