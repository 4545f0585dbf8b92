"""Embeddings of labelled cells, side by side: any folder of `.h5ad` files with `obs["label"]`."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

import hgnb
from benchmarks import quality
from benchmarks.embedders import METHODS, Method
from benchmarks.measure import labelled_set, one_thread
from benchmarks.panel_figure import panel_figure
from benchmarks.synthetic import synthetic_cells
from hgnb.io.results import write_table
from hgnb.plots.style import save

_BLOCK = ["folder", "k", "formula"]
_MEASURES = ["purity", "ari", "silhouette", "mixing", "lone_type", "cpu_s", "held_out"]


def _lone_type(adata: AnnData, method: Method, k: int) -> float:
    """Leave the third largest class in one batch only, and return its purity."""
    names, batches = adata.obs["label"].astype(str), adata.obs["batch"]
    lone = pd.Series(quality.labelled(adata.obs)[1]).value_counts().index[:3][-1]
    rest = adata[(names != lone) | (batches == batches[names == lone].mode()[0])].copy()
    known, labels = quality.labelled(rest.obs)
    return quality.class_purities(method.embed(rest, k)[0][known], labels)[lone]


def _assess(adata: AnnData, method: Method, k: int, stored: np.ndarray | None) -> dict[str, float]:
    points, seconds = method.embed(adata, k) if stored is None else (stored, np.nan)
    known, labels = quality.labelled(adata.obs)
    row = quality.label_scores(points[known], labels) | {"cpu_s": seconds}
    if method.formula != "~ 1":
        batches = adata.obs["batch"].astype(str).to_numpy()[known]
        row["mixing"] = quality.mixing(points[known], labels, batches)
        row["lone_type"] = _lone_type(adata, method, k)
    elif method.model:
        row["held_out"] = hgnb.select_k(adata, [k], **method.model)["log_likelihood"].item()
    return row


def _rows(path: Path, options: Namespace, first_folder: bool) -> Iterator[dict]:
    adata = labelled_set(path)
    if len(set(quality.labelled(adata.obs)[1])) < 2:
        print(f"{path}: left out, since it has fewer than two labels")
        return
    batched = "batch" in adata.obs and adata.obs["batch"].nunique() > 1
    for k in options.k:
        for name in options.methods:
            method, stored = METHODS[name], adata.obsm.get(f"X_{name}")
            wanted = name in options.stored or not method.installed()
            stored = stored if wanted and stored is not None and stored.shape[1] == k else None
            brief = options.quick and not (first_folder and k == options.k[0])
            runs = method.installed() and not (brief and method.slow)
            if (stored is None and not runs) or (method.formula != "~ 1" and not batched):
                continue
            row = {"folder": path.parent.name, "k": k, "formula": method.formula, "set": path.stem}
            row |= {"method": method.label, "stored": stored is not None}
            try:
                row |= _assess(adata, method, k, stored)
            except Exception as error:  # a method may diverge, or K may not suit the set
                print(f"{path}, K = {k}, {name}: no result ({type(error).__name__}: {error})")
            yield row
    print(f"{path}: done", flush=True)


def _leads(table: pd.DataFrame) -> pd.DataFrame:
    ours, found = METHODS["lognormal"].label, [pd.DataFrame()]
    for block, rows in table.groupby(_BLOCK):
        for measure in "purity", "ari", "silhouette":
            scores = rows.pivot(index="set", columns="method", values=measure)
            if ours in scores:
                names = dict(zip(_BLOCK, block, strict=True), measure=measure)
                found.append(quality.leads(scores, ours).assign(**names))
    return pd.concat(found)


def compare(options: Namespace) -> pd.DataFrame:
    """Writes each set's scores, our leads and the figure. Returns the means."""
    folders = options.panel or [options.shared / "panel/small", options.shared / "panel"]
    for name in options.methods:
        if not METHODS[name].installed():
            print(f"{METHODS[name].label} is not installed: only its stored scores are used")
    with one_thread():
        sample = synthetic_cells(60, 40, 2, level=1.0)
        for name in set(options.methods) & {"lognormal", "variational", "auto", "zinbwave"}:
            METHODS[name].embed(sample, 2)  # compile the kernels first
        rows = [
            row
            for folder in folders
            for path in sorted(folder.resolve().glob("*.h5ad"))
            for row in _rows(path, options, folder == folders[0])
        ]
    if not rows:
        return pd.DataFrame({"skipped": [f"no labelled .h5ad file in {folders[0]}"]})
    table = pd.DataFrame(rows).reindex(columns=[*_BLOCK, "set", "method", "stored", *_MEASURES])
    write_table(table, options.folder / "panel_sets.tsv")
    write_table(_leads(table), options.folder / "panel_leads.tsv")
    save(panel_figure(table), [options.folder / "panel.png"], dpi=130)
    groups = table.groupby([*_BLOCK, "method"], sort=False)
    means = groups[_MEASURES].mean().assign(sets=groups["purity"].count())
    return means.reset_index().sort_values(_BLOCK, kind="stable")
