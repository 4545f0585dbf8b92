"""The default sampler: Hamiltonian moves of each gene and each cell, then moves of them all.

It has the paper's posterior and no augmentation, so its steps are as long as the posterior is wide.
"""

from typing import NamedTuple

import numpy as np

from hgnb.compiled.simd import LANES
from hgnb.model import gauge
from hgnb.model.data import Data
from hgnb.model.fitting.conjugate import draw_precisions
from hgnb.model.fitting.hamiltonian.frame import in_frame
from hgnb.model.fitting.hamiltonian.kernels import Outcome, Tuning, hamiltonian
from hgnb.model.fitting.hamiltonian.metropolis import (
    FIRST_STEPS,
    Information,
    jump_dispersions,
    move_together,
)
from hgnb.model.fitting.random import Clock, Randomness
from hgnb.model.kernels.tiles import Side
from hgnb.model.laplace import by_unit
from hgnb.model.priors import DEFAULT_HYPERPRIOR, Hyperprior
from hgnb.model.sides import cell_side, gene_side, store_cells, store_genes
from hgnb.model.state import State
from hgnb.threads import Workers


class Pace(NamedTuple):
    trajectory: float
    acceptance: float


# A trajectory of pi / 2 gives a normal's independent draw. A little more over-relaxes, which
# speeds the alternation between cells and genes.
USUAL = Pace(1.9, 0.8)
# More of it moves weak factors several times as fast, but only if few moves are rejected.
OVER_RELAXED = Pace(2.5, 0.92)
_MOST_STEPS = 16
_REFRESH_EVERY = 5
_PLATEAU = 5.0  # information on log r, under which its posterior may reach the limit
_DIVERGENT = 1000.0  # an error in energy


def _adaptation(sweep: int, burn_in: int) -> float:
    """The gain with which step sizes chase their acceptance rates."""
    return 3 / (sweep + 5) ** 0.75 if sweep < burn_in else 0.0


class _Mover:
    """The mass matrices and step sizes of one side. They change during burn-in only."""

    def __init__(self, units: int, size: int, frame_shape: tuple[int, ...]) -> None:
        tiles = -(-units // LANES)
        self.units = units
        self.frame = np.zeros(frame_shape, np.float32)
        self.information = np.zeros((tiles, size * (size + 1) // 2, LANES), np.float32)
        self.longest_steps = np.full((tiles, LANES), min(1.0, 1.3 * size**-0.25))

    def diagonal(self, coordinate: int) -> np.ndarray:
        """Each unit's information on one coordinate."""
        return by_unit(self.information[:, coordinate * (coordinate + 3) // 2], self.units)

    def move(self, side: Side, clock: Clock, burn_in: int, pace: Pace, workers: Workers) -> Outcome:
        sweep = clock.sweep
        due = sweep < max(0.8 * burn_in, burn_in - 50) and sweep % _REFRESH_EVERY == 0
        refresh = max(0.2, 1 / (1 + sweep / _REFRESH_EVERY)) if due else 0.0
        if not self.frame.any():  # nothing has been measured yet
            refresh = 1.0
        cautious = np.partition(self.longest_steps, 3, axis=1)[:, 3]
        steps = np.minimum(np.ceil(pace.trajectory / cautious), _MOST_STEPS).astype(np.int64)
        sizes = np.minimum(self.longest_steps, pace.trajectory / steps[:, None]).astype(np.float32)
        outcome = Outcome(np.empty_like(sizes), np.empty_like(sizes), np.empty(sizes.shape))
        tuning = Tuning(self.information, sizes, steps, refresh)

        with in_frame(side, self.frame) as factors:
            workers.share(hamiltonian, side, tuning, clock, outcome)
        if refresh:
            self.frame += refresh * (factors - self.frame)
        if sweep < burn_in:
            surplus = outcome.acceptance - pace.acceptance
            surplus.ravel()[self.units :] = 0
            self.longest_steps *= np.exp(surplus * _adaptation(sweep, burn_in))
            np.clip(self.longest_steps, 1e-3, 1.2, out=self.longest_steps)
        return Outcome(*(values.ravel()[: self.units] for values in outcome))


class HamiltonianSampler:
    def __init__(
        self,
        data: Data,
        state: State,
        randomness: Randomness,
        workers: Workers,
        hyperprior: Hyperprior = DEFAULT_HYPERPRIOR,
    ) -> None:
        self.data, self.state, self.randomness, self.workers = data, state, randomness, workers
        self.hyperprior = hyperprior
        self._cells = _Mover(data.n_cells, 1 + len(state.cell_precision()), state.loadings.shape)
        self._genes = _Mover(data.n_genes, len(state.gene_precision()), state.scores.shape)
        self._collective_steps = np.array(FIRST_STEPS)
        self._statistics: dict[str, float] = {}

    def step(self, number: int, burn_in: int, slow: bool = False) -> tuple[State, float]:
        """Update the state, and return it with its log-likelihood.

        It adapts before `burn_in`. A chain that has proved `slow` takes dearer, longer moves.
        """
        data, state, pace = self.data, self.state, OVER_RELAXED if slow else USUAL
        clock, rng = self.randomness.clock(number), self.randomness.generator(number)

        side = gene_side(state, data, self.hyperprior)
        genes = self._genes.move(side, clock, burn_in, pace, self.workers)
        store_genes(side, state)

        side = cell_side(state, data, self.hyperprior)
        cells = self._cells.move(side, clock, burn_in, pace, self.workers)
        store_cells(side, state, data)

        on_dispersions, likelihoods = self._cells.diagonal(0), cells.likelihood
        effects = [self._genes.diagonal(i).mean() for i in range(data.cell_design.shape[1])]
        # Loadings have a mean square of 1, so a score is known about as well as the intercept.
        on_scores = self._cells.diagonal(1).mean()
        typical = Information(on_dispersions.mean(), on_scores, np.array(effects))
        if np.mean(on_dispersions < _PLATEAU) > 0.02:
            likelihoods = jump_dispersions(
                state, likelihoods, data, self.hyperprior, rng, self.workers
            )
        likelihood = move_together(
            state,
            float(likelihoods.sum()),
            data,
            self.hyperprior,
            typical,
            self._collective_steps,
            _adaptation(number, burn_in),
            rng,
            self.workers,
        )
        gauge.shift(state, data, rng)
        gauge.rescale(state, self.hyperprior, rng)
        draw_precisions(state, self.hyperprior, rng)
        errors = np.append(cells.energy_error, genes.energy_error)
        self._statistics = {
            "acceptance": float(np.append(cells.acceptance, genes.acceptance).mean()),
            "divergences": float(np.count_nonzero(errors > _DIVERGENT)),
        }
        return state, likelihood + data.saturated_poisson

    def statistics(self) -> dict[str, float]:
        """Of the last sweep's moves: their mean chance of acceptance, and how many diverged."""
        return self._statistics

    def memory(self) -> dict[str, np.ndarray]:
        """What a checkpoint needs besides the state."""
        return {
            "cell_information": self._cells.information,
            "cell_frame": self._cells.frame,
            "gene_frame": self._genes.frame,
            "cell_steps": self._cells.longest_steps,
            "gene_information": self._genes.information,
            "gene_steps": self._genes.longest_steps,
            "collective_steps": self._collective_steps,
        }
