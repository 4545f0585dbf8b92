"""Each block's sums, from which the markers and the comparisons come."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.io.results import PathLike
from hgnb.prepare.validation import only_genes
from hgnb.steps.comparison.pseudobulk import Strata, add_cells
from hgnb.steps.markers.sums import MOST_CELLS_RANKED, GroupSums, group_sums
from hgnb.study.blocks.files import PLACE
from hgnb.threads import Workers, blocks

_CELLS_AT_A_TIME = 20_000


def write_sums(block: AnnData | None, path: PathLike, threads: int) -> None:
    found: dict[str, Any] = {} if block is None else _sums(block, threads)
    with Path(path).open("wb") as file:
        np.savez(file, **found)


def _sums(block: AnnData, threads: int) -> dict[str, np.ndarray]:
    cells, shared, strata = block.obs, block.uns, pd.factorize(block.obs["stratum"])[0]
    sums, hashes, of_clusters = np.zeros((strata.max() + 1, block.n_vars), np.int64), [], 0
    with Workers(threads) as workers:
        for rows in blocks(block.n_obs, _CELLS_AT_A_TIME):
            hashes.append(add_cells(counts := block.X[rows], strata[rows], sums, workers))
            if "ranks" in shared:
                clusters, scales = (cells[name].to_numpy()[rows] for name in ("cluster", "scale"))
                given = clusters, shared["n_clusters"], scales, shared["ranks"], workers
                of_clusters += np.array(group_sums(only_genes(counts, shared["genes"]), *given))
    stored = sparse.csr_array(sums)
    return {
        "places": cells[PLACE].to_numpy(),
        "strata": strata,
        "hashes": np.concatenate(hashes),
        "of_clusters": np.float32(of_clusters),
        **{name: getattr(stored, name) for name in ("data", "indices", "indptr")},
    }


def _read(paths: Sequence[str], *names: str) -> Iterator[list[np.ndarray]]:
    for path in paths:
        with np.load(path) as file:
            if len(file):
                yield [file[name] for name in names]


def add_sums_of_clusters(cells: AnnData, paths: Sequence[str]) -> None:
    if cells.n_obs > MOST_CELLS_RANKED:
        total = sum(own.astype(float) for (own,) in _read(paths, "of_clusters"))
        cells.X.known[GroupSums] = GroupSums(*np.asarray(total))


def add_strata(cells: AnnData, paths: Sequence[str]) -> None:
    of_cells, hashes = np.zeros((2, cells.n_obs), np.int64)
    sums: list[sparse.csr_array] = []
    names = "places", "strata", "hashes", "data", "indices", "indptr"
    for places, strata, own, *stored in _read(paths, *names):
        of_cells[places], hashes[places] = strata + sum(each.shape[0] for each in sums), own
        sums.append(sparse.csr_array(tuple(stored), (strata.max() + 1, cells.n_vars)))
    cells.X.known[Strata] = Strata(sparse.vstack(sums, "csr"), of_cells, hashes)
