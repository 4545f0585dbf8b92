"""What a run measured, as intervals."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from hgnb.study.plan.methods import METHODS

CONFIDENCE = 0.95
NOT_RUN = "not in this run"


class Untested(Exception):
    """The run has no result that bears on a scenario."""


class Interval(NamedTuple):
    """With too few replicates for an interval, its ends are NaN."""

    estimate: float
    low: float
    high: float


def rows_of(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    for column, value in wanted.items():
        table = table[table[column] == value] if len(table) else table
    if table.empty:
        raise Untested(NOT_RUN)
    return table


def _present(values: pd.Series, method: str) -> pd.Series:
    if values.isna().all():
        raise Untested(f"{METHODS[method].label} gave no value")
    return values.dropna()


def mean_interval(*samples: pd.Series) -> Interval:
    """Of the sum of independent samples' means, by Student's t, with Welch's degrees of freedom."""
    estimate = float(sum(sample.mean() for sample in samples))
    if min(map(len, samples)) < 2:
        return Interval(estimate, np.nan, np.nan)
    variances = np.array([sample.var() / len(sample) for sample in samples])
    if not variances.any():
        return Interval(estimate, estimate, estimate)
    df = variances.sum() ** 2 / (variances**2 / [len(s) - 1 for s in samples]).sum()
    margin = stats.t.ppf((1 + CONFIDENCE) / 2, df) * np.sqrt(variances.sum())
    return Interval(estimate, estimate - margin, estimate + margin)


@dataclass
class Evidence:
    """Long tables with a `method` column of keys, and each data set's provenance."""

    scores: pd.DataFrame = field(default_factory=pd.DataFrame)  # dataset, repeat, measure, value
    draws: pd.DataFrame = field(default_factory=pd.DataFrame)  # the same, for each `draw` of cells
    simulation: pd.DataFrame = field(default_factory=pd.DataFrame)
    clusters: pd.DataFrame = field(default_factory=pd.DataFrame)
    lineages: pd.DataFrame = field(default_factory=pd.DataFrame)
    provenance: dict[str, str] = field(default_factory=dict)
    stand_ins: frozenset[str] = frozenset()  # the data sets that are not the paper's own input

    def values(self, dataset: str, measure: str, method: str) -> pd.Series:
        """By seed."""
        rows = rows_of(self.scores, dataset=dataset, measure=measure, method=method)
        return _present(rows.set_index("repeat")["value"], method)

    def over_seeds(self, dataset: str, measure: str, method: str) -> Interval:
        values = self.values(dataset, measure, method)
        return Interval(values.mean(), values.min(), values.max())

    def _draws(self, dataset: str, measure: str, method: str) -> np.ndarray:
        """Seeds x draws."""
        rows = rows_of(self.draws, dataset=dataset, measure=measure, method=method)
        seeds = self.values(dataset, measure, method).index
        return rows.pivot(index="repeat", columns="draw", values="value").loc[seeds].to_numpy()

    def over_cells(
        self, dataset: str, measure: str, method: str, rival: str | None = None
    ) -> Interval:
        """A value, or its lead over a rival's on the same draws. It spans every seed's interval."""
        values = self.values(dataset, measure, method).to_numpy()[:, None]
        draws = self._draws(dataset, measure, method)[:, None]
        if rival:
            values = values - self.values(dataset, measure, rival).to_numpy()
            draws = draws - self._draws(dataset, measure, rival)
        margins = stats.norm.ppf((1 + CONFIDENCE) / 2) * draws.std(axis=2, ddof=1)
        return Interval(values.mean(), (values - margins).min(), (values + margins).max())

    def simulated_leads(self, cells: int, zeros: float, method: str, rival: str) -> pd.Series:
        """By replicate, for those in which neither fit failed."""
        rows = rows_of(self.simulation, cells=cells, target_zeros=zeros).set_index("replicate")
        own, other = (_present(rows_of(rows, method=m)["silhouette"], m) for m in (method, rival))
        return _present(own - other, method)

    def runs(self, table: pd.DataFrame, dataset: str, method: str) -> list[pd.DataFrame]:
        """Each seed's clusters or lineages. A seed that found none has no rows."""
        seeds = rows_of(self.scores, dataset=dataset, method=method)["repeat"].unique()
        rows = rows_of(table, dataset=dataset, method=method)
        return [rows[rows["repeat"] == seed] for seed in seeds]
