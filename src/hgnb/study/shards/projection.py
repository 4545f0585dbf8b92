"""Project one shard's cells on the fit of a sample."""

import anndata
import pandas as pd
from anndata import AnnData

from hgnb.steps.fit.projection import transform
from hgnb.study.data.dataset import Settings
from hgnb.study.data.rows import read_rows
from hgnb.threads import blocks

_CELLS_AT_A_TIME = 20_000


def project_shard(table: pd.DataFrame, reading: Settings, fitted: AnnData, threads: int) -> AnnData:
    """The scores of the cells in `table`, without their counts."""
    parts = []
    for rows in blocks(len(table), _CELLS_AT_A_TIME):
        adata = read_rows(table.iloc[rows].copy(), reading)
        transform(adata, fitted, n_threads=threads)
        parts.append(AnnData(obs=adata.obs, obsm=dict(adata.obsm)))
    return anndata.concat(parts)
