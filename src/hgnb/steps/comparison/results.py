"""A comparison's tables, and the record from which its report is drawn."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hgnb.differential import samples as checks
from hgnb.io.counts.assemble import numbered_repeats
from hgnb.prepare.covariates import is_numeric
from hgnb.prepare.gene_names import symbols_of
from hgnb.steps.comparison.expression import Expression, expression_of
from hgnb.steps.comparison.gene_sets import GeneSets
from hgnb.steps.comparison.planning import Plan
from hgnb.steps.comparison.proportions import abundance_of
from hgnb.steps.comparison.replicates import grouping_by
from hgnb.steps.comparison.samples import FEWEST_CELLS, codes_of
from hgnb.threads import Workers

_TOP_GENES = 10
_OF_COLUMNS = "column", "group", "sample", "cells", "effective_size", "contrast"


@dataclass
class Comparison:
    """The tables that `compare` writes, under the names of their files."""

    genes: pd.DataFrame
    abundance: pd.DataFrame
    groups: pd.DataFrame
    sums: pd.DataFrame
    sums_columns: pd.DataFrame
    gene_sets: pd.DataFrame | None
    record: dict[str, Any] = field(repr=False)  # what a report needs, for `uns["comparison"]`

    def files(self) -> dict[str, pd.DataFrame]:
        tables = vars(self).items()
        return {f"{name}.tsv": table for name, table in tables if isinstance(table, pd.DataFrame)}


def _sums_columns(
    plan: Plan, sizes: np.ndarray, sums: dict[tuple[str, bytes], int]
) -> pd.DataFrame:
    """A row for each replicate's part of each group. Its counts join the `sums`, once."""
    (counts, cells), replicates = plan.sums, plan.experiment.replicates
    of_group, of_sample = units = np.nonzero(cells[:-1])
    rows = pd.DataFrame({"group": plan.groups[of_group], "sample": replicates.index[of_sample]})
    keys = zip(
        rows["group"] + "|" + rows["sample"], map(np.ndarray.tobytes, counts[units]), strict=True
    )
    rows.insert(0, "column", [sums.setdefault(key, len(sums)) for key in keys])
    rows["cells"], rows["effective_size"] = cells[units], sizes[units]
    described = replicates.iloc[of_sample].reset_index(drop=True)
    if "sample" in described and (described["sample"].astype(str) == rows["sample"]).all():
        del described["sample"]
    return rows.join(described.rename(columns={name: f"{name}_in_file" for name in _OF_COLUMNS}))


def _checked_samples(plan: Plan) -> tuple[pd.DataFrame, np.ndarray]:
    """Each one's place in a PCA, and whether it looks wrong. Also the two axes' shares."""
    experiment, table = plan.experiment, plan.experiment.conditions.to_frame("condition")
    pairs = np.arange(len(table))
    if experiment.pairs:
        pairs = grouping_by(experiment.replicates[experiment.pairs]).codes
    rows = plan.sums.cells.sum(axis=0) >= FEWEST_CELLS
    places = np.full((len(table), 2), np.nan)
    shares = np.zeros(2)
    flags = np.full(len(table), "", object)
    if rows.sum() > 2:
        profiles = checks.profiles_of(plan.sums.counts[:, rows])
        conditions = table["condition"][rows]
        places[rows], shares = checks.principal_components(profiles)
        sides = np.zeros(rows.sum(), int) if is_numeric(conditions) else codes_of(conditions)
        is_swapped = np.zeros(len(sides), bool)
        if experiment.kind == "contrast":
            is_swapped = checks.swapped(profiles, sides == 1, pairs[rows])
        flags[rows] = np.select(
            [is_swapped, checks.far_out(profiles, sides)], ["swapped", "far out"], ""
        )
    return table.assign(pair=pairs, pc1=places[:, 0], pc2=places[:, 1], flag=flags), shares


def _top_genes(plan: Plan, found: Expression, names: pd.Index) -> pd.DataFrame:
    """Each group's best, in counts per million in each replicate that was used."""
    top = found.genes.groupby("group", sort=False).head(_TOP_GENES)[["group", "gene"]]
    groups, genes = plan.groups.get_indexer(top["group"]), names.get_indexer(top["gene"])
    cpm = 1e6 * plan.sums.counts[groups, :, genes] / found.sizes[groups]
    rows, samples = np.nonzero(~np.isnan(cpm))
    samples_used = plan.experiment.replicates.index[samples]
    return top.iloc[rows].assign(sample=samples_used, cpm=cpm[rows, samples]).reset_index(drop=True)


def _record(plan: Plan, found: Expression, names: pd.Index) -> dict[str, Any]:
    experiment, question = plan.experiment, plan.experiment.question
    samples, shares = _checked_samples(plan)
    levels = [() if is_numeric(each) else each.cat.categories for each in experiment.factors]
    return {
        "name": question.name,
        "kind": experiment.kind,
        "is_signed": experiment.is_signed,
        "columns": np.array(question.columns, str),
        "term": np.array([factor.strip("`") for factor in question.term], str),
        "levels": {str(n): np.array(each, str) for n, each in enumerate(levels)},
        "design": experiment.formula,
        "unit": np.array(experiment.unit, str),
        "n_samples": int((experiment.of_samples >= 0).sum()),
        "pairs": experiment.pairs,
        "samples": samples,
        "pca_shares": shares,
        "cells": plan.sums.cells,  # groups, and then those with no label, x replicates
        "top_genes": _top_genes(plan, found, names),
        "omitted": pd.DataFrame(experiment.omitted, columns=["column", "kind"]),
        "uncounted": found.uncounted,
    }


def each_contrast(record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Its part of the record, with its rows of the tables."""
    tables = {key: table for key, table in record.items() if isinstance(table, pd.DataFrame)}
    for number in range(len(record["contrasts"])):
        found = record["contrasts"][str(number)]
        found = found | {
            "is_signed": bool(found["is_signed"]),
            "n_samples": int(found["n_samples"]),
        }
        yield found | {key: t[t["contrast"] == found["name"]] for key, t in tables.items()}


def comparison_of(
    plans: Iterable[Plan],
    var: pd.DataFrame,
    gene_sets: GeneSets | None,
    were_counted: bool,
    workers: Workers,
) -> Comparison:
    genes, contrasts = pd.DataFrame({"gene": var.index, "symbol": symbols_of(var)}), {}
    parts: list[list[pd.DataFrame]] = []
    sums: dict[tuple[str, bytes], int] = {}
    for number, plan in enumerate(plans):
        found = expression_of(plan, genes, gene_sets, were_counted, workers)
        columns = _sums_columns(plan, found.sizes, sums)
        own = found.genes, abundance_of(plan), found.groups, columns, found.gene_sets
        parts.append([table.assign(contrast=plan.experiment.question.name) for table in own])
        contrasts[str(number)] = _record(plan, found, var.index)
    changes, abundance, groups, columns, sets = (
        pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
        for tables in zip(*parts, strict=True)
    )
    headings = numbered_repeats(pd.Index([heading for heading, _ in sums], dtype=object))
    columns["column"] = headings[columns["column"]]
    counts = np.column_stack([np.frombuffer(values, np.int64) for _, values in sums])
    is_seen = counts.any(axis=1)
    wide = pd.DataFrame(counts[is_seen], var.index[is_seen], headings).reset_index(names="gene")
    record = {"genes": changes, "abundance": abundance, "groups": groups, "contrasts": contrasts}
    record |= {} if gene_sets is None else {"gene_sets": sets}
    return Comparison(changes, abundance, groups, wide, columns, record.get("gene_sets"), record)
