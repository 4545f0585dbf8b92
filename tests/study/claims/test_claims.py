"""Every claim, on made-up runs in which it holds, fails, and is inconclusive."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hgnb.study.claims import EXTENSIONS, evidence_in, judge_claims, tally
from hgnb.study.claims.evidence import Evidence, mean_interval
from hgnb.study.claims.statements import TOPICS
from hgnb.study.claims.verdicts import FAILS, HOLDS, OPEN, PAPERS_INPUT, PROVISIONAL, UNTESTED

BASELINES = {"pca_raw": 0.1, "pca_tc": 0.2, "zifa_raw": 0.15, "zifa_tc": 0.15, "zinbwave": 0.3}
PAPER = "hgnb_paper"
TYPES = ["GBC", "mSUS", "mOSN", "iOSN", "MV"]
FATES = {"MV": 0.9, "mOSN": 0.9, "mSUS": 0.9}


def wobble(method, size):
    """Much that all methods share, and an SD of 0.01 of each one's own."""
    own = np.random.default_rng(
        [*BASELINES, PAPER, "pca_tc_entry", "zifa_tc_entry"].index(method)
    ).normal(size=size)
    return np.linspace(-0.1, 0.1, size) + 0.01 * stats.zscore(own)


def real(dataset, measure, own, **others):
    """`own` is hGNB's value, or those of its seeds."""
    values = [*(BASELINES | others).items(), *((PAPER, value) for value in np.atleast_1d(own))]
    rows = pd.DataFrame(values, columns=["method", "value"])
    rows = rows.assign(dataset=dataset, measure=measure, repeat=rows.groupby("method").cumcount())
    draws = [
        pd.DataFrame(row | {"draw": range(50), "value": row["value"] + wobble(row["method"], 50)})
        for row in rows.to_dict("records")
    ]
    return Evidence(rows, pd.concat(draws))


def both(*parts):
    return Evidence(pd.concat([part.scores for part in parts]))


def md(dataset, departure, zeros=0.02):
    measures = {"md_mean": departure, "md_mean_untrimmed": departure, "md_zeros": zeros}
    return both(*(real(dataset, *item) for item in measures.items()))


def rbp4(split, near):
    same = dict.fromkeys(BASELINES, 0.7)
    return both(real("v1", "rbp4_split", split, **same), real("v1", "rbp4_near_scnn1a", near))


def simulated(own, with_many_cells=None, replicates=10, noise=1, **others):
    tables = []
    for cells, zeros in product((100, 1000), (0.4, 0.6, 0.8)):
        mine = with_many_cells if cells == 1000 and with_many_cells else own
        for method, mean in (BASELINES | {PAPER: mine} | others).items():
            values = mean + noise * wobble(method, 10)[:replicates]
            about = {"cells": cells, "target_zeros": zeros, "method": method}
            tables.append(
                pd.DataFrame(about | {"silhouette": values}).reset_index(names="replicate")
            )
    return Evidence(simulation=pd.concat(tables))


def oe(table, seeds):
    rows = pd.concat([pd.DataFrame(run).assign(repeat=n) for n, run in enumerate(seeds)])
    scores = real("oe", "silhouette", [0.1] * len(seeds)).scores
    return Evidence(scores, **{table: rows.assign(dataset="oe", method=PAPER)})


def clusters(*seeds):
    """Each seed is a list of cell types, in which a kind stands for a cluster of no known type."""
    odd = "unlabelled", "doublets", "contaminant"
    runs = [{"cell_type": run, "kind": [t if t in odd else "known" for t in run]} for run in seeds]
    sizes = [{"cells": 20, "labelled": [3 if t in odd else 18 for t in run]} for run in seeds]
    return oe("clusters", [run | size for run, size in zip(runs, sizes, strict=True)])


def ends(*seeds, chance=0.7):
    runs = [
        {"end_cell_type": [k.strip() for k in run], "end_support": run.values()} for run in seeds
    ]
    firm = [{"end_firm": [share > chance for share in run.values()]} for run in seeds]
    return oe("lineages", [run | marks for run, marks in zip(runs, firm, strict=True)])


def s1ca1(measure, *values, **others):
    return [real("s1ca1", measure, value, **others) for value in values]


