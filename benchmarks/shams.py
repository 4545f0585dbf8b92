"""`hgnb compare` with no options, on real samples that are arranged as everyday experiments are.

Nothing differs between the sham conditions, so every finding is false. Faults are then planted, to
see whether its checks notice them.
"""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse, stats

import hgnb
from benchmarks.conditions import CONTRASTS, KANG, LUNGS, PIG, TUMOURS, read_set
from hgnb.io.results import write_table
from hgnb.steps.comparison.expression import AMBIENT, SIGNIFICANCE
from hgnb.steps.comparison.results import Comparison
from hgnb.steps.comparison.samples import FEWEST_CELLS

Rng = np.random.Generator
Sham = tuple[AnnData, dict[str, Any]]  # the cells, and what to ask of them
SIDES = {"contrast": ("condition", "a", "b")}


def _one_sample_a_donor(name: str, adata: AnnData, rng: Rng) -> AnnData:
    """Of one real condition. The pigs are too few for that, and their genotype changes little."""
    if name != PIG:
        adata = adata[adata.obs["condition"] == rng.choice(CONTRASTS[name])]
    return AnnData(adata.X.copy(), adata.obs[["sample", "label"]].copy(), adata.var[[]])


def _halves(samples: pd.Series, rng: Rng) -> pd.Series:
    names = rng.permutation(samples.unique())
    return samples.map(dict(zip(names, cycle("ab"))))


def nested_runs(name: str, adata: AnnData, rng: Rng) -> Sham:
    """Each sample is cut into runs. The donors' column has a name that tells nothing."""
    cells = _one_sample_a_donor(name, adata, rng)
    donors, runs = cells.obs["sample"], rng.integers(rng.integers(2, 4), size=cells.n_obs)
    cells.obs["condition"], cells.obs["x"] = _halves(donors, rng), donors
    cells.obs["sample"] = donors + "_" + runs.astype(str)
    return cells, SIDES


def pairs(name: str, adata: AnnData, rng: Rng) -> Sham:
    """Real pairs, of which half are swapped in each type. A pig's cells are cut into a pair."""
    cells = AnnData(adata.X, adata.obs.copy(), adata.var[[]])
    if name == PIG:
        cells.obs["donor"], is_level = cells.obs["sample"], rng.random(cells.n_obs) < 0.5
    else:
        is_level = cells.obs["condition"] == CONTRASTS[name][0]
    donors, labels = cells.obs.pop("donor"), cells.obs["label"]
    # Half of those that have enough cells to be tested, or the real difference would remain.
    sizes = pd.crosstab([labels, donors], is_level).min(axis=1)
    is_tested = (sizes >= FEWEST_CELLS)[list(zip(labels, donors, strict=True))].to_numpy()
    sides = donors.groupby([labels, is_tested]).transform(_halves, rng)
    cells.obs["condition"] = np.where(is_level ^ (sides == "a"), "a", "b")
    cells.obs["sample"], cells.obs["x"] = donors + cells.obs["condition"], pd.factorize(donors)[0]
    return cells, SIDES


def sham_age(name: str, adata: AnnData, rng: Rng) -> Sham:
    """All of a donor's samples have its age."""
    cells = AnnData(adata.X, adata.obs.copy(), adata.var[[]])
    codes, donors = pd.factorize(cells.obs.get("donor", cells.obs["sample"]))
    cells.obs["age"] = rng.integers(20, 80, len(donors))[codes]
    return cells, {"test": "age"}


def unlike_sizes(name: str, adata: AnnData, rng: Rng) -> Sham:
    """200 cells against 5,000, drawn with replacement from each sample's own."""
    cells = _one_sample_a_donor(name, adata, rng)
    cells.obs["condition"] = _halves(cells.obs["sample"], rng)
    own = cells.obs.groupby(["condition", "sample"]).indices
    rows = np.concatenate([rng.choice(own[key], 200 if key[0] == "a" else 5000) for key in own])
    drawn = cells.obs.iloc[rows].set_axis(np.arange(len(rows)).astype(str))
    return AnnData(cells.X[rows], drawn, cells.var), SIDES


KINDS: dict[str, Callable[[str, AnnData, Rng], Sham]] = {
    "nested runs": nested_runs,
    "pairs": pairs,
    "sham age": sham_age,
    "200 against 5,000 cells": unlike_sizes,
}


def _compared(cells: AnnData, **asked: Any) -> Comparison:
    with warnings.catch_warnings(action="ignore", category=hgnb.DataWarning):
        return hgnb.compare(cells, by="label", **asked)


def _found(table: pd.DataFrame | None) -> float:
    """NaN if nothing could be tested."""
    if table is None or table["adjusted_p_value"].isna().all():
        return np.nan
    return (table["adjusted_p_value"] < SIGNIFICANCE).sum()


def _flagged(found: Comparison, flag: str) -> set[str]:
    samples = found.record["contrasts"]["0"]["samples"]
    return set(samples.index[samples["flag"] == flag])


