"""The methods that the panel compares. Peers run with their defaults, where they are installed."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from anndata import AnnData
from sklearn.decomposition import PCA

import hgnb
from hgnb.clustering.harmony import harmonised
from hgnb.steps.baseline import baseline

_IN_R = """
suppressMessages(library({package}))
arguments <- commandArgs(TRUE)
sizes <- as.integer(arguments[2:4])
counts <- matrix(readBin(arguments[1], "double", sizes[1] * sizes[2]), sizes[1])
k <- sizes[3]
set.seed(0)
seconds <- system.time(capture.output(scores <- {call}))
writeBin(c(seconds[[1]] + seconds[[2]], scores), arguments[1])
"""
Embedding = tuple[np.ndarray, float]  # the scores, and the CPU seconds that they took


def _timed(embed: Callable[..., np.ndarray]) -> Callable[..., Embedding]:
    def run(*arguments: object, **options: object) -> Embedding:
        began = time.process_time()
        return embed(*arguments, **options), time.process_time() - began

    return run


def log_counts(adata: AnnData) -> np.ndarray:
    sizes = adata.obs["library_size"].to_numpy(float)
    return np.log1p(adata.X.toarray() * (np.median(sizes) / sizes)[:, None])


def _pca(adata: AnnData, k: int) -> np.ndarray:
    return PCA(k, random_state=0).fit_transform(log_counts(adata))


def _harmony(embed: Callable[[AnnData, int], np.ndarray], adata: AnnData, k: int) -> np.ndarray:
    return harmonised(embed(adata, k), adata.obs["batch"].to_numpy(), 0)


def _ours(adata: AnnData, k: int, **options: str) -> np.ndarray:
    adata = adata.copy()
    hgnb.fit(adata, k, n_threads=1, **options)
    return adata.obsm["X_hgnb"]


def _zinbwave(adata: AnnData, k: int) -> np.ndarray:
    adata = adata.copy()
    baseline(adata, "zinbwave", k, n_threads=1)
    return adata.obsm["X_zinbwave"]


def _scvi(adata: AnnData, k: int) -> np.ndarray:
    import scvi

    scvi.settings.seed, scvi.settings.num_threads = 0, 1
    adata = adata.copy()
    scvi.model.SCVI.setup_anndata(adata)
    model = scvi.model.SCVI(adata, n_latent=k)
    model.train(enable_progress_bar=False)
    return model.get_latent_representation()


def _in_r(package: str, call: str, adata: AnnData, k: int) -> Embedding:
    """R times the call itself, so starting R and moving the counts are not held against it."""
    counts = adata.X.toarray().astype(float)
    counts = counts[:, counts.any(axis=0)]
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "numbers"), Path(folder, "fit.R")
        counts.tofile(path)
        script.write_text(_IN_R.format(package=package, call=call))
        command = ["Rscript", script, path, *map(str, (*counts.shape[::-1], k))]
        subprocess.run(command, check=True, capture_output=True)
        numbers = np.fromfile(path)
    return numbers[1:].reshape(k, -1).T, numbers[0]


@cache
def _has(need: str) -> bool:
    language, _, name = need.partition(":")
    if language != "R":
        return not need or find_spec(name) is not None
    probe = ["Rscript", "-e", f"library({name})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


@dataclass(frozen=True)
class Method:
    label: str
    embed: Callable[[AnnData, int], Embedding]
    needs: str = ""
    slow: bool = False
    formula: str = "~ 1"
    model: dict[str, str] = field(default_factory=dict)  # of ours: the options of `hgnb.fit`

    def installed(self) -> bool:
        return _has(self.needs)


def _our(label: str, formula: str = "~ 1", slow: bool = False, **model: str) -> Method:
    model["cell_covariates"] = formula
    return Method(label, _timed(partial(_ours, **model)), "", slow, formula, model)


def _then_harmony(label: str, embed: Callable[[AnnData, int], np.ndarray]) -> Method:
    return Method(label, _timed(partial(_harmony, embed)), "Python:harmonypy", formula="~ batch")


def _r_peer(package: str, call: str) -> Method:
    return Method(package, partial(_in_r, package, call), f"R:{package}", slow=True)


_LOGNORMAL = "Log-normal (our extension)"
METHODS = {
    "lognormal": _our(_LOGNORMAL, noise="lognormal"),
    "variational": _our("hGNB, variational", sampler="variational"),
    "auto": _our("hGNB, auto", slow=True),
    "pca": Method("PCA", _timed(_pca)),
    "zinbwave": Method("ZINB-WaVE, our port", _timed(_zinbwave), slow=True),
    "scgbm": _r_peer("scGBM", "gbm.sc(counts, M = k)$scores"),
    "fastglmpca": _r_peer("fastglmpca", "with(fit_glmpca_pois(counts, k), V %*% diag(d, k))"),
    "scvi": Method("scVI", _timed(_scvi), "Python:scvi", slow=True),
    "lognormal_batch": _our(_LOGNORMAL, "~ batch", noise="lognormal"),
    "variational_batch": _our("hGNB, variational", "~ batch", sampler="variational"),
    "harmony": _then_harmony("PCA with Harmony", _pca),
    "lognormal_harmony": _then_harmony(
        f"{_LOGNORMAL}, then Harmony", partial(_ours, noise="lognormal", cell_covariates="~ batch")
    ),
}
