"""Pseudobulk each sample in each group, and test the genes and the groups' proportions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

from hgnb.differential.abundance import abundance_t_test
from hgnb.differential.pseudobulk import (
    GeneTests,
    benjamini_hochberg,
    has_replicates,
    quasi_likelihood_test,
)
from hgnb.errors import InputError, first_few
from hgnb.io.counts.assemble import numbered_repeats
from hgnb.memory import require_memory
from hgnb.notes import note
from hgnb.prepare.covariates import as_groups
from hgnb.prepare.gene_names import symbols_of
from hgnb.steps.comparison.experiment import Experiment, omitted_columns
from hgnb.threads import blocks

FEWEST_CELLS, SIGNIFICANCE = 10, 0.05
TESTED = "tested"
TABLES = "genes", "abundance", "groups", "sums", "sums_columns"
_MOST_GROUPS, _TOP_GENES = 1000, 10
_GENE_COLUMNS = ["group", "gene", "symbol", "log2_fold_change", "p_value", "adjusted_p_value"]
_GENE_COLUMNS += ["cpm_level", "cpm_reference"]


@dataclass
class Comparison:
    """The tables that `compare` writes, under the names of their files."""

    genes: pd.DataFrame
    abundance: pd.DataFrame
    groups: pd.DataFrame
    sums: pd.DataFrame
    sums_columns: pd.DataFrame
    record: dict[str, Any] = field(repr=False)  # what a report needs, for `uns["comparison"]`

    def files(self) -> dict[str, pd.DataFrame]:
        return {f"{name}.tsv": getattr(self, name) for name in TABLES}


def _pseudobulk(counts: sparse.csr_array, units: np.ndarray, n_units: int) -> np.ndarray:
    """Units x genes. A cell whose unit is -1 counts in none."""
    job = f"The pseudobulks of {n_units:,} groups in samples"
    require_memory(24 * n_units * counts.shape[1], job, "Compare fewer groups.")
    pseudobulks = np.zeros((n_units, counts.shape[1]), np.int64)
    for rows in blocks(len(units), 8192):
        cells = np.flatnonzero(units[rows] >= 0)
        places = units[rows][cells], cells
        members = sparse.csr_array((np.ones(len(cells)), places), (n_units, len(units[rows])))
        pseudobulks += (members @ counts[rows]).toarray().astype(np.int64)
    return pseudobulks


def _status(experiment: Experiment, rows: np.ndarray) -> tuple[str, np.ndarray | None]:
    """Whether these samples can be tested, or why not, and their design if they have one."""
    sizes = np.bincount(experiment.is_level[rows], minlength=2)[::-1]
    scarce = [name for name, size in zip(experiment.contrast[1:], sizes, strict=True) if size < 2]
    if not sizes.all():
        absent = np.array(experiment.contrast[1:])[sizes == 0]
        return f"no sample of {' or '.join(absent)} has {FEWEST_CELLS} cells", None
    if (design := experiment.design(rows)) is None:
        return "among the samples with enough cells, the design is confounded", None
    if scarce:
        return f"one sample of {' and one of '.join(scarce)}, so no p-values", design
    if not has_replicates(design):
        return "the design has as many terms as samples, so no p-values", design
    return TESTED, design


def _gene_table(
    changes: GeneTests, pseudobulks: np.ndarray, is_level: np.ndarray, genes: pd.DataFrame
) -> pd.DataFrame:
    cpm = 1e6 * pseudobulks[:, changes.genes] / changes.sizes[:, None]
    table = genes.iloc[changes.genes].assign(
        log2_fold_change=changes.log2_fold_changes,
        p_value=changes.p_values,
        adjusted_p_value=benjamini_hochberg(changes.p_values),
        cpm_level=cpm[is_level].mean(axis=0),
        cpm_reference=cpm[~is_level].mean(axis=0),
    )
    return table.iloc[np.lexsort((-abs(changes.log2_fold_changes), changes.p_values))]


def _abundance(cells: pd.DataFrame, experiment: Experiment) -> pd.DataFrame:
    """`cells` is samples x groups."""
    rows = np.flatnonzero(cells.sum(axis=1) >= FEWEST_CELLS)
    cells, is_level, design = (
        cells.iloc[rows],
        experiment.is_level[rows],
        _status(experiment, rows)[1],
    )
    proportions, padded = (each.div(each.sum(axis=1), axis=0) for each in (cells, cells + 0.5))
    table = pd.DataFrame({"share_level": proportions[is_level].mean()})
    table["share_reference"] = proportions[~is_level].mean()
    table["log2_fold_change"] = np.log2(padded[is_level].mean() / padded[~is_level].mean())
    table["log2_odds_ratio"] = table["p_value"] = np.nan
    if design is not None:
        table["log2_odds_ratio"], table["p_value"] = abundance_t_test(cells.to_numpy(), design)
    table["adjusted_p_value"] = benjamini_hochberg(table["p_value"].to_numpy())
    return table.reset_index(names="group")


def _add_findings(groups: pd.DataFrame, genes: pd.DataFrame) -> None:
    """A gene is no surer than the finding that anything at all has changed in its group."""
    groups["adjusted_p_value"] = benjamini_hochberg(groups["p_value"].to_numpy(float))
    of_groups = genes["group"].map(groups.set_index("group")["adjusted_p_value"])
    genes["adjusted_p_value"] = np.maximum(genes["adjusted_p_value"], of_groups)
    found = genes[genes["adjusted_p_value"] < SIGNIFICANCE]
    for name, sign in ("up", 1), ("down", -1):
        numbers = found.loc[sign * found["log2_fold_change"] > 0, "group"].value_counts()
        numbers = groups["group"].map(numbers).fillna(0).astype("Int64")
        groups[name] = numbers.where(groups["status"] == TESTED)


def _groups_of(column: pd.Series, experiment: Experiment) -> pd.Series:
    is_used = experiment.of_cells >= 0
    if lost := column[is_used].isna().sum():
        note(f"{lost:,} cells have no {column.name!r}, and are not compared.")
    groups = as_groups(column).where(is_used & column.notna()).cat.remove_unused_categories()
    if not 0 < len(names := groups.cat.categories) <= _MOST_GROUPS:
        raise InputError(
            f"{column.name!r} has {len(names):,} values ({first_few(names, 3)}), so it does not "
            "name clusters or types. Give another column as --by."
        )
    return groups


def _pseudobulk_tables(
    pseudobulks: np.ndarray,
    cells: pd.DataFrame,
    sizes: np.ndarray,
    genes: pd.Index,
    samples: pd.DataFrame,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Genes x each sample's part of each group, and a row for each of those columns."""
    of_group, of_sample = units = np.nonzero(cells.to_numpy())
    columns = pd.DataFrame({"group": cells.index[of_group], "sample": samples.index[of_sample]})
    headings = numbered_repeats(pd.Index(columns["group"] + "|" + columns["sample"]))
    columns.insert(0, "column", headings)
    columns["cells"], columns["effective_size"] = cells.to_numpy()[units], sizes[units]
    described = samples.drop(columns="sample", errors="ignore").iloc[of_sample]
    is_seen = pseudobulks.any(axis=(0, 1))
    wide = pd.DataFrame(pseudobulks[units][:, is_seen].T, genes[is_seen], headings)
    described = described.rename(columns={name: f"{name}_in_file" for name in columns})
    return wide.reset_index(names="gene"), columns.join(described.reset_index(drop=True))


