"""The paper's empirical claims, each with a rule that was fixed before it was measured.

A claim about hGNB is judged for each sampler, and must hold for every seed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd

from hgnb.study.plan.methods import METHODS

NEAR = 0.05  # silhouettes this close are "comparable"
SAME = 0.02
APART = 0.25  # the silhouette from which two groups count as distinguished
FLAT = 0.1  # on the scale of log(1 + mean count)
PAPER_CLUSTERS = 14
_NORMALISING = ["pca_raw", "pca_tc", "zifa_raw", "zifa_tc"]
_BASELINES = [*_NORMALISING, "zinbwave"]
_FATES = ["MV", "mOSN", "mSUS"]
_TABLE_2 = ["GBC", "mSUS", "mOSN", "iOSN", "MV"]

Outcome = tuple[str, pd.Series | bool]  # what was measured, and whether the claim held


class Untested(Exception):
    """The run has no result that bears on the claim."""


@dataclass
class Evidence:
    """Long tables with a `method` column of keys, and each data set's provenance."""

    scores: pd.DataFrame  # dataset, repeat, measure, value
    simulation: pd.DataFrame
    clusters: pd.DataFrame
    lineages: pd.DataFrame
    provenance: dict[str, str]

    def values(self, dataset: str, measure: str, method: str) -> pd.Series:
        rows = _rows(self.scores, dataset=dataset, measure=measure, method=method)
        return _present(rows["value"], method)

    def simulated(self, cells: int, zeros: float, method: str) -> float:
        rows = _rows(self.simulation, cells=cells, target_zeros=zeros, method=method)
        return float(_present(rows["silhouette"], method).mean())


