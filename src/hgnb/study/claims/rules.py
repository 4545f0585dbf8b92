"""The kinds of rule. Each gives a scenario's checks, to be made on the evidence for one sampler."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from hgnb.study.claims.evidence import Evidence, mean_interval
from hgnb.study.claims.verdicts import FAILS, HOLDS, Finding, agreed, between
from hgnb.study.lineages.cell_types import CONTAMINANT, DOUBLETS, KNOWN, UNLABELLED, described_end
from hgnb.study.plan.methods import METHODS

Check = Callable[[Evidence, str], Finding]
Pairs = Sequence[tuple[str, str]]  # a method, and the rival that it is set against
SAMPLER = "the sampler being judged"

FLAT = 0.1  # on the scale of log(1 + mean count)
DOUBT = 0.1  # of a limit, for a measure that has no interval


def _resolved(methods: Sequence[str], sampler: str) -> tuple[str, list[str]]:
    name = " minus ".join("hGNB" if key == SAMPLER else METHODS[key].label for key in methods)
    return name, [sampler if key == SAMPLER else key for key in methods]


def on_cells(
    dataset: str, measure: str, pairs: Sequence[tuple[str, ...]], **limits: float
) -> list[Check]:
    """Silhouettes of real cells: a lead for each pair of methods, or the value of one alone."""

    def check(methods: tuple[str, ...], evidence: Evidence, sampler: str) -> Finding:
        name, keys = _resolved(methods, sampler)
        name = name if len(keys) > 1 else f"the silhouette of {name}"
        return between(name, evidence.over_cells(dataset, measure, *keys), **limits)

    return [partial(check, methods) for methods in pairs]


def in_simulation(cells: int, zeros: float, pairs: Pairs, **limits: float) -> list[Check]:
    def check(methods: tuple[str, str], evidence: Evidence, sampler: str) -> Finding:
        name, keys = _resolved(methods, sampler)
        return between(name, mean_interval(evidence.simulated_leads(cells, zeros, *keys)), **limits)

    return [partial(check, methods) for methods in pairs]


def identical(cells: int, zeros: float, rival: str, same: float, near: float) -> list[Check]:
    """No interval from ten replicates fits within `same`, so it need only fit within `near`."""
    (within_same,) = in_simulation(cells, zeros, [(SAMPLER, rival)], least=-same, most=same)

    def check(evidence: Evidence, sampler: str) -> Finding:
        finding = within_same(evidence, sampler)
        estimate, low, high = finding.interval
        if abs(estimate) < same and -near < low and high < near:
            return finding._replace(verdict=HOLDS)
        return finding

    return [check]


def gains_with_cells(rival: str, few: int, many: int, shares: Sequence[float]) -> list[Check]:
    def check(evidence: Evidence, sampler: str) -> Finding:
        terms = [
            sign * evidence.simulated_leads(cells, zeros, rival, sampler) / len(shares)
            for sign, cells in ((-1, few), (1, many))
            for zeros in shares
        ]
        name = f"the gain of {METHODS[rival].label} on hGNB"
        return between(name, mean_interval(*terms), least=0)

    return [check]


def flat_line(dataset: str) -> list[Check]:
    def check(evidence: Evidence, sampler: str) -> Finding:
        method = METHODS[sampler].normalises or sampler  # the axes play no part
        trimmed, whole, zeros = (
            evidence.over_seeds(dataset, f"md_{measure}", method)
            for measure in ("mean", "mean_untrimmed", "zeros")
        )
        finding = between("the largest departure", trimmed, most=FLAT, doubt=DOUBT * FLAT)
        left_aside = [
            f"The rule leaves out {what}, where the line is off by {found.estimate:.2f}."
            for what, found in (("the outer 5% of genes", whole), ("the share of zeros", zeros))
            if found.estimate > FLAT and finding.verdict != FAILS
        ]
        return finding._replace(rests_on=" ".join([finding.rests_on, *left_aside]).strip())

    return [check]


def each_method(
    dataset: str, measure: str, name: str, methods: Sequence[str], **limit: float
) -> list[Check]:
    def check(method: str, evidence: Evidence, sampler: str) -> Finding:
        label, (key,) = _resolved([method], sampler)
        interval, (value,) = evidence.over_seeds(dataset, measure, key), limit.values()
        return between(f"{name} for {label}", interval, **limit, doubt=DOUBT * value)

    return [partial(check, method) for method in methods]


def by_seed(table: str, judge: Callable[[pd.DataFrame], tuple[str, str]]) -> list[Check]:
    """Of OE's clusters or lineages. `judge` gives one seed's verdict, and what it found."""

    def check(evidence: Evidence, sampler: str) -> Finding:
        outcomes = [judge(run) for run in evidence.runs(getattr(evidence, table), "oe", sampler)]
        measured = "; ".join(f"seed {n}: {text}" for n, (_, text) in enumerate(outcomes, start=1))
        verdicts = [verdict for verdict, _ in outcomes]
        rests_on = f"It holds for {verdicts.count(HOLDS)} of {len(verdicts)} seeds."
        return Finding(agreed(verdicts), measured, rests_on=rests_on * (len(set(verdicts)) > 1))

    return [check]


def number_of_clusters(least: int, most: int, run: pd.DataFrame) -> tuple[str, str]:
    return HOLDS if least <= len(run) <= most else FAILS, str(len(run))


def has_cell_types(wanted: Sequence[str], run: pd.DataFrame) -> tuple[str, str]:
    found = set(run.loc[run["kind"] == KNOWN, "cell_type"])
    absent = [name for name in wanted if name not in found]
    return FAILS if absent else HOLDS, f"missing {', '.join(absent) or 'none'}"


def new_clusters(run: pd.DataFrame) -> tuple[str, str]:
    kinds = run["kind"].value_counts()
    new, doublets, contaminant = kinds.reindex([UNLABELLED, DOUBLETS, CONTAMINANT], fill_value=0)
    text = f"{new} new, besides {doublets} of doublets and {contaminant} of the contaminant"
    return HOLDS if new else FAILS, text


def ends_in(fates: Sequence[str], run: pd.DataFrame) -> tuple[str, str]:
    """The paper says nothing of support, so that is only told."""
    ends = run.dropna(subset="end_cell_type").sort_values("end_support", ascending=False)
    kinds, shares, is_firm = ends["end_cell_type"], ends["end_support"], ends["end_firm"].eq(True)
    text = ", ".join(map(described_end, kinds, shares, is_firm))
    return HOLDS if sorted(kinds) == sorted(fates) else FAILS, text or "none"
