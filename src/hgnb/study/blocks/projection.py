"""Project a block of cells on the fit of a sketch."""

from collections.abc import Sequence
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData

import hgnb
from hgnb.io.on_disk import CountsOnDisk, subset
from hgnb.io.results import PathLike
from hgnb.study.blocks.files import PLACE, read_block, read_cells, write_cells
from hgnb.study.blocks.sketch import loaded

FEWEST_FOR_DOUBLETS = 2000
_CELLS_AT_A_TIME = 50_000
PAIRS = "pairs"  # in the record of doublets, until the blocks are merged


def _with_others(block: AnnData, fitted: AnnData) -> AnnData:
    """Few cells say little of what a doublet looks like, so some of the sketch's follow them."""
    others = np.flatnonzero(~fitted.obs_names.isin(block.obs_names))
    others = others[: max(FEWEST_FOR_DOUBLETS - block.n_obs, 0)]
    if not len(others):
        return block
    counts = CountsOnDisk.stacked([block.X, fitted.X.only_cells(others)])
    cells = pd.concat([block.obs.drop(columns=PLACE), fitted.obs.iloc[others]], join="inner")
    return AnnData(counts, cells, block.var, varm=dict(block.varm))


def slots_of(adata: AnnData, name: str, part: str) -> dict[str, Any]:
    return {key: getattr(adata, part)[key] for key in adata.uns[name]["checksums"].get(part, ())}


def stacked(parts: Sequence[AnnData]) -> AnnData:
    """Each part chose its own threshold for doublets, and the record has their median."""
    joined = anndata.concat(parts)
    joined.uns = dict(parts[0].uns)
    if records := [part.uns["doublets"] for part in parts if "doublets" in part.uns]:
        threshold = round(float(np.median([each["params"]["threshold"] for each in records])), 3)
        joined.uns["doublets"] = records[0] | {
            "n_simulated": sum(each["n_simulated"] for each in records),
            "in_clusters": np.concatenate([each["in_clusters"] for each in records]).astype(object),
            PAIRS: np.vstack([each[PAIRS] for each in records]),
            "params": records[0]["params"] | {"threshold": threshold},
            "by_block": True,
        }
    return joined


def project_block(
    block: AnnData, fitted: AnnData, threads: int, doublets: dict[str, Any] | None = None
) -> AnnData:
    """Its cells' results alone. `doublets` are the options to score those with."""
    # These are slow to import, and no block of a small experiment comes this far.
    from hgnb.model.doublets.pairs import CELLS_FOR_A_PAIR
    from hgnb.steps.doublets import score_doublets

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
            record[PAIRS] = pairs[: len(rows) // CELLS_FOR_A_PAIR].astype(np.float32)
            record["in_clusters"] = own.obs_names.intersection(record["in_clusters"]).to_numpy(
                object
            )
        for name in names:
            cells = cells.assign(**slots_of(adata, name, "obs"))
        scores = {
            key: values[: len(rows)] for key, values in slots_of(adata, "hgnb", "obsm").items()
        }
        parts.append(AnnData(obs=cells, obsm=scores, uns={name: adata.uns[name] for name in names}))
    return stacked(parts)


def project(input: Any, name: str, path: PathLike, threads: int) -> None:
    """A block's job. The fit of an analysis says how to score doublets, and a method's does not."""
    fitted, carried = read_cells(input.fit)
    if carried.get("is_whole") or (block := read_block(input.blocks, name)) is None:
        print("No cell of this block is left to project.")
        write_cells(AnnData(), path)
    else:
        write_cells(project_block(block, fitted, threads, carried.get("doublets")), path)
