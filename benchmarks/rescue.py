"""What QC keeps of a real type made small, and of real cells made to look dying."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

import hgnb
from benchmarks.measure import one_thread
from benchmarks.quality import labelled
from hgnb.io.results import read_result
from hgnb.steps.quality.filtering import qc_table
from hgnb.steps.quality.metrics import reasons_to_leave_out

_DROPLETS = "pbmc3k", "kang_8donors", "mca_bladder", "mca_gut", "worm_embryo"
SETS = dict.fromkeys(_DROPLETS, "droplets/types")
SETS |= dict.fromkeys(("baron", "kang_ifnb", "segerstolpe"), "panel")


def thinned(
    adata: AnnData, cells: np.ndarray, share: float, mito_share: float | None = None
) -> AnnData:
    """These cells keep a share of their counts, and another of their mitochondrial ones."""
    counts = sparse.csr_matrix(adata.X, dtype=int, copy=True)
    is_mito = adata.var_names.str.match("(?i)mt-")
    shares = np.where(is_mito, share if mito_share is None else mito_share, share)[counts.indices]
    own = np.repeat(np.asarray(cells), np.diff(counts.indptr))
    whole, part = np.divmod(shares[own], 1)
    drawn = np.random.default_rng(0).binomial(counts.data[own], part)
    counts.data[own] = whole * counts.data[own] + drawn
    counts.eliminate_zeros()
    return AnnData(counts, adata.obs.copy(), adata.var.copy())


def _cases(adata: AnnData) -> Iterator[tuple[str, str, np.ndarray, AnnData]]:
    labels = adata.obs["label"].astype(str).to_numpy()
    for label in np.unique(labelled(adata.obs, 30)[1]):
        yield "thinned type", label, labels == label, thinned(adata, labels == label, 0.2)
    some = np.random.default_rng(0).random(adata.n_obs) < 0.08
    yield "dying", "15% of the counts", some, thinned(adata, some, 0.15, 1)
    yield "dying", "30%, and 3 times the mitochondrial", some, thinned(adata, some, 0.3, 3)


def kept(options: Namespace) -> pd.DataFrame:
    """The share of the changed cells that the limits alone keep, and that QC keeps."""
    rows = []
    with one_thread():
        for name, folder in SETS.items():
            adata = read_result(options.shared / folder / f"{name}.h5ad")
            column = "batch" if "batch" in adata.obs else None
            for kind, case, own, changed in _cases(adata):
                passed = hgnb.quality_control(changed, sample_column=column)
                cells = qc_table(passed).loc[changed.obs_names]
                limits = passed.uns["analysis"]["samples"]
                reasons = reasons_to_leave_out(cells, cells["sample"], limits), cells["reason"]
                rows.append((kind, name, case, *((each == "")[own].mean() for each in reasons)))
    table = pd.DataFrame(rows, columns=["kind", "set", "case", "by_limits", "kept"])
    types = table.loc[table["kind"] == "thinned type", "kept"]
    print(f"QC keeps 80% or more of the type in {(types >= 0.8).sum()} of {len(types)} cases.")
    return table
