"""Each of our ports beside the original R package, on the input that the original had."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.spatial.distance import pdist
from sklearn.metrics import adjusted_rand_score

from hgnb.clustering.rsec import RsecSettings
from hgnb.io.lineages import paths_of
from hgnb.io.results import read_result
from hgnb.steps.baseline import baseline
from hgnb.steps.clusters.rsec import count_clusters, rsec_clusters
from hgnb.steps.lineage import lineage
from hgnb.study.outputs.stored import fit_identity, labels_of, sample_rows
from hgnb.study.outputs.tables import with_labels
from hgnb.study.scoring.silhouettes import silhouette

_PAIRED_CELLS = 3000


class Measure(NamedTuple):
    measure: str
    original: float = np.nan
    port: float = np.nan
    agreement: float = np.nan


_COLUMNS = ["tool", "version", "dataset", "method", *Measure._fields, "data"]


def _zinbwave(original: AnnData, port: AnnData, threads: int) -> Iterator[Measure]:
    params, both = dict(original.uns["zinbwave"]["params"]), (original, port)
    baseline(port, "zinbwave", int(params.pop("n_components")), **params, n_threads=threads)
    records = [each.uns["zinbwave"] for each in both]
    scores = [each.obsm["X_zinbwave"] for each in both]
    objectives = (record["log_likelihood"] - record["penalty"] for record in records)
    yield Measure("penalised log-likelihood", *objectives)
    yield Measure("silhouette", *(silhouette(s, labels_of(port).to_numpy())[0] for s in scores))
    distances = [pdist(each[sample_rows(len(each), _PAIRED_CELLS)]) for each in scores]
    correlation = np.corrcoef(distances)[0, 1]
    yield Measure("correlation of the distances between cells", agreement=correlation)


def _rsec(original: AnnData, port: AnnData, threads: int) -> Iterator[Measure]:
    params = dict(original.uns["rsec"]["params"])
    use, max_cells, merge = (params.pop(key) for key in ("use", "max_cells", "merge"))
    settings = RsecSettings(tuple(params.pop("k0s").tolist()), **params)
    rsec_clusters(port, settings, use, "python", max_cells, merge, threads)
    labels = np.array([each.obs["rsec"].astype(str) for each in (original, port)])
    yield Measure("clusters", count_clusters(original), count_clusters(port))
    yield Measure("share of cells assigned", *(labels != "-1").mean(axis=1))
    index = adjusted_rand_score(*labels[:, (labels != "-1").all(axis=0)])
    yield Measure("adjusted Rand index of the cells that both assign", agreement=index)


def _slingshot(original: AnnData, port: AnnData, threads: int) -> Iterator[Measure]:
    lineage(port, **original.uns["slingshot"]["params"] | {"support": 0})
    theirs, ours = (
        {tuple(path): each.obsm["pseudotime"][name] for name, path in paths_of(each).items()}
        for each in (original, port)
    )
    yield Measure("lineages", len(theirs), len(ours))
    same = theirs.keys() & ours.keys()
    yield Measure("share of lineages with the same clusters", agreement=len(same) / len(theirs))
    correlations = (theirs[path].corr(ours[path], method="spearman") for path in same)
    lowest = min(correlations, default=np.nan)
    yield Measure("lowest Spearman correlation of their pseudotimes", agreement=lowest)


_TOOLS: dict[str, tuple[str, Callable[[AnnData, AnnData, int], Iterator[Measure]]]] = {
    "zinbwave": ("ZINB-WaVE", _zinbwave),
    "rsec": ("RSEC", _rsec),
    "slingshot": ("slingshot", _slingshot),
}


def ports_table(results: dict[str, list[Path]], threads: int) -> pd.DataFrame:
    """`results` are those that each tool made in R."""
    rows = []
    for tool, path in ((tool, path) for tool, paths in results.items() for path in paths):
        original, (title, compare) = read_result(path), _TOOLS[tool]
        if tool in original.uns:  # with no cluster, slingshot never ran
            about = fit_identity(path) | {"tool": title, "data": original.uns["study"]["data"]}
            about["version"] = original.uns[tool].get("package_version")
            rows += [about | each._asdict() for each in compare(original, original.copy(), threads)]
    return with_labels(pd.DataFrame(rows), _COLUMNS)