# Words of a claim, and runs in which it holds, fails, and is inconclusive.
CASES = {
    "S1/CA1: the MD": [md("s1ca1", value) for value in (0.05, 0.2, 0.097)],
    "mESC and V1": [both(md("mesc", 0.05), md("v1", 0.05)), md("mesc", 0.2), md("mesc", 0.05)],
    "100 cells: hGNB is best": [simulated(own) for own in (0.35, 0.25, 0.303)],
    "hGNB equals": [simulated(own) for own in (0.3, 0.35, 0.323)],
    "1,000 cells: hGNB is best": [simulated(0.1, own) for own in (0.35, 0.25, 0.303)],
    "closely follows": [simulated(0.1, own) for own in (0.28, 0.2, 0.252)],
    "needs many cells": [simulated(0.3, own) for own in (0.25, 0.35, 0.299)],
    "are worst": [simulated(own) for own in (0.25, 0.18, 0.203)],
    "more meaningful": s1ca1("plane", 0.25, 0.15, 0.21),
    "separates the classes": s1ca1("plane", 0.35, 0.25, 0.31),
    "microglia": [
        *s1ca1("microglia", 0.5, zinbwave=0.05),
        *s1ca1("microglia", 0.5, zinbwave=0.5),
        *s1ca1("microglia", 0.27, zinbwave=0.05),
    ],
    "has the highest": s1ca1("silhouette", [0.35, 0.4], [0.2, 0.25], [0.25, 0.4]),
    "is comparable": [real("mesc", "silhouette", own) for own in (0.3, 0.4, 0.26)],
    "significantly better": [real("mesc", "silhouette", own) for own in (0.3, 0.15, 0.21)],
    "the lowest": [real("v1", "silhouette", own) for own in (0.05, 0.25, 0.14)],
    "Rbp4": [rbp4(0.7, 0.5), rbp4(0.7, 1.5), rbp4(0.52, 0.5)],
    "finds 14": [clusters(TYPES * 3), clusters(TYPES * 4), clusters(TYPES * 3, TYPES * 4)],
    "Table 2": [clusters(TYPES), clusters(TYPES[1:]), clusters(TYPES, TYPES[1:])],
    "new clusters": [
        clusters(["MV", "unlabelled"], ["unlabelled", "doublets"]),
        clusters(["MV", "doublets", "contaminant"]),
        clusters(["unlabelled"], ["MV"]),
    ],
    "three lineages": [ends(FATES), ends(FATES | {"HBC": 0.2}), ends(FATES, {"MV": 0.9})],
}


def judged(words, evidence):
    claims = judge_claims(evidence)[0]
    (row,) = claims[claims["claim"].str.contains(words)].index
    return claims.loc[row]


@pytest.mark.parametrize("words", CASES)
def test_a_claim_can_hold_fail_and_be_inconclusive(words):
    verdicts = [judged(words, run)["verdict"] for run in (*CASES[words], Evidence())]
    assert verdicts == [HOLDS, FAILS, OPEN, UNTESTED]


def test_every_claim_has_its_cases_and_is_counted_once():
    texts = [claim.text for topic in TOPICS for claim in topic.claims]
    assert len(set(texts)) == len(texts) == len(CASES)
    assert all(sum(words in text for words in CASES) == 1 for text in texts)


def test_scenarios_stay_as_evidence():
    evidence = judge_claims(simulated(0.25))[1]
    rows = evidence[evidence["claim"].str.contains("are worst")]
    assert (len(rows), rows["scenario"].nunique()) == (24, 6)
    assert rows["estimate"].min() == pytest.approx(0.05)


def test_a_close_verdict_says_what_it_rests_on():
    rests_on = judged("S1/CA1: the MD", md("s1ca1", 0.097, zeros=0.33))["rests_on"]
    assert (
        "close to the limit of 0.1" in rests_on
        and "zeros, where the line is off by 0.33" in rests_on
    )
    assert judged("S1/CA1: the MD", md("s1ca1", 0.03))["rests_on"] == ""


def test_doublets_and_support_are_told_beside_their_verdicts():
    row = judged("new clusters", clusters(["MV", "doublets", "contaminant"]))
    assert "0 new, besides 1 of doublets and 1 of the contaminant" in row["measured"]
    assert "mSUS 90% (firm), MV 35%" in judged("three", ends(FATES | {"MV": 0.35}))["measured"]


