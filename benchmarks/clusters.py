"""The default analysis beside the usual pipelines: on known types, rare ones, and none at all."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import hgnb
from benchmarks.measure import one_thread
from benchmarks.pipelines import installed_pipelines
from benchmarks.quality import best_f_scores, class_purities, labelled, leads, named_f
from benchmarks.steps import fitted
from hgnb.io.results import read_result, write_table
from hgnb.steps.neighbors import DIRECTIONS
from hgnb.threads import thread_count

OURS, SEEDS, RESOLUTIONS = "hgnb analyze", range(3), (0.5, 1.0)
_MEASURES = ["purity", "rare", "ari", "f"]
_FEWEST_IN_A_CLASS, _RARE_SHARE = 5, 0.02
_CELLS_LEFT, _FOUND = 12, 0.7
_NULL_GENES = 600
Found = tuple[str, np.ndarray, np.ndarray]  # a method, its embedding and its clusters


def _quietly(function: Callable[..., list[dict]], case: tuple) -> list[dict]:
    with one_thread():
        return function(*case)


def _on_all_cores(function: Callable[..., list[dict]], cases: Iterable[tuple]) -> pd.DataFrame:
    with ProcessPoolExecutor(thread_count(None), get_context("spawn")) as pool:
        parts = pool.map(partial(_quietly, function), cases)
        return pd.DataFrame([row for part in parts for row in part])


def _with_samples(adata: AnnData) -> AnnData:
    is_batched = "batch" in adata.obs and adata.obs["batch"].nunique() > 1
    adata.obs["sample"] = adata.obs["batch"].astype(str) if is_batched else "all"
    return adata


def _clustered(adata: AnnData, seed: int) -> AnnData:
    is_batched = _with_samples(adata).obs["sample"].nunique() > 1
    cells = fitted(adata, seed, "~ C(sample)" if is_batched else None)
    hgnb.cluster(cells, method="auto", random_state=seed)
    return cells


def _peers(cells: AnnData, seed: int) -> Iterator[Found]:
    """They get the cells that pass our QC, and scanpy's graph and Leiden."""
    for name, embed in installed_pipelines().items():
        graph = AnnData(obs=cells.obs[[]], obsm={"X": embed(cells, seed)})
        hgnb.neighbors(graph, use="X", n_neighbors=15)
        for resolution in RESOLUTIONS:
            hgnb.cluster(graph, method="leiden", resolution=resolution, random_state=seed)
            yield f"{name}, {resolution:g}", graph.obsm["X"], graph.obs["leiden"].to_numpy()


def _everyone(adata: AnnData, seed: int) -> tuple[AnnData, list[Found]]:
    cells = _clustered(adata, seed)
    ours = OURS, cells.obsm[DIRECTIONS], cells.obs["leiden"].to_numpy()
    return cells, [ours, *_peers(cells, seed)]


def _scores(path: Path, seed: int) -> list[dict]:
    cells, results = _everyone(read_result(path), seed)
    (known, labels), rows = labelled(cells.obs, _FEWEST_IN_A_CLASS), []
    is_rare = pd.Series(labels).value_counts(normalize=True) < _RARE_SHARE
    for method, points, clusters in results:
        purities = class_purities(points[known], labels)
        row = {"folder": path.parent.name, "set": path.stem, "method": method}
        row |= {"purity": purities.mean(), "rare": purities[is_rare].mean()}
        row["ari"] = adjusted_rand_score(labels, clusters[known])
        rows.append(row | {"f": best_f_scores(clusters[known], labels).mean()})
    return rows


def _labelled_sets(options: Namespace, *folders: str) -> list[Path]:
    paths = sorted(path for name in folders for path in options.shared.glob(f"{name}/*.h5ad"))
    return [p for p in paths if read_result(p, with_counts=False).obs["label"].nunique() > 1]


def against_peers(options: Namespace) -> pd.DataFrame:
    """Writes each set's scores, and our leads with their intervals. Returns the means."""
    paths = _labelled_sets(options, "droplets/types", "panel")
    runs = _on_all_cores(_scores, product(paths, SEEDS))
    sets = runs.groupby(["folder", "set", "method"]).mean().reset_index()
    write_table(sets, options.folder / "leiden_sets.tsv")
    intervals = [
        leads(rows.pivot(index="set", columns="method", values=measure), OURS).assign(
            folder=folder, measure=measure
        )
        for (folder, rows), measure in product(sets.groupby("folder"), _MEASURES)
    ]
    write_table(pd.concat(intervals), options.folder / "leiden_leads.tsv")
    return sets.groupby(["folder", "method"])[_MEASURES].mean().reset_index()


