"""Doublet scores on real doublets beside other detectors', and false flags where there are none."""

from argparse import Namespace
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from sklearn.metrics import average_precision_score

import hgnb
from benchmarks.measure import one_thread
from benchmarks.steps import fitted
from hgnb.io.results import read_result

SEEDS = range(3)
REAL = "hashing_celllines", "hashing_demuxsnp", "sorted_multiplets"
PLATES = "buettner", "jaitin_facs", "paul15", "pollen", "segerstolpe", "tung_null"
STRUCTURES = "types", "continuum", "none"
_GENES = 1500


def scored(adata: AnnData, seed: int) -> AnnData:
    """The cells after the steps of `hgnb analyze` up to the doublets, at their defaults."""
    cells = fitted(adata, seed)
    hgnb.doublets(cells, random_state=seed)
    return cells


def real_doublets(options: Namespace) -> Iterator[tuple[str, AnnData]]:
    for name in REAL:
        adata = read_result(options.shared / f"droplets/doublets/{name}.h5ad")
        adata = adata[adata.obs["label"] != "Negative"].copy()
        adata.obs = adata.obs[["doublet"]]  # the peers know no hashtag or plate either
        yield name, adata


def simulated_singlets(structure: str, n_cells: int, depth: int) -> AnnData:
    """Six types of 2% to 40% of the cells, a path through four states, or one state."""
    rng = np.random.default_rng([STRUCTURES.index(structure), n_cells, depth])
    changes = rng.normal(0, 1.5, (6, _GENES)) * (rng.random((6, _GENES)) < 0.15)
    weights = np.zeros((n_cells, 6))
    if structure == "types":
        weights = rng.multinomial(1, [0.4, 0.25, 0.18, 0.1, 0.05, 0.02], n_cells)
    elif structure == "continuum":
        weights = np.maximum(1 - abs(rng.uniform(0, 3, (n_cells, 1)) - np.arange(6)), 0)
    rates = np.exp(rng.normal(0, 1.3, _GENES) + weights @ changes)
    rates *= rng.gamma(5, size=rates.shape)
    sizes = rng.lognormal(np.log(depth), 0.35, (n_cells, 1))
    return AnnData(sparse.csr_matrix(rng.poisson(sizes * rates / rates.sum(axis=1, keepdims=True))))


def single_cells(options: Namespace) -> Iterator[tuple[str, AnnData]]:
    for name, adata in real_doublets(options):
        yield f"{name}, singlets", adata[~adata.obs["doublet"]].copy()
    for name in PLATES:
        yield name, read_result(options.shared / f"panel/{name}.h5ad")
    for structure, n_cells, depth in product(STRUCTURES, (300, 3000), (500, 5000)):
        name = f"simulated: {structure}, {n_cells} cells, {depth} counts"
        yield name, simulated_singlets(structure, n_cells, depth)


def _peers(cells: AnnData, seed: int) -> dict[str, pd.Series]:
    import scanpy

    plain = AnnData(sparse.csr_matrix(cells.X, dtype=np.float32), cells.obs[[]], cells.var[[]])
    # Any threshold serves, since only its scores are compared.
    scrublet = scanpy.pp.scrublet(plain, threshold=0.25, random_state=seed, copy=True)
    scores = {"Scrublet": scrublet.obs["doublet_score"].fillna(0)}
    if find_spec("pyscdblfinder"):
        from pyscdblfinder import ScDblFinder

        ScDblFinder(plain, random_state=seed).run(progress=False)
        scores["scDblFinder"] = plain.obs["scDblFinder_score"]
    return scores | {"genes detected": cells.obs["n_genes_by_counts"]}


def real(options: Namespace) -> pd.DataFrame:
    """Average precisions on the cells that pass our QC, and the shares that we flag."""
    rows = []
    with one_thread():
        for (name, adata), seed in product(real_doublets(options), SEEDS):
            cells = scored(adata, seed)
            truth, flagged = cells.obs["doublet"], cells.obs["predicted_doublet"]
            scores = {"ours": cells.obs["doublet_score"]} | _peers(cells, seed)
            row = {method: average_precision_score(truth, each) for method, each in scores.items()}
            row |= {"of doublets": flagged[truth].mean(), "of singlets": flagged[~truth].mean()}
            rows.append({"set": name} | row)
    table = pd.DataFrame(rows).groupby("set").mean()
    table.loc["mean"] = table.mean()
    return table.reset_index()


def false_flags(options: Namespace) -> pd.DataFrame:
    with one_thread():
        rows = [
            (name, scored(adata, 0).obs["predicted_doublet"].mean())
            for name, adata in single_cells(options)
        ]
    return pd.DataFrame(rows, columns=["set", "flagged"])
