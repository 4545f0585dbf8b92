"""`hgnb compare` on real samples: with sham conditions, beside edgeR, and at scale."""

import subprocess
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData, concat
from scipy import sparse, stats

import hgnb
from benchmarks.analysis import THREADS, command
from benchmarks.measure import measure
from hgnb.differential.pseudobulk import benjamini_hochberg
from hgnb.io.results import read_result, write_result, write_table
from hgnb.prepare.genes import log_counts
from hgnb.steps.comparison.experiment import TESTED
from hgnb.steps.comparison.expression import SIGNIFICANCE
from hgnb.steps.comparison.results import Comparison

KANG, PIG = "types/kang_8donors", "conditions/pig_airway_cf"
TUMOURS, LUNGS = "conditions/glioblastoma_panobinostat", "conditions/bal_macrophages_null"
CONTRASTS = {
    KANG: ("stim", "ctrl"),
    PIG: ("CFTRKO", "WT"),
    TUMOURS: ("panobinostat", "ctrl"),
    LUNGS: ("time1", "time0"),
}
_DRAWN = 25  # cells of each cluster in each sample; repeats of them make the rest quickly
PAIRED = "~ donor + condition"
Sham = tuple[str, pd.Series, str | None]  # its kind, each sample's condition, and the design

_EDGER = """
suppressMessages(library(edgeR))
arguments <- commandArgs(TRUE)
sums <- read.delim(file.path(arguments[1], "sums.tsv"), row.names = 1, check.names = FALSE)
columns <- read.delim(file.path(arguments[1], "columns.tsv"), colClasses = "character")
found <- lapply(split(columns, columns$group), function(own) {
  design <- model.matrix(as.formula(arguments[2]), own)
  y <- DGEList(sums[, own$column])
  y <- y[filterByExpr(y, group = own$condition), , keep.lib.sizes = FALSE]
  y <- estimateDisp(calcNormFactors(y), design)
  table <- topTags(glmQLFTest(glmQLFit(y, design, robust = TRUE)), n = Inf)$table
  data.frame(group = own$group[1], gene = rownames(table), table)
})
write.csv(do.call(rbind, found), file.path(arguments[1], "edger.csv"), row.names = FALSE)
"""


def read_set(shared: Path, name: str) -> AnnData:
    adata = read_result(shared / f"droplets/{name}.h5ad")
    adata.obs = adata.obs.assign(label=adata.obs.get("label", "all")).astype(str)
    return adata


def _splits(pool: pd.Index, first: int, second: int) -> list[pd.Series]:
    pairs = {
        frozenset((a, b)): pd.Series(["a"] * first + ["b"] * second, [*a, *b])
        for a in combinations(pool, first)
        for b in combinations(pool.difference(a, sort=False), second)
    }
    return list(pairs.values())


def shams(name: str, adata: AnnData, most: int, seed: int) -> Iterator[Sham]:
    """Up to `most` of each kind. No side gets more of a real condition than its share."""
    samples = adata.obs.groupby("sample").first()
    is_level, kinds = samples["condition"] == CONTRASTS[name][0], {}
    if name == KANG:
        kinds = {f"{n} against {n}": _splits(samples.index[~is_level], n, n) for n in (2, 3, 4)}
    elif name == PIG:
        for n in 3, 4:
            kinds[f"3 against {n}"] = [
                split
                for split in _splits(samples.index, 3, n)
                if np.ptp(is_level[split.index].groupby(split).mean()) < 0.34
            ]
    else:
        pools = samples.index[is_level], samples.index[~is_level]
        kinds["2 against 3"] = [split for pool in pools for split in _splits(pool, 2, 3)]
        swapped = (samples["donor"].isin(two) for two in combinations(samples["donor"].unique(), 2))
        kinds["paired"] = [(is_level ^ each).map({True: "a", False: "b"}) for each in swapped]
    rng = np.random.default_rng(seed)
    for kind, splits in kinds.items():
        for number in rng.permutation(len(splits))[:most]:
            yield kind, splits[number], PAIRED if kind == "paired" else None


def _compared(adata: AnnData, levels: tuple[str, str], design: str | None) -> Comparison:
    return hgnb.compare(adata, contrast=("condition", *levels), design=design or "~ 1", by="label")


def by_edger(found: Comparison, reference: str, design: str | None) -> pd.DataFrame:
    """Its robust quasi-likelihood test of the same sums, in the groups that we test."""
    tested = found.groups.loc[found.groups["status"] == TESTED, "group"]
    columns = found.sums_columns.dropna(subset="effective_size")
    columns = columns[columns["group"].isin(tested)]
    with tempfile.TemporaryDirectory() as folder:
        write_table(found.sums, Path(folder, "sums.tsv"))
        is_level = (columns["condition"] != reference).astype(int)
        write_table(columns.assign(condition=is_level), Path(folder, "columns.tsv"))
        Path(folder, "edger.R").write_text(_EDGER)
        subprocess.run(
            ["Rscript", Path(folder, "edger.R"), folder, design or "~ condition"], check=True
        )
        return pd.read_csv(Path(folder, "edger.csv"), dtype={"group": str, "gene": str})


