"""The initialisation: a truncated SVD of the scaled log counts. It does not depend on the seed."""

import numpy as np

from hgnb.compiled import kernel
from hgnb.compiled.functions import log, maximum
from hgnb.compiled.panels import CHUNK, add_projection, clear, gather_rows, new_panel, scatter_rows
from hgnb.compiled.simd import LANES, load, store
from hgnb.model import gauge
from hgnb.model.data import Data
from hgnb.model.kernels.tiles import load_counts, tile_count
from hgnb.model.priors import DEFAULT_HYPERPRIOR
from hgnb.model.rows import Rows
from hgnb.model.state import State
from hgnb.progress import tracked
from hgnb.threads import Workers

_POWER_ITERATIONS = 2
_EXTRA_VECTORS = 6


@kernel
def _multiply_logs(
    worker: int,
    workers: int,
    counts: Rows,
    row_scales: np.ndarray,
    column_scales: np.ndarray,
    vectors: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = log1p(counts * row_scales * column_scales) @ vectors."""
    panel, scale, total = new_panel(len(vectors)), new_panel(1), new_panel(vectors.shape[1])
    for index in range(worker, tile_count(len(out)), workers):
        load_counts(counts, index * LANES, panel)
        gather_rows(row_scales, index * LANES, scale)
        clear(total)
        for start in range(0, len(vectors), CHUNK):
            chunk = panel[start : start + CHUNK]
            for row in range(len(chunk)):
                n = maximum(load(chunk, row), 0.0)
                store(chunk, row, log(1 + n * load(scale, 0) * column_scales[start + row, 0]))
            add_projection(total, vectors[start : start + CHUNK], len(total), chunk)
        scatter_rows(total, out, index * LANES)


@kernel
def _totals(counts: Rows) -> np.ndarray:
    totals = np.zeros(len(counts.starts) - 1)
    for row in range(len(totals)):
        values, total = counts.values[counts.starts[row] : counts.starts[row + 1]], np.int64(0)
        for i in range(len(values)):
            total += np.int64(max(values[i], np.float32(0)))
        totals[row] = total
    return totals


def _relative_sizes(data: Data) -> np.ndarray:
    sizes = _totals(data.by_cell) + 0.5
    return sizes / np.exp(np.log(sizes).mean())


def log_sketch(data: Data, loadings: np.ndarray, workers: Workers) -> np.ndarray:
    """Each cell's covariates and log size, and the sum and projections of its scaled log counts."""
    sizes, ones = _relative_sizes(data)[:, None], np.ones((data.n_genes, 1), np.float32)
    vectors = np.hstack([ones, loadings]).astype(np.float32, order="C")
    out = np.empty((data.n_cells, vectors.shape[1]))
    workers.share(_multiply_logs, data.by_cell, (1 / sizes).astype(np.float32), ones, vectors, out)
    return np.hstack([data.cell_design, np.log(sizes), out])


def regressed(features: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The `values` of the rows that are `known`, with a guess within their range for the rest."""
    guesses = features @ np.linalg.lstsq(features[known], values)[0]
    guesses = guesses.clip(values.min(axis=0), values.max(axis=0))
    guesses[known] = values
    return guesses


def _leading_factors(
    data: Data, sizes: np.ndarray, rank: int, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """By randomised subspace iteration, net of both designs."""
    x, z = np.linalg.qr(data.cell_design)[0], np.linalg.qr(data.gene_design)[0]
    scales = (1 / sizes[:, None]).astype(np.float32), np.ones((data.n_genes, 1), np.float32)

    def multiply(counts: Rows, order: int, vectors: np.ndarray, design: np.ndarray) -> np.ndarray:
        out = np.empty((len(design), vectors.shape[1]))
        vectors = vectors.astype(np.float32, order="C")
        workers.share(_multiply_logs, counts, *scales[::order], vectors, out)
        return out - design @ (design.T @ out)

    width = min(rank + _EXTRA_VECTORS, data.n_cells, data.n_genes)
    genes = np.random.default_rng(0).standard_normal((data.n_genes, width))
    cells = multiply(data.by_cell, 1, genes - z @ (z.T @ genes), x)
    for _ in tracked("Initialising by SVD", range(_POWER_ITERATIONS), _POWER_ITERATIONS):
        genes = np.linalg.qr(multiply(data.by_gene, -1, cells, z))[0]
        cells = multiply(data.by_cell, 1, genes, x)
    change, loadings = gauge.principal_axes(cells, genes)
    return cells @ change[:, :rank], loadings[:, :rank].copy()


def svd_start(data: Data, n_factors: int, workers: Workers) -> State:
    sizes = _relative_sizes(data)
    state = State.authors_start(data, n_factors)
    state.cell_effects[:, 0] = np.log(sizes)
    state.gene_effects[:, 0] = np.log((_totals(data.by_gene) + 0.5) / sizes.sum())
    rho = state.log_dispersion
    state.dispersion_prior = data.noise.fit_prior(rho, np.ones_like(rho), DEFAULT_HYPERPRIOR)
    state.scores, state.loadings = _leading_factors(data, sizes, n_factors, workers)
    return state