def test_equal_methods_can_pass_with_the_intervals_that_ten_replicates_give():
    row = judge_claims(simulated(0.31, noise=3))[1].query("claim.str.contains('equals')").iloc[0]
    assert row["high"] - row["low"] > 0.05 and row["verdict"] == HOLDS
    assert judged("equals", simulated(0.3, noise=9))["verdict"] == OPEN


def test_the_stronger_scaling_decides_and_the_other_is_told():
    row = judged("are worst", simulated(0.18, pca_tc_entry=0.05, zifa_tc_entry=0.1))
    assert row["verdict"] == FAILS
    assert row["rests_on"] == "With TC scaled to the mean entry, it is reproduced."


def test_only_the_papers_method_gives_a_verdict():
    run = CASES["has the highest"][0]
    ours = Evidence(*(table.replace(PAPER, "hgnb") for table in (run.scores, run.draws)))
    assert set(judge_claims(ours)[0]["verdict"]) == {UNTESTED}
    extended = judge_claims(ours, EXTENSIONS)[0]
    assert extended.loc[extended["verdict"] == HOLDS, "method"].tolist() == ["hGNB (auto)"]


@pytest.mark.parametrize(
    "words", ["microglia", "mESC and V1", "is comparable", "significantly", "the lowest", "Rbp4"]
)
def test_what_a_copy_cannot_test_keeps_its_measurement(words):
    whole = next(runs[1] for key, runs in CASES.items() if key.startswith(words))
    copied = replace(whole, stand_ins=frozenset({"s1ca1", "mesc", "v1"}))
    assert [*judged(words, whole)[["verdict", "basis"]]] == [FAILS, PAPERS_INPUT]
    assert [*judged(words, copied)[["verdict", "basis"]]] == [UNTESTED, ""]
    assert judged(words, copied)["measured"] == judged(words, whole)["measured"]
    assert set(judge_claims(copied)[1]["verdict"]) == {UNTESTED}


def test_provisional_verdicts_are_counted_apart():
    runs = [CASES[words][1] for words in ("has the highest", "significantly better")]
    whole = Evidence(pd.concat(r.scores for r in runs), pd.concat(r.draws for r in runs))
    copied = replace(whole, stand_ins=frozenset({"s1ca1"}))
    assert [*judged("has the highest", copied)[["verdict", "basis"]]] == [FAILS, PROVISIONAL]
    failures = tally(judge_claims(copied)[0]).set_index("basis")[FAILS]
    assert failures.to_dict() == {PAPERS_INPUT: 2, PROVISIONAL: 1}


@pytest.mark.parametrize(
    ("source", "is_whole", "stand_ins"),
    [
        ("s1ca1", True, set()),
        ("s1ca1", False, {"s1ca1", "simulation"}),
        ("oe", True, {"simulation"}),
    ],
)
def test_a_simulation_is_the_papers_only_if_learned_from_its_data(source, is_whole, stand_ins):
    table = pd.DataFrame({"method": ["hGNB (auto)"], "data": ["simulated"]})
    about = [{"dataset": source, "data": "cells", "papers_input": is_whole}]
    assert evidence_in(*[table] * 5, about, source).stand_ins == stand_ins


def test_one_replicate_decides_nothing():
    assert judged("100 cells: hGNB is best", simulated(0.9, replicates=1))["verdict"] == OPEN


@pytest.mark.parametrize(
    ("run", "verdict"),
    [
        ({"MV": 0.9, "mOSN": 0.9}, FAILS),
        (FATES | {"mOSN ": 0.8}, FAILS),
        (FATES | {"MV": 0.35}, HOLDS),
        (dict.fromkeys(FATES, np.nan), HOLDS),
    ],
)
def test_missing_repeated_weak_and_unresampled_ends(run, verdict):
    assert judged("three lineages", ends(run))["verdict"] == verdict


def test_intervals_are_scipys():
    rng = np.random.default_rng(0)
    a, b = pd.Series(rng.normal(size=6)), pd.Series(3 * rng.normal(size=9))
    paired, welch = stats.ttest_rel(a, b[:6]), stats.ttest_ind(a, b, equal_var=False)
    assert mean_interval(a - b[:6])[1:] == pytest.approx(paired.confidence_interval())
    assert mean_interval(a, -b)[1:] == pytest.approx(welch.confidence_interval())
