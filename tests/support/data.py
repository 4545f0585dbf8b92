import shutil
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import hgnb
from hgnb.io.metadata.attaching import attach_metadata
from hgnb.io.results import read_result
from hgnb.rbridge.session import require_package

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"

WAYS = {name: {"sampler": name} for name in ("paper", "auto", "variational")}
WAYS["lognormal"] = {"noise": "lognormal"}

short_fit = pytest.mark.filterwarnings("ignore::hgnb.ConvergenceWarning")


def table(path):
    return pd.read_csv(path, sep="\t", index_col=0)


@cache
def _read(stem):
    adata = hgnb.read_counts(f"{stem}counts.tsv.gz")
    attach_metadata(adata, f"{stem}cells.tsv")
    return adata


def reference_input(shared, name):
    return _read(f"{shared}/reference/inputs/{name}.").copy()


def real_data(shared, name):
    return _read(f"{shared}/data/{name}/").copy()


def panel(shared, name):
    return read_result(shared / f"panel/{name}.h5ad")


def zinbwave_parts(cells, genes):
    """A ZinbModel's arguments after its designs, from the tables of a fit in R."""
    effects = [
        np.array([owner.filter(like=f"{symbol}_{part}") for part in ("mu", "pi")])
        for owner, symbol in ((genes, "alpha"), (genes, "beta"), (cells, "gamma"))
    ]
    return cells.filter(regex="^w").to_numpy(), *effects, genes["zeta"].to_numpy()


def distance_correlation(a, b):
    return np.corrcoef(pdist(a), pdist(b))[0, 1]


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


def double_centred(matrix):
    matrix = matrix - matrix.mean(axis=0)
    return matrix - matrix.mean(axis=1, keepdims=True)


def blobs(centres, size=40, spread=0.25, seed=0):
    labels = np.repeat(np.arange(len(centres)), size)
    points = np.array(centres, float)[labels]
    return points + np.random.default_rng(seed).normal(0, spread, points.shape), labels


def need_r(package="base"):
    if not shutil.which("R") or not find_spec("rpy2"):
        pytest.skip("R or rpy2 is not installed")
    require_package("base")  # a bridge that is installed must work
    try:
        require_package(package)
    except hgnb.InputError:
        pytest.skip(f"the R package {package} is not installed")


def log_means_of(fitted):
    """eta, from the documented slots of a result."""
    cells, genes = fitted.obsm, fitted.varm
    effects = cells["hgnb_design"] @ genes["hgnb_gene_effects"].T
    effects += cells["hgnb_cell_effects"] @ genes["hgnb_design"].T
    return np.asarray(effects + cells["X_hgnb"] @ genes["hgnb_loadings"].T)