def everyday_runs(shared: Path, number: int, seed: int, gene_sets: Path) -> pd.DataFrame:
    """`number` of each kind. The sets with several types come up more often."""
    sets, rows = {name: read_set(shared, name) for name in CONTRASTS}, []
    for place, (kind, arrange) in enumerate(KINDS.items()):
        rng = np.random.default_rng([seed, place])
        for name in islice(cycle([KANG, PIG, TUMOURS, KANG, PIG, LUNGS]), number):
            cells, asked = arrange(name, sets[name], rng)
            found = _compared(cells, gene_sets=gene_sets, **asked)
            tables = {"genes": found.genes, "shares": found.abundance, "sets": found.gene_sets}
            row = {"kind": kind, "set": Path(name).name} | {k: _found(t) for k, t in tables.items()}
            row["ambient"] = (found.genes["artefact"] == AMBIENT).sum()
            rows.append(row | {flag: len(_flagged(found, flag)) for flag in ("swapped", "far out")})
    return pd.DataFrame(rows)


def everyday_designs(options: Namespace) -> pd.DataFrame:
    runs = everyday_runs(options.shared, 150, 1, options.shared / "knowledge/go_bp_human.gmt.gz")
    write_table(runs, options.folder / "everyday_runs.tsv")
    rows = []
    for (kind, what), found in (
        runs.drop(columns="set")
        .melt("kind")
        .dropna()
        .groupby(["kind", "variable"], sort=False)["value"]
    ):
        test = stats.binomtest(int((found > 0).sum()), len(found))
        low, high = test.proportion_ci(method="wilson")
        rows.append((kind, what, len(found), test.statistic, low, high))
    return pd.DataFrame(rows, columns=["kind", "finding", "shams", "find any", "low", "high"])


def with_ambient(cells: AnnData, shares: pd.Series, source: str | None, rng: Rng) -> AnnData:
    """Each cell gains this share of counts, from its sample's `source` type or all its cells."""
    counts = cells.X.toarray().astype(float)
    for rows in cells.obs.groupby("sample").indices.values():
        own = rows[cells.obs["label"].iloc[rows] == source] if source else rows
        soup = counts[own].sum(axis=0) / counts[own].sum()
        counts[rows] += rng.poisson(np.outer(shares.iloc[rows] * counts[rows].sum(axis=1), soup))
    return AnnData(sparse.csr_matrix(counts), cells.obs, cells.var)


def _planted_ambient(sets: dict[str, AnnData], number: int, rng: Rng) -> Iterator[dict[str, Any]]:
    for name, source in (
        (KANG, None),
        (KANG, "CD14+ Monocytes"),
        (PIG, None),
        (PIG, "Secretory cell"),
    ):
        marked = counted = 0
        for _ in range(number):
            cells = _one_sample_a_donor(name, sets[name], rng)
            cells.obs["condition"] = _halves(cells.obs["sample"], rng)
            shares = cells.obs["condition"].map({"a": 0.15, "b": 0.02})
            genes = _compared(with_ambient(cells, shares, source, rng), **SIDES).genes
            marked += (genes["artefact"] == AMBIENT).sum()
            counted += (genes["adjusted_p_value"] < SIGNIFICANCE).sum()
        fault = f"ambient RNA from {source or 'all types'}"
        yield {
            "fault": fault,
            "set": Path(name).name,
            "planted": marked + counted,
            "noticed": marked,
        }


def _planted_swaps(sets: dict[str, AnnData]) -> Iterator[dict[str, Any]]:
    """Each donor's pair in turn. `wrongly` counts the other samples named, also with no swap."""
    for name in KANG, TUMOURS, LUNGS:
        cells, levels, noticed, wrongly = sets[name].copy(), CONTRASTS[name], 0, 0
        conditions, donors = cells.obs["condition"], cells.obs["donor"].unique()
        for donor in None, *donors:
            is_own = cells.obs["donor"] == donor
            other = dict(zip(levels, levels[::-1], strict=True))
            cells.obs["condition"] = conditions.mask(is_own, conditions.map(other))
            found = _compared(cells, contrast=("condition", *levels))
            own, named = set(cells.obs["sample"][is_own]), _flagged(found, "swapped")
            noticed += bool(own) and own <= named
            wrongly += len((named | _flagged(found, "far out")) - own)
        row = {"fault": "a swapped pair", "set": Path(name).name, "planted": len(donors)}
        yield row | {"noticed": noticed, "wrongly": wrongly}


def planted_faults(options: Namespace, number: int = 10) -> pd.DataFrame:
    """For ambient RNA, `planted` is the genes that differ, all of which would count as changes."""
    sets = {name: read_set(options.shared, name) for name in CONTRASTS}
    rng = np.random.default_rng(0)
    return pd.DataFrame([*_planted_ambient(sets, number, rng), *_planted_swaps(sets)])
