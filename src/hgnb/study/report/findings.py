"""What a run found, in a few sentences."""

from collections.abc import Iterable, Iterator

import pandas as pd

from hgnb.study.claims import tally
from hgnb.study.claims.verdicts import FAILS, HOLDS, OPEN, PAPERS_INPUT, PROVISIONAL
from hgnb.study.plan.methods import HGNB, METHODS

_OURS = [method.label for method in METHODS.values() if method.family is HGNB]
_REPEATS = [method.label for method in METHODS.values() if method.normalises or method.projects]
_BASES = {PAPERS_INPUT: "On the paper's own input", PROVISIONAL: "Provisionally, on other data"}


def _listed(phrases: Iterable[str]) -> str:
    *first, last = phrases
    return f"{', '.join(first)} and {last}" if first else last


def _of_claims(claims: pd.DataFrame) -> Iterator[str]:
    counts = tally(claims)
    if counts.empty:
        return
    rows = counts.set_index("basis")[[HOLDS, FAILS, OPEN]]
    yield f"Of the paper's {len(claims)} claims, this run tests {rows.to_numpy().sum()}."
    for basis, row in rows.iterrows():
        verdicts = _listed(f"{number} {verdict}" for verdict, number in row.items())
        yield f"{_BASES[basis]}: {verdicts}."


def _of_silhouettes(table: pd.DataFrame, titles: dict[str, str]) -> Iterator[str]:
    groups = table.dropna(subset="silhouette").groupby("dataset", sort=False)
    contests = [rows for name, rows in groups if name in titles and len(rows) > 1]
    contests = [rows for rows in contests if not rows["method"].isin(_OURS).all()]
    if best := [rows.loc[rows["silhouette"].idxmax()] for rows in contests]:
        leaders = (f"{row['method']} on {titles[row['dataset']]}" for row in best)
        yield f"The highest silhouette is that of {_listed(leaders)}."
    fits = table[table["dataset"].isin(titles) & ~table["method"].isin(_REPEATS)]
    totals = fits.groupby("method", sort=False)[["seeds", "converged"]].sum()
    unsettled = [
        f"{n - done} of {n} by {name}" for name, n, done in totals.itertuples() if done < n
    ]
    if unsettled:
        yield f"Fits that did not converge: {_listed(unsettled)}."


def _of_simulation(table: pd.DataFrame) -> Iterator[str]:
    scenario = ["cells", "target_zeros"]
    means = table.groupby([*scenario, "method"])["silhouette"].mean().dropna().reset_index()
    if means["method"].nunique() > 1:
        wins = means.loc[means.groupby(scenario)["silhouette"].idxmax(), "method"].value_counts()
        leaders = _listed(f"{method} in {number}" for method, number in wins.items())
        yield f"Of {wins.sum()} simulated scenarios, the highest mean is that of {leaders}."


def findings_of(tables: dict[str, pd.DataFrame], titles: dict[str, str]) -> list[str]:
    return [
        *_of_claims(tables["claims"]),
        *_of_simulation(tables["simulation"]),
        *_of_silhouettes(tables["silhouette"], titles),
    ]
