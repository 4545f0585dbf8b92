"""What a comparison tells and shows, in its own report or in that of an analysis."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hgnb.differential.pseudobulk import FEWEST_COUNTS
from hgnb.errors import first_few
from hgnb.plots.conditions import changes_figure, group_figure, proportions_figure
from hgnb.steps.comparison.experiment import Experiment, about_other_columns
from hgnb.steps.comparison.testing import FEWEST_CELLS, SIGNIFICANCE, TESTED, Comparison
from hgnb.steps.context import Note, Section, counted

_TOP_GENES, _MOST_GROUPS = 10, 40
_HERE = Path(__file__)


def _findings(found: Comparison) -> Iterator[Note]:
    tested = found.groups[found.groups["status"] == TESTED]
    changed = found.genes[found.genes["adjusted_p_value"] < SIGNIFICANCE]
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
    if found.abundance["p_value"].notna().any():
        moved = found.abundance.loc[found.abundance["adjusted_p_value"] < SIGNIFICANCE, "group"]
        text = f"The share of cells changed in {first_few(moved, 10)}."
        yield Note("finding", "shares", text if len(moved) else "No group's share clearly changed.")


def notes_on(found: Comparison, experiment: Experiment) -> Iterator[Note]:
    (column, level, reference), is_level = experiment.contrast, experiment.is_level
    yield Note(
        "finding",
        "contrast",
        f"In {column!r}, {level} ({counted(is_level.sum(), 'sample')}) is compared with "
        f"{reference} ({counted((~is_level).sum(), 'sample')}), under the design "
        f"{experiment.formula}.",
    )
    yield from _findings(found)
    untested = found.groups[found.groups["status"] != TESTED]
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
            f"({untested['cells'].sum() / found.groups['cells'].sum():.0%} of cells). groups.tsv "
            "gives each reason.",
        )
    yield from about_other_columns(experiment)
    yield Note(
        "method",
        "comparison",
        f"To compare {level} with {reference}, raw counts were summed in each group for each "
        f"sample with {FEWEST_CELLS} cells or more. Genes with about {FEWEST_COUNTS} counts in as "
        "many samples as the smaller condition had were fitted by negative binomial regression on "
        f"{experiment.formula}, with size factors and a trend of dispersions from PyDESeq2 "
        "(Muzellec et al. 2023), and tested by quasi-likelihood F tests with robustly moderated "
        "variances (Lund et al. 2012; Phipson et al. 2016). P-values were adjusted within each "
        "group by Benjamini and Hochberg's method, and raised to no less than the group's own "
        "adjusted p-value, from Simes's test. Each group's share of a sample's cells was tested by "
        "a t test on its logit, under the same design.",
    )


def _group_part(found: Comparison, experiment: Experiment, group: str) -> dict[str, Any]:
    genes = found.genes[found.genes["group"] == group]
    own = found.sums_columns[found.sums_columns["group"] == group].dropna(subset="effective_size")
    top = genes.head(_TOP_GENES)
    rows = found.sums["gene"].drop_duplicates()
    sums = found.sums.loc[rows.index[pd.Index(rows).get_indexer(top["gene"])], own["column"]]
    cpm = pd.DataFrame(1e6 * sums.to_numpy() / own["effective_size"].to_numpy(), top["symbol"])
    is_level = experiment.is_level[experiment.samples.index.get_indexer(own["sample"])]
    return {
        "name": group,
        "figure": group_figure(genes, cpm, is_level, experiment.contrast[1:], SIGNIFICANCE),
        "samples": list(own["sample"]),
        "n_reference": int((~is_level).sum()),
        "genes": list(zip(top.to_dict("records"), cpm.to_numpy(), strict=True)),
    }


def sections_on(found: Comparison, experiment: Experiment) -> Iterator[Section]:
    groups, conditions = found.groups, experiment.contrast[1:]
    common = {"level": conditions[0], "reference": conditions[1], "significance": SIGNIFICANCE}
    tested, fitted = groups[groups["status"] == TESTED], groups[groups["genes"] > 0]
    shown = fitted.nlargest(_MOST_GROUPS, "cells").sort_index()
    changes = {
        "bars": changes_figure(tested.head(_MOST_GROUPS), conditions[0]) if len(tested) else None,
        "groups": groups.to_dict("records"),
        "parts": [_group_part(found, experiment, name) for name in shown["group"]],
        "n_unshown": len(fitted) - len(shown),
        "fewest_cells": FEWEST_CELLS,
    }
    yield Section("changes", "Changed genes", _HERE.with_name("genes.html"), common | changes, 11)

    cells = found.sums_columns.pivot(index="group", columns="sample", values="cells")
    cells = cells.reindex(index=groups["group"], columns=experiment.samples.index).fillna(0)
    shares = cells / np.maximum(cells.sum(), 1)
    abundance = {
        "dots": proportions_figure(shares.head(_MOST_GROUPS), experiment.is_level, conditions),
        "samples": list(cells.columns),
        "n_reference": int((~experiment.is_level).sum()),
        "rows": list(zip(found.abundance.to_dict("records"), shares.to_numpy(), strict=True)),
    }
    yield Section("shares", "Shares", _HERE.with_name("shares.html"), common | abundance, 12)
