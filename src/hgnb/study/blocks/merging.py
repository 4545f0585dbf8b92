"""Put the results of the projected blocks together, beside those of the fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData

from hgnb.model.doublets.across_blocks import revised_scores
from hgnb.options import EMBEDDING
from hgnb.steps.slots import store
from hgnb.study.blocks.files import PLACE, read_cells
from hgnb.study.blocks.projection import PAIRS, slots_of, stacked
from hgnb.threads import Workers

_RESULTS = "highly_variable_genes", "hgnb", "doublets"


def read_projected(paths: Sequence[str]) -> list[AnnData]:
    return [block for block, _ in map(read_cells, paths) if block.n_obs]


def _revise_doublets(cells: AnnData, threads: int | None) -> None:
    """Now that all blocks' cells are in view."""
    record, scores = cells.uns["doublets"], cells.obs["doublet_score"].to_numpy()
    pairs = record.pop(PAIRS)
    with Workers(threads) as workers:
        revised = revised_scores(scores, cells.obsm[EMBEDDING][:, : pairs.shape[1]], pairs, workers)
    is_mixture = cells.obs_names.isin(record["in_clusters"])
    cells.obs["doublet_score"] = np.where(is_mixture, scores, revised)
    cells.obs["predicted_doublet"] &= cells.obs["doublet_score"] == scores


def store_results(
    cells: AnnData, fitted: AnnData, projected: Sequence[AnnData], threads: int | None = None
) -> None:
    """The genes' are from the fit. So are the cells', if none had to be `projected`."""
    of_cells = fitted
    if projected:
        of_cells = stacked(projected)
        of_cells = of_cells[of_cells.obs[PLACE].to_numpy().argsort()].copy()
        of_cells.uns["hgnb"] = of_cells.uns["hgnb"] | {"n_fitted": fitted.uns["hgnb"]["shape"][0]}
        if "doublets" in of_cells.uns:
            _revise_doublets(of_cells, threads)
    records = {**fitted.uns, **of_cells.uns}
    for name in (name for name in _RESULTS if name in records):
        slots: dict[str, Any] = {}
        for source, parts in (fitted, ("var", "varm")), (of_cells, ("obs", "obsm")):
            slots |= {part: slots_of(source, name, part) for part in parts if name in source.uns}
        store(cells, name, records[name], **slots)