def _subcluster_scores(path: Path, seed: int) -> list[dict]:
    cells, row = _clustered(read_result(path), seed).obs, {}
    known, labels = labelled(cells, _FEWEST_IN_A_CLASS)
    for name, column in ("clusters", "leiden"), ("subclusters", "leiden_fine"):
        row[name] = cells[column].nunique()
        row[f"named_f_of_{name}"] = named_f(cells[column].to_numpy(str)[known], labels)
    collection = "panel" if path.parent.name == "panel" else "droplets and tissues"
    return [{"collection": collection, "set": path.stem} | row]


def subclusters(options: Namespace) -> pd.DataFrame:
    """Writes each set's named F, and its numbers of groups. Returns the means."""
    paths = _labelled_sets(options, "droplets/types", "tissues", "panel")
    runs = _on_all_cores(_subcluster_scores, product(paths, SEEDS))
    sets = runs.groupby(["collection", "set"]).mean().reset_index()
    write_table(sets, options.folder / "subcluster_sets.tsv")
    return sets.drop(columns="set").groupby("collection").mean().reset_index()


def _types_to_cut(path: Path) -> list[dict]:
    """Every type of 30 cells or more to which, whole, some peer gives a cluster with F over 0.8."""
    cells = hgnb.quality_control(_with_samples(read_result(path)))
    known, labels = labelled(cells.obs, 30)
    found = [clusters for name, _, clusters in _peers(cells, 0) if name.endswith("0.5")]
    best = pd.concat([best_f_scores(each[known], labels) for each in found], axis=1).max(axis=1)
    return [{"path": path, "label": label} for label in best.index[best > 0.8]]


def _cut_down(path: Path, label: str) -> list[dict]:
    adata = read_result(path)
    stays = (adata.obs["label"].astype(str) != label).to_numpy(copy=True)
    stays[np.random.default_rng(0).choice(np.flatnonzero(~stays), _CELLS_LEFT, False)] = True
    cells, results = _everyone(adata[stays].copy(), 0)
    known, labels = labelled(cells.obs)
    scores = {name: best_f_scores(found[known], labels).get(label, 0) for name, _, found in results}
    return [{"set": path.stem, "label": label} | scores]


def rare_types(options: Namespace) -> pd.DataFrame:
    """Writes each case's F scores. Returns how many types of 12 cells got a cluster."""
    paths = sorted(options.shared.glob("droplets/types/*.h5ad"))
    cases = _on_all_cores(_types_to_cut, zip(paths)).itertuples(index=False, name=None)
    table = _on_all_cores(_cut_down, cases)
    write_table(table, options.folder / "rare_cases.tsv")
    found = (table.drop(columns=["set", "label"]) > _FOUND).sum()
    return found.rename_axis("method").reset_index(name="found").assign(cases=len(table))


def continuous_counts(n_cells: int, n_factors: int, shape: str, seed: int) -> AnnData:
    """Overdispersed counts whose "normal" or "uniform" factors have no gap."""
    rng = np.random.default_rng([n_cells, n_factors, seed])
    scores = getattr(rng, shape)(size=(n_cells, n_factors))
    loadings = rng.normal(0, 0.5, (_NULL_GENES, n_factors)) / np.sqrt(np.arange(1, n_factors + 1))
    levels = rng.normal(0, 1.2, _NULL_GENES)
    rates = np.exp(levels + (scores - scores.mean()) / scores.std() @ loadings.T)
    rates *= rng.gamma(10, size=rates.shape)
    sizes = rng.lognormal(np.log(1500), 0.35, (n_cells, 1))
    return AnnData(sparse.csr_matrix(rng.poisson(sizes * rates / rates.sum(axis=1, keepdims=True))))


def _count_clusters(n_cells: int, seed: int) -> list[dict]:
    n_factors, shape = (1, 2, 3, 5, 10)[seed % 5], ("normal", "uniform")[seed % 2]
    cells = _clustered(continuous_counts(n_cells, n_factors, shape, seed), seed)
    row = {"cells": n_cells, "one_cluster": cells.obs["leiden"].nunique() == 1}
    hgnb.cluster(cells, method="leiden", random_state=seed)
    return [row | {"by_leiden_alone": cells.obs["leiden"].nunique() == 1, "seeds": 1}]


def no_types(_: Namespace) -> pd.DataFrame:
    runs = _on_all_cores(_count_clusters, product((500, 2000, 20_000), range(20)))
    return runs.groupby("cells").sum().reset_index()
