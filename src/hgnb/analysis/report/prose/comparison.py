"""A comparison, in words."""

from collections.abc import Iterator
from typing import Any

from hgnb.analysis.matching import is_split
from hgnb.analysis.report.parts import Note
from hgnb.differential.pseudobulk import FEWEST_COUNTS
from hgnb.errors import counted, first_few, quote
from hgnb.prepare.terms import as_term
from hgnb.steps.comparison.experiment import TESTED
from hgnb.steps.comparison.expression import AMBIENT, SIGNIFICANCE
from hgnb.steps.comparison.gene_sets import FEWEST_GENES
from hgnb.steps.comparison.results import each_contrast
from hgnb.steps.comparison.samples import FEWEST_CELLS

Record = dict[str, Any]


def meaning_of_sign(found: Record) -> str:
    term, levels = list(found["term"]), [list(each) for each in found["levels"].values()]
    if not found["is_signed"]:
        return "A fold change is that of a gene's highest level over its lowest."
    steps = [
        f"in {own[1]} than in {own[0]}" if own else f"for each unit of {name}"
        for name, own in zip(term, levels, strict=True)
    ]
    if len(steps) == 1:
        return f"A positive fold change means more {steps[0]}."
    where = ", and ".join(steps[:-1])
    return f"A positive fold change means that the rise {steps[-1]} is larger {where}."


def _design(found: Record) -> str:
    conditions, term, unit = found["samples"]["condition"], ":".join(found["term"]), found["unit"]
    n = len(conditions)
    if found["kind"] == "contrast":
        (reference, n_reference), (level, n_level) = conditions.value_counts(sort=False).items()
        asked = (
            f"In {term!r}, {level} is compared with {reference}, {n_level} against {n_reference}"
        )
    else:
        tests = {"trend": "as a trend", "interaction": "as an interaction"}
        how = tests.get(
            found["kind"], f"for any difference among its {conditions.nunique()} levels"
        )
        asked = f"{term!r} is tested {how}, on {counted(n, 'replicate')}"
    each = " in each ".join(repr(str(name)) for name in unit)
    summed = f" ({found['n_samples']} samples are summed to {n})" * (found["n_samples"] > n)
    paired = f", paired by {found['pairs']!r}" * bool(found["pairs"])
    replicates = f"with each {each} as a replicate{summed}{paired}"
    return f"{asked}, {replicates}, under the design {found['design']}."


def _caveat(found: Record) -> str:
    """It goes into the findings themselves, so that none is quoted without it."""
    twins = found["omitted"].loc[found["omitted"]["kind"] == "follows", "column"]
    term = ":".join(found["term"])
    return (
        f" But {term!r} cannot be told from {first_few(twins)}, which follows it exactly."
        * bool(len(twins))
    )


def _findings(found: Record) -> Iterator[Note]:
    tested = found["groups"][found["groups"]["status"] == TESTED]
    groups = f"the {counted(len(tested), 'group')} that could be tested"
    for table, noun, key in ("genes", "gene", "symbol"), ("gene_sets", "gene set", "gene_set"):
        if table not in found or not len(tested):
            continue
        changed = found[table][found[table]["adjusted_p_value"] < SIGNIFICANCE]
        leaders = changed.sort_values("p_value", kind="stable")[key].unique()[:5]
        text = f"No {noun} clearly changed in {groups}."
        if len(changed):
            number = counted(changed[noun.replace(" ", "_")].nunique(), noun)
            text = f"{number} changed, in {changed['group'].nunique()} of {groups}. "
            listed = (", " if table == "genes" else "; ").join(leaders)
            text += f"The clearest: {listed}.{_caveat(found)}"
        yield Note("finding", f"changed {noun}s", text)
    if (abundance := found["abundance"])["p_value"].notna().any():
        text = "No group's proportion clearly changed."
        if len(moved := abundance.loc[abundance["adjusted_p_value"] < SIGNIFICANCE, "group"]):
            text = f"The proportion of cells changed in {first_few(moved, 10)}.{_caveat(found)}"
        if len(moved) and is_split(found["cells"][:-1], found["samples"]["condition"]):
            text += " But each condition has groups to itself, which may be the same types, split."
        yield Note("finding", "shares", text)


