"""Differential expression in each group: its genes, and its gene sets."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgnb.differential.artefacts import estimate_ambient, explained_by_ambient, never_counted
from hgnb.differential.design import Design
from hgnb.differential.pseudobulk import GeneTests, benjamini_hochberg, quasi_likelihood_test
from hgnb.steps.comparison.experiment import TESTED, Experiment
from hgnb.steps.comparison.gene_sets import SET_COLUMNS, GeneSets, set_table
from hgnb.steps.comparison.planning import Plan
from hgnb.steps.comparison.samples import FEWEST_CELLS
from hgnb.threads import Workers

SIGNIFICANCE = 0.05
AMBIENT, UNCOUNTED = "ambient RNA", "never counted"
_COLUMNS = ["group", "gene", "symbol", "log2_fold_change", "p_value", "adjusted_p_value"]
_COLUMNS += ["cpm_level", "cpm_reference", "log2_fold_change_low", "log2_fold_change_high"]
_COLUMNS += ["cpm", "artefact"]


class Expression(NamedTuple):
    genes: pd.DataFrame
    groups: pd.DataFrame
    gene_sets: pd.DataFrame
    sizes: np.ndarray  # groups x replicates: the effective library sizes of those that were used
    uncounted: pd.DataFrame  # a row for each gene and condition that has no count of it


def _statistics(
    tests: GeneTests, counts: np.ndarray, conditions: pd.Series, kind: str, design: Design
) -> dict[str, np.ndarray]:
    cpm, effects = 1e6 * counts[:, tests.genes] / tests.sizes[:, None], tests.effects
    columns = {"log2_fold_change": effects.estimates, "p_value": tests.p_values}
    columns |= {"log2_fold_change_low": effects.low, "log2_fold_change_high": effects.high}
    for code, side in enumerate(("reference", "level") if kind == "contrast" else ()):
        columns[f"cpm_{side}"] = cpm[conditions.cat.codes == code].mean(axis=0)
    if not design.is_signed:
        labels = conditions.astype(str).to_numpy()
        columns |= {"highest": labels[effects.highest], "lowest": labels[effects.lowest]}
    return columns | {"cpm": cpm.mean(axis=0)}


def _verdict(experiment: Experiment, rows: np.ndarray) -> dict[str, Any]:
    sizes = [None, None]
    if experiment.kind == "contrast":
        sizes = experiment.conditions.iloc[rows].value_counts(sort=False).tolist()
    return {"samples_level": sizes[1], "samples_reference": sizes[0], "samples": len(rows)}


def _absences(experiment: Experiment, totals: np.ndarray, were_counted: bool) -> pd.DataFrame:
    """Genes x conditions."""
    codes, names = pd.factorize(experiment.conditions)
    if were_counted or experiment.kind == "trend":
        return pd.DataFrame(index=range(totals.shape[1]))
    return pd.DataFrame(never_counted(totals, codes).T, columns=names.astype(str))


def _in_groups(p_values: pd.Series, groups: pd.Series) -> pd.Series:
    own = p_values.astype(float).groupby(groups, sort=False)
    return own.transform(lambda each: benjamini_hochberg(each.to_numpy()))


def _of_groups(p_values: pd.Series, groups: pd.Series) -> pd.DataFrame:
    """Simes's p-value that nothing at all has changed in each, and that adjusted across them."""
    simes = _in_groups(p_values, groups).groupby(groups, sort=False).min().to_frame("p_value")
    return simes.assign(adjusted_p_value=benjamini_hochberg(simes["p_value"].to_numpy(float)))


def _adjusted(p_values: pd.Series, groups: pd.Series, of_groups: pd.DataFrame) -> pd.Series:
    """Nothing is surer than the finding that anything at all has changed in its group."""
    least = groups.map(of_groups["adjusted_p_value"]).astype(float)
    return np.maximum(_in_groups(p_values, groups), least)


def _stacked(tables: Iterable[pd.DataFrame | None], columns: list[str]) -> pd.DataFrame:
    filled = [table for table in tables if table is not None and len(table)]
    whole = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
    return whole.reindex(columns=[*columns, *whole.columns.difference(columns)])


