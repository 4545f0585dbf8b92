"""A starting point near the posterior mode. It does not depend on the seed."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hgnb.model import gauge
from hgnb.model.data import Data
from hgnb.model.kernels.moves import climb
from hgnb.model.state import PAPER_HYPERPRIOR, State, column_squares
from hgnb.threads import Workers

NEWTON_ROUNDS = 40
# Joint modes shrink weak factors to nothing, from where a chain is slow to grow them back.
_LEAST_VARIANCE = 0.05


def _leading_factors(data: Data, positive: sparse.csr_array, sizes: np.ndarray, rank: int) -> tuple:
    """A truncated SVD of the scaled log counts, net of the designs. Overwrites `positive`."""
    logs = positive
    logs.data /= np.repeat(sizes.astype(np.float32), np.diff(logs.indptr))
    np.log1p(logs.data, out=logs.data)
    x, z = np.linalg.qr(data.cell_design)[0], np.linalg.qr(data.gene_design)[0]

    def apply(matrix: sparse.sparray, vectors: np.ndarray, design: np.ndarray) -> np.ndarray:
        product = (matrix @ vectors.astype(np.float32)).astype(float)
        return product - design @ (design.T @ product)

    width = min(rank + 10, data.n_cells, data.n_genes)
    genes = np.random.default_rng(0).standard_normal((data.n_genes, width))
    genes -= z @ (z.T @ genes)
    for _ in range(5):
        cells = np.linalg.qr(apply(logs, genes, x))[0]
        genes = np.linalg.qr(apply(logs.T, cells, z))[0]
    cells = apply(logs, genes, x)
    change, loadings = gauge.principal_axes(cells, genes)
    return cells @ change[:, :rank], loadings[:, :rank].copy()


def _rough_start(data: Data, n_factors: int) -> State:
    counts = data.counts
    positive = sparse.csr_array(
        (np.maximum(counts.data, 0), counts.indices, counts.indptr), shape=counts.shape
    )
    sizes = positive.sum(axis=1).astype(float) + 0.5
    sizes /= np.exp(np.log(sizes).mean())
    state = State.authors_start(data, n_factors)
    state.cell_effects[:, 0] = np.log(sizes)
    state.gene_effects[:, 0] = np.log((positive.sum(axis=0) + 0.5) / sizes.sum())
    state.scores, state.loadings = _leading_factors(data, positive, sizes, n_factors)
    return state


def _balance(state: State, data: Data) -> None:
    """Settle the directions that only the priors see."""

    def precision(values: np.ndarray) -> np.ndarray:
        return 1 / (column_squares(values) / len(values) + _LEAST_VARIANCE)

    change, state.loadings = gauge.principal_axes(state.scores, state.loadings)
    state.scores = state.scores @ change
    state.score_precision = precision(state.scores)
    state.cell_effect_precision = precision(state.cell_effects)
    state.gene_effect_precision = precision(state.gene_effects)
    state.dispersion_rate[:] = PAPER_HYPERPRIOR.shape / np.exp(state.log_dispersion).mean()
    gauge.shift(state, data, None)


def near_mode(
    data: Data, n_factors: int, workers: Workers, report: Callable[[int], None] = lambda _: None
) -> State:
    """Alternate Newton steps for the cells and the genes, from an SVD."""
    state = _rough_start(data, n_factors)
    for done in range(NEWTON_ROUNDS):
        _balance(state, data)
        genes = state.gene_side(data)
        workers.share(climb, genes, 1)
        state.set_genes(genes.coordinates)
        cells = state.cell_side(data, PAPER_HYPERPRIOR)
        workers.share(climb, cells, 1)
        state.set_cells(cells.coordinates)
        report(done + 1)
    _balance(state, data)
    return state