def _about_artefacts(found: Record) -> Iterator[Note]:
    if len(ambient := found["genes"][found["genes"]["artefact"] == AMBIENT]):
        yield Note(
            "attention",
            "ambient RNA",
            "Ambient RNA from other cells explains the differences in "
            f"{counted(ambient['gene'].nunique(), 'gene')} of "
            f"{first_few(ambient['group'].unique())}, such as "
            f"{', '.join(ambient['symbol'].unique()[:5])}. They are marked, and not counted as "
            "changes there.",
        )
    for condition, genes in found["uncounted"].groupby("condition", observed=True):
        yield Note(
            "attention",
            "never counted",
            f"No cell of {condition!r}, of any type, has a count of "
            f"{counted(len(genes), 'well-expressed gene')}, such as "
            f"{', '.join(genes['symbol'][:5])}. They may not have been counted there, so they are "
            "marked, and not counted as changes. If they were counted, go by their p-values.",
        )


def _about_samples(found: Record) -> Iterator[Note]:
    samples = found["samples"]
    if len(names := samples.index[samples["flag"] == "swapped"]):
        text = f"The expression of {first_few(names, 20)} is that of the other condition"
        yield Note("attention", "swapped samples", f"{text}. Check whether labels were swapped.")
    if len(names := samples.index[samples["flag"] == "far out"]):
        text = f"The expression of {first_few(names, 20)} is far from that of the other samples."
        yield Note("attention", "far samples", f"{text} Check them, or leave them out with --drop.")
    groups, sizes = found["groups"], samples["condition"].value_counts()
    if found["kind"] == "contrast" and sizes.min() < 2:
        yield Note(
            "attention",
            "no replicates",
            "A condition has one replicate, so there are fold changes but no p-values. Cells are "
            "not replicates: with one sample, an effect of the condition cannot be told from the "
            "ordinary differences between samples.",
        )
    elif len(untested := groups[groups["status"] != TESTED]):
        yield Note(
            "attention",
            "untested groups",
            f"Too few cells or samples to test the genes of {first_few(untested['group'], 20)} "
            f"({untested['cells'].sum() / groups['cells'].sum():.0%} of cells). results.xlsx "
            "gives each reason.",
        )


def _about_omitted_columns(found: Record) -> Iterator[Note]:
    for name, kind in found["omitted"].itertuples(index=False):
        if kind == "paired":
            design = quote(f"~ {as_term(name)} +{found['design'][1:]}")
            text = f"Some samples share their {name!r}. To compare within each, give"
            yield Note("finding", kind, f"{text} --design {design}.")
        elif kind == "repeated donors":
            text = f"Some of your replicates share a {name!r}, so findings may be false."
            yield Note("attention", kind, f"{text} Leave out --sample-column to sum them.")
        else:
            text = f"The conditions share no value of {name!r}, so any change may come from that."
            yield Note("attention", "confounded", text)


def _method(record: Record) -> str:
    contrasts = record["contrasts"].values()
    designs = "; ".join(dict.fromkeys(each["design"] for each in contrasts))
    units = " or ".join(dict.fromkeys(" and ".join(each["unit"]) for each in contrasts))
    of_sets = (
        f" Gene sets with {FEWEST_GENES} tested genes or more took the larger of their p-values "
        "from the methods of limma's camera and fry (Wu and Smyth 2012; Giner and Smyth 2016), "
        "and were adjusted as the genes were."
    )
    return (
        "For the comparison, raw counts were summed to a pseudobulk in each group for each "
        f"{units} with {FEWEST_CELLS} cells or more. Genes with about {FEWEST_COUNTS} counts in as "
        "many replicates as the smallest condition had were fitted by negative binomial "
        f"regression on {designs}, with median-of-ratios size factors and trended Cox-Reid "
        "dispersions, and tested by quasi-likelihood F tests with robustly moderated variances "
        "(Lund et al. 2012; Phipson et al. 2016). Genes whose difference ambient RNA explained, "
        "or that a condition may never have counted, were set aside. P-values were adjusted "
        "within each group by Benjamini and Hochberg's method, and raised to no less than the "
        f"group's own adjusted p-value, from Simes's test.{of_sets * ('gene_sets' in record)} "
        "Differential abundance was tested by logistic regression of each group's cells under the "
        "same design, with the variance between replicates estimated by Williams's method (1982)."
    )


def about_comparison(record: Record) -> Iterator[Note]:
    for found in each_contrast(record):
        yield Note("finding", "contrast", _design(found))
        heading = f"[{found['name']}] " * (len(record["contrasts"]) > 1)
        for about in _findings, _about_artefacts, _about_samples, _about_omitted_columns:
            yield from (note._replace(text=heading + note.text) for note in about(found))
    yield Note("method", "comparison", _method(record))
