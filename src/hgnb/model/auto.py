"""The default sampler: Hamiltonian moves of each cell and each gene, then the gauge moves.

It has the paper's posterior and no augmentation, so its steps are as long as the posterior is wide.
"""

import numpy as np

from hgnb.compiled.simd import LANES
from hgnb.model import gauge
from hgnb.model.data import Data
from hgnb.model.kernels.moves import Outcome, Tuning, hamiltonian
from hgnb.model.kernels.random import Clock
from hgnb.model.kernels.tiles import Side
from hgnb.model.state import PAPER_HYPERPRIOR, Hyperprior, Randomness, State, draw_precisions
from hgnb.threads import Workers

# A quarter turn (1.57) gives a normal's independent draw. A little more over-relaxes, which
# speeds the alternation between cells and genes.
TRAJECTORY = 1.9
TARGET_ACCEPTANCE = 0.8
_MOST_STEPS = 16
_REFRESH_EVERY = 5


class _Mover:
    """The metrics and step sizes of one side. They change during burn-in only."""

    def __init__(self, units: int, size: int, other_factors: np.ndarray) -> None:
        tiles = -(-units // LANES)
        self.units = units
        self.frame = other_factors.astype(np.float32)
        self.information = np.zeros((tiles, size * (size + 1) // 2, LANES), np.float32)
        self.longest_steps = np.full((tiles, LANES), min(1.0, 1.3 * size**-0.25))

    def move(self, side: Side, clock: Clock, burn_in: int, workers: Workers) -> Outcome:
        sweep = clock.sweep
        due = sweep == 0 or (sweep < 0.8 * burn_in and sweep % _REFRESH_EVERY == 0)
        refresh = max(0.2, 1 / (1 + sweep / _REFRESH_EVERY)) if due else 0.0
        cautious = np.partition(self.longest_steps, 3, axis=1)[:, 3]
        steps = np.minimum(np.ceil(TRAJECTORY / cautious), _MOST_STEPS).astype(np.int64)
        sizes = np.minimum(self.longest_steps, TRAJECTORY / steps[:, None]).astype(np.float32)
        outcome = Outcome(np.empty_like(sizes), np.empty(sizes.shape), np.empty(sizes.shape))
        tuning = Tuning(self.information, sizes, steps, refresh)

        # The factors' axes drift. Turn them back to where the metrics were measured, judging by
        # the other side alone, so that the move stays reversible.
        factors = slice(side.size - self.frame.shape[1], side.size)
        turn = gauge.best_rotation(side.features[:, factors], self.frame)
        side.features[:, factors] = side.features[:, factors] @ turn.astype(np.float32)
        side.coordinates[:, factors] = side.coordinates[:, factors] @ turn
        precision = side.prior_precision[factors, factors]
        precision[:] = turn.T @ precision @ turn
        workers.share(hamiltonian, side, tuning, clock, outcome)
        side.coordinates[:, factors] = side.coordinates[:, factors] @ turn.T

        if refresh:
            self.frame += refresh * (side.features[:, factors] - self.frame)
        if sweep < burn_in:
            surplus = outcome.acceptance - TARGET_ACCEPTANCE
            surplus.ravel()[self.units :] = 0
            self.longest_steps *= np.exp(surplus * 3 / (sweep + 5) ** 0.75)
            np.clip(self.longest_steps, 1e-3, 1.2, out=self.longest_steps)
        return Outcome(*(values.ravel()[: self.units] for values in outcome))


class AutoSampler:
    def __init__(
        self,
        data: Data,
        state: State,
        randomness: Randomness,
        workers: Workers,
        burn_in: int,
        hyperprior: Hyperprior = PAPER_HYPERPRIOR,
    ) -> None:
        self.data, self.state, self.randomness, self.workers = data, state, randomness, workers
        self.burn_in, self.hyperprior = burn_in, hyperprior
        self._cells = _Mover(data.n_cells, 1 + len(state.cell_precision()), state.loadings)
        self._genes = _Mover(data.n_genes, len(state.gene_precision()), state.scores)

    def step(self, number: int) -> tuple[State, float]:
        """Update the state, and return it with its log-likelihood."""
        data, state = self.data, self.state
        clock, rng = self.randomness.clock(number), self.randomness.generator(number)

        side = state.cell_side(data, self.hyperprior)
        cells = self._cells.move(side, clock, self.burn_in, self.workers)
        state.set_cells(side.coordinates)

        side = state.gene_side(data)
        genes = self._genes.move(side, clock, self.burn_in, self.workers)
        state.set_genes(side.coordinates)

        gauge.shift(state, data, rng)
        gauge.rescale(state, self.hyperprior, rng)
        draw_precisions(state, self.hyperprior, rng)
        return state, float(genes.likelihood.sum() + cells.rising.sum()) - data.log_factorials

    def memory(self) -> dict[str, np.ndarray]:
        """What a checkpoint needs besides the state."""
        return {
            "cell_information": self._cells.information,
            "cell_frame": self._cells.frame,
            "gene_frame": self._genes.frame,
            "cell_steps": self._cells.longest_steps,
            "gene_information": self._genes.information,
            "gene_steps": self._genes.longest_steps,
        }
