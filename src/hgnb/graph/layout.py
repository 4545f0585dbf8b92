"""UMAP's layout of a weighted graph, by stochastic gradient descent (McInnes et al. 2018).

In each epoch a cell is drawn to a few of its neighbours, and pushed from five times as many random
cells. The others stand still meanwhile, so sixteen cells move at once, on any number of threads.
"""

import numpy as np
from scipy import sparse

from hgnb.compiled import inline, kernel
from hgnb.compiled.functions import exp, log, maximum, minimum
from hgnb.compiled.simd import LANES, Vector, load, store
from hgnb.linalg import principal_plane
from hgnb.progress import tracked
from hgnb.threads import Workers, blocks

# Cells at a distance d are alike by 1 / (1 + A d^2B). These are scanpy's defaults.
A, B = 0.583, 1.334
_EPOCHS, _EPOCHS_FOR_FEW, _FEW_CELLS = 200, 500, 10_000
_PULLS, _PUSHES_FOR_A_PULL = 8, 5
_TURNS = 8  # epochs in which a cell goes through its table of partners
_CROWD = 1024  # rows of the random cells that push in an epoch
_LONGEST_STEP, _SIDE = 4.0, 10.0


@inline
def _clipped(step: Vector) -> Vector:
    return maximum(minimum(step, _LONGEST_STEP), -_LONGEST_STEP)


@inline
def _unlikeness(squared: Vector) -> Vector:
    return A * exp(B * log(squared))


@kernel
def _move(
    worker: int,
    workers: int,
    places: np.ndarray,
    partners: np.ndarray,
    crowd: np.ndarray,
    rates: np.ndarray,
    out: np.ndarray,
) -> None:
    """`places` and `out` are 2 x cells. `partners` is tiles x pulls x LANES."""
    xs, ys = places[0], places[1]
    near = np.empty((2, _PULLS, LANES), np.float32)
    for tile in range(len(partners) * worker // workers, len(partners) * (worker + 1) // workers):
        for pull in range(_PULLS):
            for lane in range(LANES):
                partner = partners[tile, pull, lane]
                near[0, pull, lane], near[1, pull, lane] = xs[partner], ys[partner]
        x, y, rate = load(xs, tile), load(ys, tile), load(rates, tile)
        for pull in range(_PULLS):
            dx, dy = load(near[0], pull) - x, load(near[1], pull) - y
            squared = dx * dx + dy * dy + 1e-12
            unlike = _unlikeness(squared)
            force = 2 * B * unlike / (squared * (1 + unlike))
            # Twice, since each edge is met from both of its ends.
            step_x, step_y = 2 * _clipped(force * dx), 2 * _clipped(force * dy)
            for push in range(_PUSHES_FOR_A_PULL):
                row = ((tile * _PULLS + pull) * _PUSHES_FOR_A_PULL + push) % _CROWD
                dx, dy = x - load(crowd[0], row), y - load(crowd[1], row)
                squared = dx * dx + dy * dy + 1e-12
                force = 2 * B / ((squared + 1e-3) * (1 + _unlikeness(squared)))
                step_x, step_y = step_x + _clipped(force * dx), step_y + _clipped(force * dy)
            x, y = x + rate * step_x, y + rate * step_y
        store(out[0], tile, x)
        store(out[1], tile, y)


def _partners(graph: sparse.csr_matrix, cells: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Turns x tiles x pulls x LANES: neighbours, each as often as its share of a cell's weight."""
    running = np.append(0, np.cumsum(graph.data, dtype=float))
    starts, stops, draws = graph.indptr[cells, None], graph.indptr[cells + 1, None], _TURNS * _PULLS
    table = np.empty((len(cells), draws), np.uint32)
    for rows in blocks(len(cells), 4096):
        low, high = running[starts[rows]], running[stops[rows]]
        shares = (np.arange(draws) + rng.random(low.shape)) / draws
        edges = running.searchsorted(low + shares * (high - low), side="right") - 1
        table[rows] = graph.indices[np.clip(edges, starts[rows], stops[rows] - 1)]
    by_tile = table[:, rng.permutation(draws)].reshape(-1, LANES, _PULLS, _TURNS)
    return np.ascontiguousarray(by_tile.transpose(3, 0, 2, 1))


def _first_places(points: np.ndarray) -> np.ndarray:
    plane = principal_plane(np.pad(points, ((0, 0), (0, 1))))  # there may be only one factor
    return plane * _SIDE / (np.ptp(plane, axis=0).max() or 1)


def lay_out(
    graph: sparse.csr_matrix, points: np.ndarray, seed: int, workers: Workers
) -> np.ndarray:
    """Cells x 2, starting from the principal plane of the `points`. Every cell has a neighbour."""
    n_cells, rng = len(points), np.random.default_rng(seed)
    cells = np.resize(np.arange(n_cells), -(-n_cells // LANES) * LANES)  # spare lanes repeat cells
    start = _first_places(points)[cells].T + rng.normal(0, 0.01, (2, len(cells)))
    places = start.astype(np.float32, order="C")
    partners, moved = _partners(graph, cells, rng), np.empty_like(places)
    rates = (np.ravel(graph.sum(axis=1))[cells] / _PULLS).astype(np.float32)
    epochs = _EPOCHS_FOR_FEW if n_cells <= _FEW_CELLS else _EPOCHS
    for epoch in tracked("Laying out the cells", range(epochs), epochs):
        crowd = places.take(rng.integers(n_cells, size=_CROWD * LANES), axis=1)
        cooled = rates * np.float32(1 - epoch / epochs)
        workers.share(_move, places, partners[epoch % _TURNS], crowd, cooled, moved)
        places, moved = moved, places
    return places[:, :n_cells].T.copy()
