"""UMAP (McInnes et al. 2018): an embedding of the kNN graph, by stochastic gradient descent.

Cells at a distance d have the similarity 1 / (1 + a d^2b), and the loss is its cross-entropy with
the connectivities. In each epoch a cell is attracted along a few sampled edges, and repelled by
negative samples. The others stand still meanwhile, so sixteen cells move at once, on any number
of threads.
"""

import numpy as np
from scipy import sparse

from hgnb.compiled import inline, kernel
from hgnb.compiled.functions import maximum, minimum, rough_decay, rough_log
from hgnb.compiled.simd import LANES, Vector, load, store
from hgnb.linalg import principal_plane
from hgnb.progress import tracked
from hgnb.threads import Workers, blocks

UMAP_A, UMAP_B = 0.583, 1.334  # scanpy's defaults
_EPOCHS, _EPOCHS_FOR_FEW, _FEW_CELLS = 200, 500, 10_000
_EDGES = 8  # sampled for each cell in an epoch
_NEGATIVE_SAMPLE_RATE = 5  # for each of those edges
_CYCLE = 8  # epochs in which a cell goes through its table of sampled edges
_NEGATIVE_ROWS = 1024  # of LANES random cells, from which an epoch takes its negative samples
_GRADIENT_CLIP, _SIDE = 4.0, 10.0


@inline
def _clipped(step: Vector) -> Vector:
    return maximum(minimum(step, _GRADIENT_CLIP), -_GRADIENT_CLIP)


@inline
def _odds_apart(squared: Vector) -> Vector:
    """To within 7%, which is far less than the noise of the sampled edges."""
    return UMAP_A * rough_decay(UMAP_B * rough_log(squared))


@kernel
def _run_epoch(
    worker: int,
    workers: int,
    embedding: np.ndarray,
    tails: np.ndarray,
    negatives: np.ndarray,
    rates: np.ndarray,
    out: np.ndarray,
) -> None:
    """`embedding` and `out` are 2 x cells. The edges' `tails` are tiles x edges x LANES."""
    xs, ys = embedding[0], embedding[1]
    near = np.empty((2, _EDGES, LANES), np.float32)
    for tile in range(len(tails) * worker // workers, len(tails) * (worker + 1) // workers):
        for edge in range(_EDGES):
            for lane in range(LANES):
                tail = tails[tile, edge, lane]
                near[0, edge, lane], near[1, edge, lane] = xs[tail], ys[tail]
        x, y, rate = load(xs, tile), load(ys, tile), load(rates, tile)
        for edge in range(_EDGES):
            dx, dy = load(near[0], edge) - x, load(near[1], edge) - y
            squared = dx * dx + dy * dy + 1e-12
            odds = _odds_apart(squared)
            force = 2 * UMAP_B * odds / (squared * (1 + odds))
            # Twice, since each edge is met from both of its ends.
            step_x, step_y = 2 * _clipped(force * dx), 2 * _clipped(force * dy)
            for sample in range(_NEGATIVE_SAMPLE_RATE):
                row = ((tile * _EDGES + edge) * _NEGATIVE_SAMPLE_RATE + sample) % _NEGATIVE_ROWS
                dx, dy = x - load(negatives[0], row), y - load(negatives[1], row)
                squared = dx * dx + dy * dy + 1e-12
                force = 2 * UMAP_B / ((squared + 1e-3) * (1 + _odds_apart(squared)))
                step_x, step_y = step_x + _clipped(force * dx), step_y + _clipped(force * dy)
            x, y = x + rate * step_x, y + rate * step_y
        store(out[0], tile, x)
        store(out[1], tile, y)


def _sample_edges(
    graph: sparse.csr_matrix, cells: np.ndarray, rng: np.random.Generator, workers: Workers
) -> np.ndarray:
    """Epochs x tiles x edges x LANES: neighbours, each as often as its share of a cell's weight."""
    draws, table = _CYCLE * _EDGES, np.empty((_CYCLE, len(cells) // LANES, _EDGES, LANES), "u4")
    offsets, order = rng.random((len(cells), 1)), rng.permutation(draws)

    def fill(rows: slice) -> None:
        own = graph[cells[rows]]
        running = np.append(0, np.cumsum(own.data, dtype=float))
        starts, stops = own.indptr[:-1, None], own.indptr[1:, None]
        low, high = running[starts], running[stops]
        quantiles = (np.arange(draws) + offsets[rows]) / draws
        edges = running.searchsorted(low + quantiles * (high - low), side="right") - 1
        tails = own.indices[np.clip(edges, starts, stops - 1)][:, order]
        tiles = slice(rows.start // LANES, rows.stop // LANES)
        table[:, tiles] = tails.reshape(-1, LANES, _EDGES, _CYCLE).transpose(3, 0, 2, 1)

    workers.map(fill, blocks(len(cells), 64 * LANES))
    return table


def _pca_start(points: np.ndarray) -> np.ndarray:
    plane = principal_plane(np.pad(points, ((0, 0), (0, 1))))  # there may be only one factor
    return plane * _SIDE / (np.ptp(plane, axis=0).max() or 1)


def umap_layout(
    graph: sparse.csr_matrix, points: np.ndarray, seed: int, workers: Workers
) -> np.ndarray:
    """Cells x 2, starting from the principal plane of the `points`. Every cell has a neighbour."""
    n_cells, rng = len(points), np.random.default_rng(seed)
    cells = np.resize(np.arange(n_cells), -(-n_cells // LANES) * LANES)  # spare lanes repeat cells
    start = _pca_start(points)[cells].T + rng.normal(0, 0.01, (2, len(cells)))
    embedding = start.astype(np.float32, order="C")
    tails, moved = _sample_edges(graph, cells, rng, workers), np.empty_like(embedding)
    rates = (np.ravel(graph.sum(axis=1))[cells] / _EDGES).astype(np.float32)
    epochs = _EPOCHS_FOR_FEW if n_cells <= _FEW_CELLS else _EPOCHS
    for epoch in tracked("Running UMAP", range(epochs), epochs):
        negatives = embedding.take(rng.integers(n_cells, size=_NEGATIVE_ROWS * LANES), axis=1)
        decayed = rates * np.float32(1 - epoch / epochs)
        workers.share(_run_epoch, embedding, tails[epoch % _CYCLE], negatives, decayed, moved)
        embedding, moved = moved, embedding
    return embedding[:, :n_cells].T.copy()
