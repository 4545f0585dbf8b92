"""From an interval to a verdict, and from several verdicts to one."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hgnb.study.claims.evidence import Interval

HOLDS, FAILS, OPEN, UNTESTED = "reproduced", "not reproduced", "inconclusive", "not tested"
# What a verdict rests on. Those of the two kinds are never added up.
PAPERS_INPUT, PROVISIONAL = "the paper's input", "provisional"
_CLOSE = 0.2  # of a limit


class Finding(NamedTuple):
    """One thing that a claim needs, in one scenario."""

    verdict: str
    measured: str
    interval: Interval = Interval(np.nan, np.nan, np.nan)
    needs: str = ""
    room: float = 0.0  # how far the estimate is inside what is needed
    rests_on: str = ""


def all_of(verdicts: Iterable[str]) -> str:
    """For things that must all hold. One that was not tested leaves the whole open."""
    found = set(verdicts)
    return FAILS if FAILS in found else agreed(found)


def agreed(verdicts: Iterable[str]) -> str:
    """For repeats of one thing."""
    found = set(verdicts)
    return found.pop() if len(found) == 1 else OPEN


def between(
    name: str, interval: Interval, least: float = -np.inf, most: float = np.inf, doubt: float = 0.0
) -> Finding:
    """It holds if the whole interval is between the limits, and fails if none of it is.

    Within `doubt` of a limit, it does neither.
    """
    estimate, low, high = map(float, interval)
    verdict = OPEN
    if least + doubt < low and high < most - doubt:
        verdict = HOLDS
    elif high <= least - doubt or low >= most + doubt:
        verdict = FAILS
    span = "one replicate" if np.isnan(low) else f"{low:.3f} to {high:.3f}"
    measured = f"{name} is {estimate:.3f}" + f" ({span})" * (low != high)
    limits = {"over": least, "under": most}
    needs = " and ".join(
        f"{side} {limit:g}" for side, limit in limits.items() if np.isfinite(limit)
    )
    rests_on = "".join(
        f"At {estimate:.3f}, it is close to the limit of {limit:g}, which is ours."
        for limit in limits.values()
        if abs(estimate - limit) < _CLOSE * abs(limit)
    )
    room = min(estimate - least, most - estimate)
    return Finding(verdict, measured, interval, needs, room, rests_on)


def deciding(findings: list[Finding]) -> Finding:
    """The one that speaks most against the claim."""
    order = FAILS, OPEN, UNTESTED, HOLDS
    return min(findings, key=lambda finding: (order.index(finding.verdict), finding.room))