def _by_cells(adata: AnnData, found: Comparison) -> int:
    """The genes that a Wilcoxon test finds, taking cells for replicates."""
    counts, total = sparse.csr_array(adata.X), 0
    logs = log_counts(counts, np.median(counts.sum(axis=1)) / np.maximum(counts.sum(axis=1), 1))
    for group, genes in found.genes.dropna(subset="p_value").groupby("group"):
        own, columns = adata.obs["label"] == group, adata.var_names.get_indexer(genes["gene"])
        sides = (np.flatnonzero(own & (adata.obs["condition"] == side)) for side in "ab")
        p_values = stats.mannwhitneyu(*(logs[rows][:, columns].toarray() for rows in sides)).pvalue
        total += (benjamini_hochberg(p_values) < SIGNIFICANCE).sum()
    return total


def sham_runs(shared: Path, most: int, seed: int, with_peers: bool) -> pd.DataFrame:
    """A row for each comparison, with what it found in all its cell types together."""
    rows = []
    for name in CONTRASTS:
        adata = read_set(shared, name)
        for kind, split, design in shams(name, adata, most, seed):
            cells = adata[adata.obs["sample"].isin(split.index)].copy()
            cells.obs["condition"] = cells.obs["sample"].map(split)
            found = _compared(cells, ("a", "b"), design)
            row = {"set": Path(name).name, "kind": kind}
            row["ours"] = (found.genes["adjusted_p_value"] < SIGNIFICANCE).sum()
            shares = found.abundance["adjusted_p_value"].dropna()
            row["shares"] = (shares < SIGNIFICANCE).sum() if len(shares) else np.nan
            if with_peers and (found.groups["status"] == TESTED).any():
                row["edgeR"] = (by_edger(found, "b", design)["FDR"] < SIGNIFICANCE).sum()
                row["Wilcoxon"] = _by_cells(cells, found)
            rows += [row] * bool((found.groups["status"] == TESTED).any())
    return pd.DataFrame(rows)


def false_findings(options: Namespace) -> pd.DataFrame:
    runs = sham_runs(options.shared, 15, 1, with_peers=True)
    write_table(runs, options.folder / "sham_runs.tsv")
    found = runs.drop(columns=["set", "kind"])
    summary = {"comparisons": found.count(), "find any": (found > 0).sum() / found.count()}
    return pd.DataFrame(summary | {"mean": found.mean()}).reset_index(names="test")


def real_contrasts(options: Namespace) -> pd.DataFrame:
    rows = []
    for name, levels in CONTRASTS.items():
        adata = read_set(options.shared, name)
        for design in (None, PAIRED) if "donor" in adata.obs else (None,):
            found = _compared(adata, levels, design)
            both = found.genes.merge(by_edger(found, levels[1], design), "outer", ["group", "gene"])
            for group, genes in both.dropna(subset=["p_value", "FDR"], how="all").groupby("group"):
                row = {"set": Path(name).name, "paired": bool(design), "group": group}
                row["ours"] = (genes["adjusted_p_value"] < SIGNIFICANCE).sum()
                row["edgeR"] = (genes["FDR"] < SIGNIFICANCE).sum()
                rows.append(row | {"correlation": genes["log2_fold_change"].corr(genes["logFC"])})
    return pd.DataFrame(rows)


def _write_large(path: Path) -> None:
    """100,000 simulated cells of 20,000 genes, with some 3,000 detected in each."""
    rng, parts = np.random.default_rng(0), []
    rates = np.exp(rng.normal(-3, 1.8, 20_000) + rng.normal(0, 0.5, (15, 20_000)))
    for sample in range(20):
        own, clusters = rates * rng.gamma(20, 1 / 20, 20_000), rng.integers(15, size=5000)
        drawn = sparse.csr_matrix(rng.poisson(own, (_DRAWN, *own.shape)).reshape(-1, 20_000))
        counts = drawn.astype(np.int32)[15 * rng.integers(_DRAWN, size=5000) + clusters]
        columns = {
            "sample": f"s{sample}",
            "donor": f"d{sample // 2}",
            "condition": "ab"[sample % 2],
        }
        cells = pd.DataFrame({"leiden": clusters.astype(str), **columns})
        parts.append(AnnData(counts, cells.rename(index=lambda n, s=sample: f"s{s}_{n}")))
    write_result(concat(parts), path)


def cost(_: Namespace) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as scratch:
        cells, output = Path(scratch, "cells.h5ad"), Path(scratch, "changes")
        measure(_write_large, cells)
        arguments = cells, "--contrast", "condition", "b", "a", "-o", output
        used = measure(command, "compare", *arguments, threads=THREADS)[1]
        groups = pd.read_csv(output / "groups.tsv", sep="\t")
    row = {"data": "100,000 simulated cells", "tests": groups["genes"].sum()}
    return pd.DataFrame([row | {"false genes": groups[["up", "down"]].sum().sum()} | used])