def _record(
    tables: dict[str, pd.DataFrame], cells: pd.DataFrame, by: str, experiment: Experiment
) -> dict[str, Any]:
    """Without the pseudobulk counts, which are large, but with those of each group's top genes."""
    top = tables["genes"].groupby("group", sort=False).head(_TOP_GENES)[["group", "gene"]]
    top = top.merge(
        tables["sums_columns"][["group", "sample", "column", "effective_size"]].dropna()
    )
    counts = tables["sums"].drop_duplicates("gene").set_index("gene")
    places = counts.index.get_indexer(top["gene"]), counts.columns.get_indexer(top.pop("column"))
    top["cpm"] = 1e6 * counts.to_numpy()[places] / top.pop("effective_size")
    params = experiment.contrast._asdict() | {"design": experiment.formula, "by": by}
    return {name: tables[name] for name in ("genes", "abundance", "groups")} | {
        "params": params | {"clusters": "leiden"},
        "samples": pd.DataFrame({"is_level": experiment.is_level}, experiment.samples.index),
        "cells": cells.to_numpy(),  # groups x samples
        "top_genes": top,
        "omitted": pd.DataFrame(omitted_columns(experiment), columns=["column", "kind"]),
    }


def compare_groups(
    counts: sparse.csr_array, var: pd.DataFrame, by: pd.Series, experiment: Experiment
) -> Comparison:
    groups, samples = _groups_of(by, experiment), experiment.samples
    names, codes = groups.cat.categories, groups.cat.codes.to_numpy(int)
    units = np.where(codes >= 0, codes * len(samples) + experiment.of_cells, -1)
    shape = len(names), len(samples)
    cells = np.bincount(units[units >= 0], minlength=np.prod(shape)).reshape(shape)
    pseudobulks = _pseudobulk(counts, units, cells.size).reshape(*shape, -1)
    genes = pd.DataFrame({"gene": var.index, "symbol": symbols_of(var)})
    sizes, tables, verdicts = np.full(shape, np.nan), [], []
    for number, name in enumerate(names):
        rows = np.flatnonzero((cells[number] >= FEWEST_CELLS) & pseudobulks[number].any(axis=1))
        (status, design), is_level = _status(experiment, rows), experiment.is_level[rows]
        verdict = {"group": name, "cells": cells[number].sum()}
        verdict |= {"samples_level": is_level.sum(), "samples_reference": (~is_level).sum()}
        verdict |= {"status": status, "genes": 0, "p_value": np.nan}
        verdicts.append(verdict)
        if design is None:
            continue
        with threadpool_limits(1):
            changes = quasi_likelihood_test(own := pseudobulks[number, rows], design)
        if len(changes.genes):
            sizes[number, rows] = changes.sizes
            verdict |= {"genes": len(changes.genes), "p_value": changes.simes_p_value}
            tables.append(_gene_table(changes, own, is_level, genes).assign(group=name))
        else:
            verdict["status"] = "no gene has enough counts"
    changed = pd.concat(tables, ignore_index=True) if tables else genes[:0].assign(group="")
    changed, summary = changed.reindex(columns=_GENE_COLUMNS), pd.DataFrame(verdicts)
    _add_findings(summary, changed)
    table = pd.DataFrame(cells, names)
    for_edger = _pseudobulk_tables(pseudobulks, table, sizes, var.index, samples)
    found = changed, _abundance(table.T, experiment), summary, *for_edger
    named = dict(zip(TABLES, found, strict=True))
    return Comparison(*found, _record(named, table, str(by.name), experiment))
