"""Methods on a data set that is too large for them: fit a sketch, and project every cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData

from hgnb.study.blocks.files import write_blocks, write_cells
from hgnb.study.blocks.joining import joined_samples
from hgnb.study.blocks.merging import store_results
from hgnb.study.blocks.sketch import loaded, sketch_rows
from hgnb.study.data.dataset import Settings, label_and_filter_cells, only_counts
from hgnb.study.data.quality import Ledger


def _chosen_cells(folders: Sequence[str], loading: Settings, ledger: Ledger) -> AnnData:
    return label_and_filter_cells(joined_samples(folders, loading)[0], loading, ledger)


def read_sketch(
    folders: Sequence[str], loading: Settings, sampling: Settings, seed: int, ledger: Ledger
) -> tuple[AnnData, AnnData]:
    """All cells with their counts on disk, and a sketch of them in memory."""
    cells = _chosen_cells(folders, loading, ledger)
    chosen = sketch_rows(cells, sampling["cells"], sampling["cell_covariates"], seed)
    return cells, only_counts(loaded(ledger.keep_cells(cells, "in the sample", chosen)), None)


def split(folders: Sequence[str], loading: Settings, cuts: Settings, output: Any) -> None:
    cells = _chosen_cells(folders, loading, Ledger())
    write_cells(cells, output.cells)
    write_blocks(cells, cells.obs, np.zeros(cells.n_obs), cuts, output.blocks)


def merged(cells: AnnData, fitted: AnnData, projected: Sequence[AnnData]) -> AnnData:
    """Every cell's scores and the genes' parameters, but no counts."""
    result = AnnData(obs=cells.obs, var=fitted.var, varm=dict(fitted.varm), uns=dict(fitted.uns))
    store_results(result, fitted, projected)
    return result
