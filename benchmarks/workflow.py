"""An experiment of many samples in the workflow's jobs, beside `hgnb analyze` in one process."""

import json
import shutil
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import yaml
from sklearn.metrics import adjusted_rand_score

from benchmarks.analysis import PBMC, THREADS, cost_of
from benchmarks.measure import measure
from benchmarks.quality import best_f_scores
from benchmarks.resampled import RARE_TYPES, write_resampled
from hgnb.io.results import read_result

CELLS_IN_A_SAMPLE, PLANTED_CELLS = 20_000, 100
_CONTRAST = "condition", "b", "a"  # a sham
_MOST_CELLS_FOR_SEEDS = 100_000


def _write_samples(source: Path, n_cells: int, folder: Path) -> None:
    write_resampled(source, n_cells, whole := folder / "whole.h5ad", PLANTED_CELLS)
    cells, sheet = anndata.read_h5ad(whole, backed="r"), []
    for number, start in enumerate(range(0, n_cells, CELLS_IN_A_SAMPLE)):
        cells[start : start + CELLS_IN_A_SAMPLE].to_memory().write_h5ad(folder / f"s{number}.h5ad")
        sheet.append((f"s{number}", f"s{number}.h5ad", "ab"[number % 2]))
    table = pd.DataFrame(sheet, columns=["sample", "path", "condition"])
    of_cells = table.drop(columns="path").iloc[np.arange(n_cells) // CELLS_IN_A_SAMPLE]
    of_cells.set_index(cells.obs_names.rename("barcode")).to_csv(folder / "cells.csv")
    table.to_csv(folder / "samples.csv", index=False)


def _sheet(options: Namespace, n_cells: int) -> Path:
    """Made once, and kept with the downloads."""
    folder = options.sets.resolve() / f"samples_{n_cells}"
    if not (folder / "samples.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        measure(_write_samples, options.shared / PBMC, n_cells, folder, threads=THREADS)
    return folder / "samples.csv"


def _in_jobs(sheet: Path, folder: Path) -> tuple[dict[str, float], pd.DataFrame]:
    """The whole run's cost, and each rule's."""
    settings = {"own": {"samples": str(sheet), "analyze": {"contrast": list(_CONTRAST)}}}
    config = {"name": "own", "datasets": ["own"], "methods": [], "settings": settings}
    folder.mkdir()
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    words = "--configfile", folder / "config.yaml", "--directory", folder, "--quiet", "all"
    cost, logs = (
        cost_of(["-m", "hgnb", "workflow", "--cores", THREADS, *words]),
        folder / "results/own/logs",
    )
    jobs = pd.DataFrame(
        {"rule": file.relative_to(logs).parts[0], **json.loads(file.read_text())}
        for file in logs.rglob("*.json")
    )
    rules = jobs.groupby("rule").agg(
        jobs=("seconds", "size"),
        wall_s=("seconds", "max"),
        cpu_s=("processor_seconds", "sum"),
        peak_gb=("peak_mb", lambda peaks: peaks.max() / 1000),
        asked_gb=("asked_mb", lambda asked: asked.max() / 1000),
    )
    return cost, rules.rename_axis("run").reset_index()


def _found(folder: Path) -> tuple[pd.DataFrame, dict[str, float]]:
    cells = read_result(folder / "cells.h5ad", with_counts=False).obs
    scores = best_f_scores(cells["leiden"].to_numpy(), cells["label"].to_numpy(str))
    found = {f"F of {label}": scores.get(label, np.nan) for label in RARE_TYPES}
    return cells, found | {"clusters": cells["leiden"].nunique()}


def _agreement(cells: pd.DataFrame, reference: pd.DataFrame) -> dict[str, float]:
    columns, cells = {"ARI": "leiden", "ARI of names": "cluster_name"}, cells.loc[reference.index]
    return {name: adjusted_rand_score(cells[key], reference[key]) for name, key in columns.items()}


def _variants(sheet: Path, n_cells: int) -> dict[str, tuple]:
    """Seeds share one fit and one graph. Another order of the samples moves those a little too."""
    if n_cells > _MOST_CELLS_FOR_SEEDS:  # joining a million cells would take 27 GB
        whole, metadata = sheet.with_name("whole.h5ad"), sheet.with_name("cells.csv")
        return {"one file": (whole, "--cell-metadata", metadata, "--sample-column", "sample")}
    table = pd.read_csv(sheet)
    table["sample"] = table["sample"].to_numpy()[::-1]  # they are joined in the order of these
    table.to_csv(backwards := sheet.with_stem("reversed"), index=False)
    seeds = {f"seed {seed}": ("--samples", sheet, "--seed", seed) for seed in range(3)}
    return seeds | {"samples reversed": ("--samples", backwards)}


def _runs(sheet: Path, n_cells: int, scratch: Path) -> pd.DataFrame:
    """The agreements are with `analyze` at the seed 0, which is the workflow's."""
    cost, rules = _in_jobs(sheet, scratch / "jobs")
    cells, found = _found(scratch / "jobs/results/own/analysis/own")
    shutil.rmtree(scratch / "jobs")
    rows, results = [{"run": "workflow"} | cost | found], [cells]
    print(rows[0], rules.to_string(), sep="\n", file=sys.stderr, flush=True)
    for name, given in _variants(sheet, n_cells).items():
        words = *given, "--contrast", *_CONTRAST, "-o", scratch / "out"
        cost = cost_of(["-m", "hgnb", "analyze", *words])
        cells, found = _found(scratch / "out")
        shutil.rmtree(scratch / "out")
        rows.append({"run": f"analyze, {name}"} | cost | found)
        results.append(cells)
    rows = [row | _agreement(own, results[1]) for row, own in zip(rows, results, strict=True)]
    return pd.concat([pd.DataFrame(rows), rules])


def cost(options: Namespace) -> pd.DataFrame:
    """A rule's `wall_s` and `peak_gb` are its largest job's, and `cpu_s` is of all its jobs."""
    tables = []
    for n_cells in (n for n in options.cells if n >= 4 * CELLS_IN_A_SAMPLE):
        sheet = _sheet(options, n_cells)
        with tempfile.TemporaryDirectory(dir=options.sets) as scratch:
            tables.append(_runs(sheet, n_cells, Path(scratch).resolve()).assign(cells=n_cells))
        print(tables[-1].to_string(index=False), file=sys.stderr, flush=True)
    return pd.concat(tables)
