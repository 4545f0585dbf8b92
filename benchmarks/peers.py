"""Our methods beside the original packages that are installed, each on one thread."""

import io
import subprocess
from argparse import Namespace
from contextlib import redirect_stdout
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import hgnb
from benchmarks.measure import load, measure
from hgnb.clustering.rsec import RsecSettings, rsec
from hgnb.rbridge import methods as in_r
from hgnb.steps.baseline import baseline
from hgnb.study.scoring.silhouettes import silhouette

K = 3
# Two runs of different lengths, so that start-up cancels.
_AUTHORS_SWEEP = """
counts <- as.matrix(read.delim(commandArgs(TRUE)[1], row.names = 1))
library(foreach)
for (file in list.files(pattern = "[.]R$")) source(file)
seconds <- function(sweeps) system.time(capture.output(scnbr_v4(
  counts, matrix(1, 1, ncol(counts)), matrix(1, 1, nrow(counts)), K = 3, ncores = 1,
  Burnin = sweeps - 1, Collections = 1
)))[["elapsed"]]
cat((seconds(4) - seconds(2)) / 2)
"""


def _hgnb(adata: AnnData, sampler: str) -> np.ndarray:
    model = hgnb.HGNB(K, sampler=sampler).fit(adata)
    if sampler == "auto" and not model.converged_:
        raise RuntimeError("The default fit did not converge, so its time says nothing.")
    return model.embedding_


def _baseline(adata: AnnData, method: str, **options: str) -> np.ndarray:
    baseline(adata, method, K, **options)
    return adata.obsm[f"X_{method}"]


def _original_zifa(adata: AnnData) -> np.ndarray:
    from ZIFA import block_ZIFA

    np.random.seed(0)  # noqa: NPY002  (it draws its blocks from the global generator)
    with redirect_stdout(io.StringIO()):
        return block_ZIFA.fitModel(np.log1p(adata.X.toarray()), K)[0]


def _glmpca(adata: AnnData, family: str) -> np.ndarray:
    from glmpca.glmpca import glmpca

    np.random.seed(0)  # noqa: NPY002  (it draws its start from the global generator)
    return glmpca(adata.X.toarray().T, K, fam=family)["factors"]


_METHODS = {
    "hGNB auto": partial(_hgnb, sampler="auto"),
    "hGNB paper": partial(_hgnb, sampler="paper"),
    "ZINB-WaVE, our port": partial(_baseline, method="zinbwave"),
    "ZIFA RAW, ours": partial(_baseline, method="zifa", normalize="raw"),
    "PCA TC": partial(_baseline, method="pca"),
    "ZINB-WaVE, R": partial(_baseline, method="zinbwave", backend="r"),
    "ZIFA RAW, original": _original_zifa,
    "GLM-PCA, Poisson": partial(_glmpca, family="poi"),
    "GLM-PCA, negative binomial": partial(_glmpca, family="nb"),
}
_RIVALS = {
    "hGNB auto": "ZINB-WaVE, R",
    "ZINB-WaVE, our port": "ZINB-WaVE, R",
    "ZIFA RAW, ours": "ZIFA RAW, original",
}


def authors_sweep(options: Namespace) -> pd.DataFrame:
    """On the small input: on all of s1ca1, one of their sweeps takes minutes."""
    if not options.authors_code:
        return pd.DataFrame({"skipped": ["it needs --authors-code"]})
    counts = (options.shared / "reference/inputs/small.counts.tsv.gz").resolve()
    command = ["Rscript", "-e", _AUTHORS_SWEEP, str(counts)]
    theirs = float(subprocess.check_output(command, cwd=options.authors_code).split()[-1])
    adata = load(options.shared, "small")
    for _ in range(2):  # the first compiles the kernels
        ours = measure(_METHODS["hGNB paper"], adata)[1]["wall_s"] / 2000
    row = {"authors_ms": 1000 * theirs, "ours_ms": 1000 * ours, "times_faster": theirs / ours}
    return pd.DataFrame([row])


def embeddings(options: Namespace) -> pd.DataFrame:
    adata, rows = load(options.shared, "s1ca1"), {}
    for name in list(_METHODS)[:3]:  # compile the kernels first
        measure(_METHODS[name], load(options.shared, "small"))
    for name, method in _METHODS.items():
        try:
            scores, cost = measure(method, adata)
        except Exception as error:  # a peer may be absent, or may diverge
            print(f"{name}: no result ({type(error).__name__}: {error})", flush=True)
            continue
        labels = adata.obs["label"].to_numpy()
        accuracy = cross_val_score(KNeighborsClassifier(15), scores, labels, cv=5).mean()
        rows[name] = cost | {"silhouette": silhouette(scores, labels)[0], "knn_accuracy": accuracy}
        print(f"{name}: {cost['cpu_s']:.1f} CPU s", flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["rival"] = table.index.map(_RIVALS)
    table["times_faster"] = table["rival"].map(table["cpu_s"]) / table["cpu_s"]
    return table.reset_index(names="method")


def clusterings(options: Namespace) -> pd.DataFrame:
    folder = options.shared / "reference/rsec"
    points = pd.read_csv(folder / "oe_zinbwave_W.tsv", sep="\t", index_col=0).to_numpy()
    published = pd.read_csv(folder / "oe_clusters.tsv", sep="\t")["combineMany"].to_numpy()
    measure(rsec, points[:40], RsecSettings(k0s=(4,)))  # compile the kernels first
    rows = []
    for name, method, threads in ("ours", rsec, 1), ("ours", rsec, 2), ("R", in_r.rsec, 1):
        try:
            (labels, _), cost = measure(method, points, RsecSettings(), threads=threads)
        except hgnb.InputError as error:
            print(f"{name}: no result ({error})")
            continue
        both = (labels > 0) & (published > 0)
        agreement = adjusted_rand_score(labels[both], published[both])
        quality = {"clusters": labels.max(), "assigned": (labels > 0).mean(), "ari": agreement}
        rows.append({"rsec": name, "threads": threads} | cost | quality)
    table = pd.DataFrame(rows)
    if "R" in table["rsec"].to_numpy():
        table["times_faster"] = table["cpu_s"].iloc[-1] / table["cpu_s"]
    return table
