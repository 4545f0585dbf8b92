"""Each cell's QC metrics: from its counts, or as the job that read its sample stored them."""

import numpy as np
import pandas as pd
from anndata import AnnData
from pandas.util import hash_array
from scipy import sparse

from hgnb.io.on_disk import CountsOnDisk
from hgnb.steps.quality.metrics import COUNTS, FINGERPRINT, GENES, MITO, qc_metrics

_KINDS = {COUNTS: np.int64, GENES: np.int64, MITO: float, FINGERPRINT: np.float32}
_GENES_MEASURED = "genes"


def _keys(genes: pd.DataFrame) -> np.ndarray:
    return (hash_array(genes.index.to_numpy(object)) >> np.uint64(48)).astype(np.float32)


def _identities(genes: pd.DataFrame) -> np.ndarray:
    return np.array([_keys(genes), genes["mt"]])


def _measured(counts: sparse.csr_array, genes: pd.DataFrame) -> pd.DataFrame:
    cells = qc_metrics(counts, genes["mt"].to_numpy())
    return cells.assign(**{FINGERPRINT: counts @ _keys(genes)})


def metrics_to_store(counts: sparse.csr_array, genes: pd.DataFrame) -> dict[str, np.ndarray]:
    """For `CountsOnDisk.write`. `genes` has the column "mt"."""
    cells = _measured(counts, genes).reindex(columns=list(_KINDS), fill_value=0)
    return {name: cells[name].to_numpy() for name in cells} | {_GENES_MEASURED: _identities(genes)}


def metrics_of(adata: AnnData) -> pd.DataFrame:
    """A piece is measured again if the join has dropped, renamed or marked any of its genes."""
    if not isinstance(counts := adata.X, CountsOnDisk):
        return _measured(sparse.csr_array(counts), adata.var).set_axis(adata.obs_names)
    columns = {name: np.zeros(adata.n_obs, kind) for name, kind in _KINDS.items()}
    if not adata.var["mt"].any():
        del columns[MITO]
    identities = _identities(adata.var)
    for piece, here, there in counts.by_piece():
        is_same = np.array_equal(identities[:, piece.columns], piece.array(_GENES_MEASURED))
        if is_same and (piece.columns >= 0).all():
            found = {name: piece.array(name)[there] for name in columns}
        else:
            parts = counts.only_cells(here).in_blocks()
            found = pd.concat(_measured(block, adata.var) for block in parts)
        for name, column in columns.items():
            column[here] = found[name]
    return pd.DataFrame(columns, adata.obs_names)
