"""A verdict on each of the paper's claims, and what our extensions would make of it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from hgnb.study.claims.evidence import NOT_RUN, Evidence, Untested
from hgnb.study.claims.rules import Check
from hgnb.study.claims.statements import TOPICS, Topic
from hgnb.study.claims.verdicts import (
    FAILS,
    HOLDS,
    OPEN,
    PAPERS_INPUT,
    PROVISIONAL,
    UNTESTED,
    Finding,
    all_of,
    deciding,
)
from hgnb.study.outputs.tables import with_keys
from hgnb.study.plan.methods import METHODS, PAPERS_HGNB

EXTENSIONS = "hgnb_paper_normalised", "hgnb"
_COLUMNS = (
    *("claim", "measured", "verdict", "data", "method", "rule", "where", "rests_on", "figures"),
    "basis",
)


def _made(check: Check, evidence: Evidence, sampler: str) -> Finding:
    try:
        return check(evidence, sampler)
    except Untested as reason:
        return Finding(UNTESTED, str(reason))


def _data(topic: Topic, provenance: dict[str, str]) -> str:
    if len(topic.datasets) == 1:
        return provenance.get(topic.datasets[0], "none")
    return "; ".join(f"{name}: {provenance.get(name, 'none')}" for name in topic.datasets)


def _summary(found: dict[str, list[Finding]]) -> dict[str, str]:
    """Each scenario is stood for by the finding that speaks most against the claim."""
    worst = {scenario: deciding(findings) for scenario, findings in found.items()}
    verdict = all_of(finding.verdict for findings in found.values() for finding in findings)

    def listed(texts: dict[str, str]) -> str:
        if len(texts) == 1 or verdict == UNTESTED:
            return next(iter(texts.values()))
        return " | ".join(f"{scenario}: {text}" for scenario, text in texts.items() if text)

    return {
        "verdict": verdict,
        "measured": listed({scenario: each.measured for scenario, each in worst.items()}),
        "rests_on": listed({scenario: each.rests_on for scenario, each in worst.items()}),
    }


def _findings(
    scenarios: dict[str, list[Check]], evidence: Evidence, sampler: str
) -> dict[str, list[Finding]]:
    found = {
        scenario: [_made(check, evidence, sampler) for check in checks]
        for scenario, checks in scenarios.items()
    }
    # Baselines alone can decide a part of a claim, but not for a sampler that did not run.
    tables = [table for table in (evidence.scores, evidence.simulation) if len(table)]
    if any((table["method"] == sampler).any() for table in tables):
        return found
    return {scenario: [Finding(UNTESTED, NOT_RUN)] for scenario in found}


def judge_claims(
    evidence: Evidence, samplers: Sequence[str] = (PAPERS_HGNB,)
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each claim and sampler; and one for each finding that these rest on.

    What a copy cannot test keeps its measurement, and gets no verdict.
    """
    claims: list[dict[str, Any]] = []
    details: list[dict[str, Any]] = []
    for topic, claim in ((each, claim) for each in TOPICS for claim in each.claims):
        about = {"rule": claim.rule, "where": topic.where, "figures": " ".join(topic.figures)}
        basis = PAPERS_INPUT if evidence.stand_ins.isdisjoint(topic.datasets) else PROVISIONAL
        withheld = {"verdict": UNTESTED} if claim.beyond_a_copy and basis == PROVISIONAL else {}
        for sampler in samplers:
            found = _findings(claim.scenarios, evidence, sampler)
            row = {"claim": claim.text, "method": METHODS[sampler].label}
            data = {"data": _data(topic, evidence.provenance)}
            summary = _summary(found)
            if claim.with_mean_entry:
                other = _summary(_findings(claim.with_mean_entry, evidence, sampler))["verdict"]
                if other != UNTESTED:
                    summary["rests_on"] = f"With TC scaled to the mean entry, it is {other}."
            if withheld and summary["verdict"] != UNTESTED:
                summary |= withheld | {"rests_on": claim.beyond_a_copy}
            summary["basis"] = "" if summary["verdict"] == UNTESTED else basis
            claims.append(row | about | data | summary)
            details += [
                row
                | {"scenario": scenario, "measured": each.measured, **each.interval._asdict()}
                | {"needs": each.needs, "verdict": each.verdict, **withheld, **data}
                for scenario, findings in found.items()
                for each in dict.fromkeys(findings)
            ]
    return pd.DataFrame(claims, columns=list(_COLUMNS)), pd.DataFrame(details)


def tally(claims: pd.DataFrame) -> pd.DataFrame:
    """For each basis and method, how many claims have each verdict."""
    tested = claims[claims["verdict"] != UNTESTED]
    rows = [
        {"basis": basis, "method": method}
        | {verdict: int((own["verdict"] == verdict).sum()) for verdict in (HOLDS, OPEN, FAILS)}
        for basis in (PAPERS_INPUT, PROVISIONAL)
        for method, own in tested[tested["basis"] == basis].groupby("method", sort=False)
    ]
    return pd.DataFrame(rows, columns=["basis", "method", HOLDS, OPEN, FAILS])


def evidence_in(
    scores: pd.DataFrame,
    draws: pd.DataFrame,
    simulated: pd.DataFrame,
    clusters: pd.DataFrame,
    lineages: pd.DataFrame,
    about: list[dict[str, Any]],
    simulated_from: str | None,
) -> Evidence:
    """From the scores, the three public tables, and each data set's record."""
    provenance = {record["dataset"]: record["data"] for record in about}
    stand_ins = {record["dataset"] for record in about if not record["papers_input"]}
    if len(simulated):
        provenance["simulation"] = simulated["data"][0]
        if simulated_from != "s1ca1" or simulated_from in stand_ins:
            stand_ins.add("simulation")
    simulated, clusters, lineages = map(with_keys, (simulated, clusters, lineages))
    return Evidence(scores, draws, simulated, clusters, lineages, provenance, frozenset(stand_ins))