def _with_findings(
    groups: pd.DataFrame, genes: pd.DataFrame, p_values: pd.DataFrame
) -> pd.DataFrame:
    groups = groups.join(p_values, on="group")
    found = genes[genes["adjusted_p_value"] < SIGNIFICANCE]
    for name, sign in ("up", 1), ("down", -1):
        numbers = found.loc[sign * found["log2_fold_change"] > 0, "group"].value_counts()
        numbers = groups["group"].map(numbers).fillna(0).astype("Int64")
        groups[name] = numbers.where(groups["status"] == TESTED)
    groups["samples"] = groups.pop("samples")
    return groups.astype({"samples_level": "Int64", "samples_reference": "Int64"})


def expression_of(
    plan: Plan,
    genes: pd.DataFrame,
    gene_sets: GeneSets | None,
    were_counted: bool,
    workers: Workers,
) -> Expression:
    """`genes` has each one's name and symbol. If all `were_counted`, every zero is a true one."""
    experiment, (counts, cells) = plan.experiment, plan.sums
    everything = np.concatenate([counts[:-1], plan.bystanders])
    ambient = estimate_ambient(everything)
    absences = _absences(experiment, everything.sum(axis=0), were_counted)
    is_uncounted, sizes = absences.to_numpy(bool).any(axis=1), np.full(cells.shape, np.nan)

    def test(group: int) -> tuple[dict[str, Any], pd.DataFrame | None, pd.DataFrame | None]:
        rows = np.flatnonzero((cells[group] >= FEWEST_CELLS) & counts[group].any(axis=1))
        status, design = experiment.design(rows, plan.depths[group])
        name = plan.groups[group]
        own = counts[group, rows]
        verdict = {"group": name, "cells": cells[group].sum()} | _verdict(experiment, rows)
        if design is None or not len((tests := quasi_likelihood_test(own, design)).genes):
            status = status if design is None else "no gene has enough counts"
            return verdict | {"status": status, "genes": 0}, None, None
        sizes[group, rows], conditions = tests.sizes, experiment.conditions.iloc[rows]
        columns = _statistics(tests, own, conditions, experiment.kind, design)
        is_ambient = explained_by_ambient(ambient, group, rows, own, design)[tests.genes]
        is_marked = is_ambient & (benjamini_hochberg(tests.p_values) < SIGNIFICANCE)
        is_absent = is_uncounted[tests.genes]
        columns["artefact"] = np.select([is_absent, is_marked], [UNCOUNTED, AMBIENT], "")
        table = genes.iloc[tests.genes].assign(
            group=name, cautious=tests.cautious_p_values, **columns
        )
        sets = None
        if gene_sets is not None and design.has_replicates:
            usable = np.flatnonzero(~(is_absent | is_ambient))
            sets = set_table(gene_sets, own, tests, usable, design, table).assign(group=name)
        order = np.lexsort((-abs(tests.effects.estimates), tests.p_values, is_absent | is_marked))
        return verdict | {"status": status, "genes": len(table)}, table.iloc[order], sets

    results = workers.map(test, range(len(plan.groups)), "Testing")
    verdicts, tables, sets = zip(*results, strict=True)
    found, of_sets = _stacked(tables, [*_COLUMNS, "cautious"]), _stacked(sets, SET_COLUMNS)
    is_change = found["artefact"] == ""
    of_groups = _of_groups(found.pop("cautious").where(is_change), found["group"])
    found["adjusted_p_value"] = _adjusted(
        found["p_value"].where(is_change), found["group"], of_groups
    )
    by_set = of_sets["p_value"], of_sets["group"]
    of_sets["adjusted_p_value"] = _adjusted(*by_set, _of_groups(*by_set))
    places = np.nonzero(absences.to_numpy(bool))
    uncounted = genes.iloc[places[0]].assign(condition=absences.columns[places[1]].to_numpy(str))
    groups = _with_findings(pd.DataFrame(verdicts), found, of_groups)
    return Expression(found, groups, of_sets, sizes, uncounted.reset_index(drop=True))
