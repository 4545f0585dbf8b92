"""Project a block of cells on the fit of a sketch, and put the blocks' results together."""

from collections.abc import Sequence
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData

import hgnb
from hgnb.io.on_disk import CountsOnDisk, subset
from hgnb.io.results import PathLike
from hgnb.model.doublets.across_blocks import revised_scores
from hgnb.model.doublets.pairs import CELLS_FOR_A_PAIR
from hgnb.options import EMBEDDING
from hgnb.steps.doublets import score_doublets
from hgnb.steps.slots import store
from hgnb.study.blocks.files import PLACE, read_block, read_cells, write_cells
from hgnb.study.blocks.sketch import loaded
from hgnb.threads import Workers

FEWEST_FOR_DOUBLETS = 2000
_CELLS_AT_A_TIME = 50_000
_PAIRS = "pairs"
_RESULTS = "highly_variable_genes", "hgnb", "doublets"


def _with_others(block: AnnData, fitted: AnnData) -> AnnData:
    """Few cells say little of what a doublet looks like, so some of the sketch's follow them."""
    others = np.flatnonzero(~fitted.obs_names.isin(block.obs_names))
    others = others[: max(FEWEST_FOR_DOUBLETS - block.n_obs, 0)]
    if not len(others):
        return block
    counts = CountsOnDisk.stacked([block.X, fitted.X.only_cells(others)])
    cells = pd.concat([block.obs.drop(columns=PLACE), fitted.obs.iloc[others]], join="inner")
    return AnnData(counts, cells, block.var, varm=dict(block.varm))


def _slots(adata: AnnData, name: str, part: str) -> dict[str, Any]:
    return {key: getattr(adata, part)[key] for key in adata.uns[name]["checksums"].get(part, ())}


def _stacked(parts: Sequence[AnnData]) -> AnnData:
    """Each part chose its own threshold for doublets, and the record has their median."""
    joined = anndata.concat(parts)
    joined.uns = dict(parts[0].uns)
    if records := [part.uns["doublets"] for part in parts if "doublets" in part.uns]:
        threshold = round(float(np.median([each["params"]["threshold"] for each in records])), 3)
        joined.uns["doublets"] = records[0] | {
            "n_simulated": sum(each["n_simulated"] for each in records),
            "in_clusters": np.concatenate([each["in_clusters"] for each in records]).astype(object),
            _PAIRS: np.vstack([each[_PAIRS] for each in records]),
            "params": records[0]["params"] | {"threshold": threshold},
            "by_block": True,
        }
    return joined


def project_block(
    block: AnnData, fitted: AnnData, threads: int, doublets: dict[str, Any] | None = None
) -> AnnData:
    """Its cells' results alone. `doublets` are the options to score those with."""
    parts = []
    shuffled = np.random.default_rng(0).permutation(block.n_obs)  # a file may be sorted by type
    for rows in map(np.sort, np.array_split(shuffled, -(-block.n_obs // _CELLS_AT_A_TIME))):
        own = subset(block, rows)
        adata = loaded(own if doublets is None else _with_others(own, fitted))
        hgnb.transform(adata, fitted, n_threads=threads)
        names, cells = ["hgnb"], own.obs[[PLACE]].copy()
        if doublets is not None:
            found = score_doublets(adata, **doublets, n_threads=threads)
            names.append("doublets")
            record, pairs = adata.uns["doublets"], found.pairs[found.parents < len(rows)]
            record[_PAIRS] = pairs[: len(rows) // CELLS_FOR_A_PAIR].astype(np.float32)
            record["in_clusters"] = own.obs_names.intersection(record["in_clusters"]).to_numpy(
                object
            )
        for name in names:
            cells = cells.assign(**_slots(adata, name, "obs"))
        scores = {key: values[: len(rows)] for key, values in _slots(adata, "hgnb", "obsm").items()}
        parts.append(AnnData(obs=cells, obsm=scores, uns={name: adata.uns[name] for name in names}))
    return _stacked(parts)


def project(input: Any, name: str, path: PathLike, threads: int) -> None:
    """A block's job. The fit of an analysis says how to score doublets, and a method's does not."""
    fitted, carried = read_cells(input.fit)
    if carried.get("is_whole") or (block := read_block(input.blocks, name)) is None:
        print("No cell of this block is left to project.")
        write_cells(AnnData(), path)
    else:
        write_cells(project_block(block, fitted, threads, carried.get("doublets")), path)


def read_projected(paths: Sequence[str]) -> list[AnnData]:
    return [block for block, _ in map(read_cells, paths) if block.n_obs]


def _revise_doublets(cells: AnnData, threads: int | None) -> None:
    """Now that all blocks' cells are in view."""
    record, scores = cells.uns["doublets"], cells.obs["doublet_score"].to_numpy()
    pairs = record.pop(_PAIRS)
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
        of_cells = _stacked(projected)
        of_cells = of_cells[of_cells.obs[PLACE].to_numpy().argsort()].copy()
        of_cells.uns["hgnb"] = of_cells.uns["hgnb"] | {"n_fitted": fitted.uns["hgnb"]["shape"][0]}
        if "doublets" in of_cells.uns:
            _revise_doublets(of_cells, threads)
    records = {**fitted.uns, **of_cells.uns}
    for name in (name for name in _RESULTS if name in records):
        slots: dict[str, Any] = {}
        for source, parts in (fitted, ("var", "varm")), (of_cells, ("obs", "obsm")):
            slots |= {part: _slots(source, name, part) for part in parts if name in source.uns}
        store(cells, name, records[name], **slots)
