"""Any number of cells, resampled from the 2,700 real ones of pbmc3k."""

from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors

from hgnb.io.results import read_result
from hgnb.prepare.genes import library_sizes, log_counts, most_variable, total_count_scale
from hgnb.threads import Workers, blocks

RARE_TYPES, RARE_CELLS = ("Platelet", "DC"), 50
_NEIGHBOURS, _SUMMED, _THINNED_TO = 40, 10, 0.13
_BLOCK, _BLOCKS_IN_MEMORY = 500, 40


def _parents(real: anndata.AnnData, n_cells: int, n_rare: int) -> tuple[np.ndarray, np.ndarray]:
    """Each new cell's label, and the real cells that it sums. Rare types sum only their own."""
    counts, labels = sparse.csr_array(real.X), real.obs["label"].to_numpy(str)
    logs = log_counts(counts, total_count_scale(library_sizes(counts)))
    points = PCA(30, random_state=0).fit_transform(logs[:, most_variable(counts, 2000)].toarray())
    common, rng = np.flatnonzero(~np.isin(labels, RARE_TYPES)), np.random.default_rng(0)
    search = NearestNeighbors(n_neighbors=_NEIGHBOURS).fit(points[common])
    homes = rng.integers(len(common), size=n_cells)
    nearest = common[search.kneighbors(points[common])[1]].astype(np.int32)
    parents, names = rng.permuted(nearest[homes], axis=1)[:, :_SUMMED], labels[common][homes]
    places = rng.choice(n_cells, (len(RARE_TYPES), n_rare), replace=False)
    for label, rows in zip(RARE_TYPES, places, strict=True):
        names[rows] = label
        parents[rows] = [rng.choice(np.flatnonzero(labels == label), _SUMMED, False) for _ in rows]
    return names, parents


def write_resampled(source: Path, n_cells: int, path: Path, n_rare: int = RARE_CELLS) -> None:
    """Each cell is the sum of 10 of a random cell's 40 neighbours, thinned to 13%."""
    real = read_result(source)
    (labels, parents), counts = _parents(real, n_cells, n_rare), sparse.csr_array(real.X)
    molecules = np.repeat(counts.indices, counts.data.astype(int)).astype(np.int32)  # their genes
    sizes = library_sizes(counts).astype(int)
    starts = np.cumsum(sizes) - sizes

    def draw(rows: slice) -> sparse.csr_matrix:
        own, rng = parents[rows].ravel(), np.random.default_rng(rows.start)
        ends = np.cumsum(sizes[own])
        # The gaps between the molecules that are kept are geometric.
        kept = np.cumsum(rng.geometric(_THINNED_TO, int(1.1 * _THINNED_TO * ends[-1]))) - 1
        numbers = np.diff(kept.searchsorted(ends), prepend=0)
        shifts = np.repeat(starts[own] - (ends - sizes[own]), numbers)
        cells = np.repeat(np.arange(len(own), dtype=np.int32) // _SUMMED, numbers)
        keys = cells * np.int32(real.n_vars) + molecules[kept[: len(shifts)] + shifts]
        keys, values = np.unique(keys, return_counts=True)
        entries = values.astype(np.float32), np.divmod(keys, np.int32(real.n_vars))
        return sparse.csr_matrix(entries, (len(own) // _SUMMED, real.n_vars))

    cells = pd.DataFrame({"label": pd.Categorical(labels)}, [f"cell{n}" for n in range(n_cells)])
    anndata.AnnData(obs=cells, var=real.var).write_h5ad(path)
    parts = blocks(n_cells, _BLOCK)
    with Workers() as workers, h5py.File(path, "a") as file:
        for some in blocks(len(parts), _BLOCKS_IN_MEMORY):
            drawn = sparse.vstack(workers.map(draw, parts[some]), "csr")
            if some.start:
                anndata.io.sparse_dataset(file["X"]).append(drawn)
            else:
                anndata.io.write_elem(file, "X", drawn)
