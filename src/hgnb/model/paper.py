"""The paper's Gibbs sampler (Algorithm 1), on the kernels."""

import numpy as np

from hgnb.compiled.simd import LANES
from hgnb.model.data import Data
from hgnb.model.kernels import gibbs
from hgnb.model.state import PAPER_HYPERPRIOR, Hyperprior, Randomness, State, draw_precisions
from hgnb.threads import Workers, blocks

POLYA_GAMMA_TERMS = 1
_BATCH_CELLS = 1024  # omega is held for this many cells at a time


class PaperSampler:
    def __init__(
        self,
        data: Data,
        state: State,
        randomness: Randomness,
        workers: Workers,
        terms: int = POLYA_GAMMA_TERMS,
        hyperprior: Hyperprior = PAPER_HYPERPRIOR,
    ) -> None:
        self.data, self.state, self.randomness, self.workers = data, state, randomness, workers
        self.terms, self.hyperprior = terms, hyperprior
        self._cell_tiles, self._gene_tiles = -(-data.n_cells // LANES), -(-data.n_genes // LANES)
        rows = min(_BATCH_CELLS, self._cell_tiles * LANES)
        # The spare row keeps the tiles from falling on the same cache sets.
        self._handover = np.zeros((2, self._gene_tiles, rows + 1, LANES), np.float32)

    def sweep(self, number: int) -> float:
        """Update the state. Returns the log-likelihood from before, which comes free."""
        data, state, clock = self.data, self.state, self.randomness.clock(number)
        side = state.cell_side(data, self.hyperprior)
        cell_precision = state.cell_precision().astype(np.float32)
        gene_precision = state.gene_precision().astype(np.float32)
        size, split = len(gene_precision), 1 + data.gene_design.shape[1]
        sums = np.zeros((self._gene_tiles, size + size * (size + 1) // 2, LANES))
        likelihood = np.zeros((self._cell_tiles, LANES))
        for cells in blocks(data.n_cells, _BATCH_CELLS):
            batch = gibbs.Batch(cells.start, cells.stop, *self._handover)
            self.workers.share(
                gibbs.update_cells, side, cell_precision, batch, self.terms, clock, likelihood
            )
            scores = side.coordinates[cells, split : side.size]
            features = np.hstack([data.cell_design[cells], scores]).astype(np.float32, order="C")
            self.workers.share(gibbs.sum_over_cells, batch, features, size, sums)
        state.set_cells(side.coordinates)

        genes = np.ascontiguousarray(state.gene_coordinates(data))
        self.workers.share(gibbs.update_genes, genes, gene_precision, sums, clock)
        state.set_genes(genes)

        draw_precisions(state, self.hyperprior, self.randomness.generator(number))
        return float(likelihood.ravel()[: data.n_cells].sum()) - data.log_factorials

    def step(self, number: int) -> tuple[State, float]:
        """The draw after `number + 1` sweeps, and its log-likelihood. The state runs one ahead."""
        if number == 0:
            self.sweep(0)
        draw = self.state.copy()
        return draw, self.sweep(number + 1)

    def memory(self) -> dict[str, np.ndarray]:
        """What a checkpoint needs besides the state."""
        return {}