def _rows(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    for column, value in wanted.items():
        table = table[table[column] == value] if len(table) else table
    if table.empty:
        raise Untested("not in this run")
    return table


def _present(values: pd.Series, method: str) -> pd.Series:
    if values.isna().all():
        raise Untested(f"{METHODS[method].label} gave no value")
    return values


def _span(values: pd.Series) -> str:
    low, high = f"{values.min():.3f}", f"{values.max():.3f}"
    return low if low == high else f"{low} to {high}"


def _against(own: pd.Series, rivals: dict[str, float]) -> str:
    ranked = sorted(rivals, key=rivals.__getitem__, reverse=True)
    return f"hGNB {_span(own)}; " + ", ".join(f"{METHODS[m].label} {rivals[m]:.3f}" for m in ranked)


def _compare(
    dataset: str,
    rivals: list[str],
    holds: Callable[[pd.Series, float, float], pd.Series],
    evidence: Evidence,
    sampler: str,
    measure: str = "silhouette",
) -> Outcome:
    """`holds` gets hGNB's values, and the lowest and highest of its rivals'."""
    own = evidence.values(dataset, measure, sampler)
    others = {m: evidence.values(dataset, measure, m).mean() for m in rivals}
    return _against(own, others), holds(own, min(others.values()), max(others.values()))


def _in_simulation(
    cells: int, zeros: float, rivals: list[str], low: float, high: float, e: Evidence, sampler: str
) -> Outcome:
    """Whether hGNB's lead over its best rival is between `low` and `high`."""
    own, others = (
        e.simulated(cells, zeros, sampler),
        {m: e.simulated(cells, zeros, m) for m in rivals},
    )
    return _against(pd.Series([own]), others), low < own - max(others.values()) < high


def _normalising_worst(cells: int, zeros: float, e: Evidence, sampler: str) -> Outcome:
    own, others = (
        e.simulated(cells, zeros, sampler),
        {m: e.simulated(cells, zeros, m) for m in _BASELINES},
    )
    best = max(others[m] for m in _NORMALISING)
    return _against(pd.Series([own]), others), best < min(own, others["zinbwave"])


def _flat(dataset: str, e: Evidence, sampler: str) -> Outcome:
    means, zeros = (e.values(dataset, f"md_{level}", sampler) for level in ("mean", "zeros"))
    return (
        f"largest departure {_span(means)} (for the share of zeros, {_span(zeros)})",
        means <= FLAT,
    )


def _v1_lowest(e: Evidence, sampler: str) -> Outcome:
    own = e.values("v1", "silhouette", sampler)
    others = {m: e.values("v1", "silhouette", m).mean() for m in _BASELINES}
    rest = min(value for m, value in others.items() if m != "pca_raw")
    return _against(own, others), (own < rest) & (others["pca_raw"] < rest)


def _rbp4(e: Evidence, sampler: str) -> Outcome:
    split = pd.concat([e.values("v1", "rbp4_split", m) for m in [*_BASELINES, sampler]])
    near = pd.concat([e.values("v1", "rbp4_near_scnn1a", m) for m in [*_BASELINES, sampler]])
    held = (split.to_numpy() >= 0.5) & (near.to_numpy() < 1)
    return f"silhouette of the halves {_span(split)}; distance ratio {_span(near)}", bool(
        held.all()
    )


def _by_seed(
    table: str,
    describe: Callable[[pd.DataFrame], object],
    holds: Callable[[pd.DataFrame], bool],
    e: Evidence,
    sampler: str,
) -> Outcome:
    seeds = _rows(e.scores, dataset="oe", method=sampler)["repeat"].unique()
    rows = _rows(getattr(e, table), dataset="oe", method=sampler)
    runs = [rows[rows["repeat"] == seed] for seed in seeds]
    return "; ".join(str(describe(run)) for run in runs), pd.Series([holds(run) for run in runs])


def _ends(run: pd.DataFrame) -> list[str]:
    return sorted(run["end_cell_type"].dropna())


def _absent(run: pd.DataFrame) -> list[str]:
    return [name for name in _TABLE_2 if name not in set(run["cell_type"])]


def _new_clusters(run: pd.DataFrame) -> int:
    return int((run["labelled"] < run["cells"] / 2).sum())


@dataclass(frozen=True)
class Claim:
    text: str
    dataset: str
    rule: str
    judge: Callable[[Evidence, str], Outcome]


def _simulation_claims() -> list[Claim]:
    best = "hGNB is best", "Its mean silhouette is above every baseline's.", _BASELINES, 0, 2
    same = "hGNB equals ZINB-WaVE", f"Their means are within {SAME}.", ["zinbwave"], -SAME, SAME
    close = (
        "hGNB closely follows ZINB-WaVE",
        f"Its mean is under {NEAR} behind.",
        ["zinbwave"],
        -NEAR,
        2,
    )
    stated = {100: (best, best, same), 1000: (best, close, close)}
    claims = []
    for cells, row in stated.items():
        for zeros, (text, rule, *test) in zip((0.4, 0.6, 0.8), row, strict=True):
            scenario = f"Simulation, {cells:,} cells, {zeros:.0%} zeros"
            judge = partial(_in_simulation, cells, zeros, *test)  # type: ignore[arg-type]
            claims.append(Claim(f"{scenario}: {text}", "simulation", rule, judge))
            rule = "All four have lower means than both hGNB and ZINB-WaVE."
            judge = partial(_normalising_worst, cells, zeros)
            claims.append(Claim(f"{scenario}: PCA and ZIFA are worst", "simulation", rule, judge))
    return claims


CLAIMS = [
    *(
        Claim(
            f"{title}: the MD plot's line is near zero",
            name,
            f"The loess of the means is within {FLAT} of 0 over the middle 95% of the genes.",
            partial(_flat, name),
        )
        for name, title in (("s1ca1", "S1/CA1"), ("mesc", "mESC"), ("v1", "V1"))
    ),
    *_simulation_claims(),
    Claim(
        "S1/CA1: hGNB has the highest silhouette",
        "s1ca1",
        "It is above every baseline's.",
        partial(_compare, "s1ca1", _BASELINES, lambda own, _, high: own > high),
    ),
    Claim(
        "S1/CA1: in two dimensions, hGNB separates the classes more than ZINB-WaVE",
        "s1ca1",
        "Its silhouette on the first two principal axes is higher.",
        partial(_compare, "s1ca1", ["zinbwave"], lambda own, _, z: own > z, measure="plane"),
    ),
    Claim(
        "S1/CA1: hGNB tells microglia from endothelial-mural cells, and ZINB-WaVE does not",
        "s1ca1",
        f"On those axes, the silhouette of the two classes reaches {APART} for hGNB alone.",
        partial(
            _compare,
            "s1ca1",
            ["zinbwave"],
            lambda own, _, zinbwave: (own >= APART) & (zinbwave < APART),
            measure="microglia",
        ),
    ),
    Claim(
        "mESC: hGNB is comparable to ZINB-WaVE",
        "mesc",
        f"Their silhouettes are within {NEAR}.",
        partial(_compare, "mesc", ["zinbwave"], lambda own, _, high: (own - high).abs() <= NEAR),
    ),
    Claim(
        "mESC: hGNB is much better than PCA and ZIFA",
        "mesc",
        f"Its silhouette is over {NEAR} above all four.",
        partial(_compare, "mesc", _NORMALISING, lambda own, _, high: own > high + NEAR),
    ),
    Claim(
        "V1: hGNB and PCA (RAW) have the lowest silhouettes",
        "v1",
        "Both are below every other baseline's.",
        _v1_lowest,
    ),
    Claim(
        "V1: every method splits the Rbp4 cells, with one part near the Scnn1a cells",
        "v1",
        "2-means halves them with a silhouette of 0.5 or more, and one half is nearer to the "
        "Scnn1a cells than to the other half.",
        _rbp4,
    ),
    Claim(
        f"OE: RSEC finds {PAPER_CLUSTERS} clusters",
        "oe",
        f"It finds {PAPER_CLUSTERS - 2} to {PAPER_CLUSTERS + 2}.",
        partial(_by_seed, "clusters", len, lambda run: abs(len(run) - PAPER_CLUSTERS) <= 2),
    ),
    Claim(
        "OE: the clusters include each cell type of Table 2",
        "oe",
        f"Each of {', '.join(_TABLE_2)} is the majority in some cluster.",
        partial(
            _by_seed,
            "clusters",
            lambda run: f"missing {', '.join(_absent(run)) or 'none'}",
            lambda run: not _absent(run),
        ),
    ),
    Claim(
        "OE: hGNB finds new clusters",
        "oe",
        "In some cluster, most cells have no published label.",
        partial(_by_seed, "clusters", _new_clusters, lambda run: _new_clusters(run) > 0),
    ),
    Claim(
        "OE: three lineages end in MV, mOSN and mSUS",
        "oe",
        "The end points are exactly those three.",
        partial(
            _by_seed,
            "lineages",
            lambda run: ", ".join(_ends(run)),
            lambda run: _ends(run) == _FATES,
        ),
    ),
]


def judge_claims(evidence: Evidence) -> pd.DataFrame:
    rows = []
    for claim in CLAIMS:
        for sampler in "hgnb_paper", "hgnb":
            try:
                measured, outcome = claim.judge(evidence, sampler)
                held = pd.Series(outcome)
                verdict = "reproduced" if held.all() else "not reproduced"
                measured += f" (holds for {held.sum()} of {len(held)} seeds)" * (len(held) > 1)
            except Untested as reason:
                measured, verdict = str(reason), "not tested"
            data = evidence.provenance.get(claim.dataset, "none")
            rows.append((claim.text, measured, verdict, data, METHODS[sampler].label, claim.rule))
    return pd.DataFrame(rows, columns=["claim", "measured", "verdict", "data", "method", "rule"])
