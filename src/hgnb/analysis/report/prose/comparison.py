"""A comparison of two conditions, in words."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from hgnb.analysis.report.parts import Note
from hgnb.differential.pseudobulk import FEWEST_COUNTS
from hgnb.errors import counted, first_few, quote
from hgnb.prepare.terms import as_term
from hgnb.steps.comparison.pseudobulk import FEWEST_CELLS, SIGNIFICANCE, TESTED

Record = dict[str, Any]

_OF_CONTRAST = "column", "level", "reference", "design"


def _findings(found: Record) -> Iterator[Note]:
    tested = found["groups"][found["groups"]["status"] == TESTED]
    changed = found["genes"][found["genes"]["adjusted_p_value"] < SIGNIFICANCE]
    if len(changed):
        leaders = changed.sort_values("p_value", kind="stable")["symbol"].unique()[:5]
        yield Note(
            "finding",
            "changed genes",
            f"{counted(changed['gene'].nunique(), 'gene')} changed, in "
            f"{changed['group'].nunique()} of the {counted(len(tested), 'group')} that could be "
            f"tested. The clearest: {', '.join(leaders)}.",
        )
    elif len(tested):
        text = (
            f"No gene clearly changed in the {counted(len(tested), 'group')} that could be tested."
        )
        yield Note("finding", "changed genes", text)
    if found["abundance"]["p_value"].notna().any():
        moved = found["abundance"].loc[
            found["abundance"]["adjusted_p_value"] < SIGNIFICANCE, "group"
        ]
        text = f"The proportion of cells changed in {first_few(moved, 10)}."
        yield Note(
            "finding", "shares", text if len(moved) else "No group's proportion clearly changed."
        )


def _about_omitted_columns(found: Record) -> Iterator[Note]:
    for name, kind in found["omitted"].itertuples(index=False):
        if kind == "paired":
            design = quote(f"~ {as_term(name)} +{found['params']['design'][1:]}")
            text = f"Each value of {name!r} is in both conditions. To compare within them, give"
            yield Note("finding", kind, f"{text} --design {design}.")
        else:
            text = f"The conditions share no value of {name!r}, so any change may come from that."
            yield Note("attention", kind, text)


def about_comparison(found: Record) -> Iterator[Note]:
    column, level, reference, design = itemgetter(*_OF_CONTRAST)(found["params"])
    groups, is_level = found["groups"], found["samples"]["is_level"]
    yield Note(
        "finding",
        "contrast",
        f"In {column!r}, {level} ({counted(is_level.sum(), 'sample')}) is compared with "
        f"{reference} ({counted((~is_level).sum(), 'sample')}), under the design "
        f"{design}.",
    )
    yield from _findings(found)
    untested = groups[groups["status"] != TESTED]
    if min(is_level.sum(), (~is_level).sum()) < 2:
        yield Note(
            "attention",
            "no replicates",
            "A condition has one sample, so there are fold changes but no p-values. Cells are not "
            "replicates: with one sample, an effect of the condition cannot be told from the "
            "ordinary differences between samples.",
        )
    elif len(untested):
        yield Note(
            "attention",
            "untested groups",
            f"Too few cells or samples to test the genes of {first_few(untested['group'], 20)} "
            f"({untested['cells'].sum() / groups['cells'].sum():.0%} of cells). results.xlsx "
            "gives each reason.",
        )
    yield from _about_omitted_columns(found)
    yield Note(
        "method",
        "comparison",
        f"To compare {level} with {reference}, raw counts were summed to a pseudobulk in each "
        f"group for each sample with {FEWEST_CELLS} cells or more. Genes with about "
        f"{FEWEST_COUNTS} counts in as many samples as the smaller condition had were fitted by "
        f"negative binomial regression on {design}, with size factors and trended dispersions from "
        "PyDESeq2 (Muzellec et al. 2023), and tested by quasi-likelihood F tests with robustly "
        "moderated variances (Lund et al. 2012; Phipson et al. 2016). P-values were adjusted "
        "within each group by Benjamini and Hochberg's method, and raised to no less than the "
        "group's own adjusted p-value, from Simes's test. Differential abundance was tested by a t "
        "test on the logit of each group's proportion of a sample's cells, under the same design.",
    )
