"""A warm start for a large fit: fit a sample of the cells, and grow it.

The genes' parameters do not need every cell until the last rounds. No seed plays a part.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from hgnb.memory import return_freed_memory
from hgnb.model.data import Data
from hgnb.model.fitting.variational import ascent
from hgnb.model.fitting.variational.approximation import Approximation
from hgnb.model.fitting.variational.start import log_sketch, regressed, svd_start
from hgnb.progress import tracked
from hgnb.threads import Workers

FIRST_SAMPLE, _GROWTH, _MOST_SAMPLES = 6000, 4, 3
_FIRST_ROUNDS, _LATER_ROUNDS = 5, 2
_LEAST_SAVING = 3  # a sample holds at most one in so many of the cells
# More cells turn the weakest factors, which follow slowly unless the steps are this long.
PASSES, RELAXATION = 2, 1.8


def sample_sizes(n_cells: int) -> list[int]:
    sizes = (FIRST_SAMPLE * _GROWTH**stage for stage in range(_MOST_SAMPLES))
    return [size for size in sizes if max(_LEAST_SAVING * size, _GROWTH * FIRST_SAMPLE) <= n_cells]


def sampling_order(data: Data) -> np.ndarray:
    """The cells, so that the first few thousand hold the rare types and the small batches.

    This is sequential Poisson sampling (Ohlsson 1998). A cell's weight grows with its leverage in
    the design, and with its share of each gene's counts, summed over the genes: a cell of a rare
    type holds a large share of its markers'.
    """
    counts = data.counts
    per_count = 1 / np.maximum(counts @ np.ones(data.n_genes, np.float32), 1)
    gene_totals = np.maximum(per_count @ counts, per_count.min())
    shares = np.maximum(counts @ (1 / gene_totals), 0) * per_count
    leverage = (np.linalg.qr(data.cell_design)[0] ** 2).sum(axis=1)
    weights = (shares / (np.median(shares) or 1)) ** 2 + leverage / leverage.mean()
    return np.argsort(np.random.default_rng(0).random(data.n_cells) / weights, kind="stable")


def _grown(q: Approximation, known: np.ndarray, data: Data, workers: Workers) -> Approximation:
    """`q` is of the rows `known` of `data`. The rest start from a regression on log counts."""
    state = q.means
    predicted = partial(regressed, log_sketch(data, state.loadings, workers), known)
    names = ["cell_effects", "scores"] + ["log_dispersion"] * (data.noise.per == "cell")
    means = replace(state, **{name: predicted(getattr(state, name)) for name in names})
    spread = {name: predicted(getattr(q.cells, name)) for name in ("weight", "variance")}
    grown = replace(q, means=means, cells=replace(q.cells, **spread))
    ascent.project_cells(grown, data, workers)
    return grown


def warm_start(data: Data, n_factors: int, penalty: float, workers: Workers) -> Approximation:
    """No factor is dropped, since all the cells may support one that a sample does not."""
    order, sizes = sampling_order(data), sample_sizes(data.n_cells)
    rows = np.sort(order[: sizes[0]])
    sample, done = data.of_cells(rows), 0
    q = Approximation.at(svd_start(sample, n_factors, workers))
    for size in *sizes[1:], data.n_cells:
        rounds = _LATER_ROUNDS if done else _FIRST_ROUNDS
        phase = f"Fitting a sample of {len(rows):,} cells"
        for number in tracked(phase, range(done, done + rounds), rounds):
            relaxation = RELAXATION if number else 1.0
            plan = ascent.Plan.of_round(number, PASSES, relaxation, penalty, ascent.BOTH)
            ascent.improve(q, sample, plan._replace(drop_spare=False), workers)
        known, rows, done = rows, np.sort(order[:size]), done + rounds
        sample = data if size == data.n_cells else data.of_cells(rows)
        q = _grown(q, rows.searchsorted(known), sample, workers)
    return_freed_memory()
    return q
