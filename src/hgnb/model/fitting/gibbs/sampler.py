"""The paper's Gibbs sampler (Algorithm 1), in the order of the authors' script."""

import numpy as np

from hgnb.compiled.simd import LANES
from hgnb.model.data import Data
from hgnb.model.fitting.conjugate import draw_precisions
from hgnb.model.fitting.gibbs.augmentation import dense_entries, draw_dispersions_and_omega
from hgnb.model.fitting.gibbs.coefficients import NARROW, draw_coefficients
from hgnb.model.fitting.gibbs.tables import tally_reads
from hgnb.model.fitting.random import Clock, Randomness
from hgnb.model.priors import PAPER_HYPERPRIOR, Hyperprior
from hgnb.model.settings import POLYA_GAMMA_TERMS
from hgnb.model.state import State
from hgnb.threads import Workers


def _joined(*parts: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """Side by side, in the one order of memory for which the kernels are compiled."""
    width = sum(part.shape[1] for part in parts)
    joined = np.zeros((len(parts[0]), max(width, NARROW)), dtype)
    np.concatenate(parts, axis=1, out=joined[:, :width])
    return joined


class GibbsSampler:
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
        self.entries = dense_entries(data.by_cell, data.n_genes)
        self._reads = tally_reads(data.by_cell)
        self._dispersion = np.ones(len(self.entries.counts) * LANES, np.float32)

    def draw_r_and_omega(self, clock: Clock) -> float:
        """Omega follows r, whose update integrates it out. Returns the earlier log-likelihood."""
        data, state = self.data, self.state
        cells = _joined(state.cell_effects, state.scores, data.cell_design)
        features = _joined(data.gene_design, state.loadings, state.gene_effects, dtype=np.float32)
        log_r = state.log_dispersion[:, None].copy()
        prior = data.noise.prior(state.dispersion_prior, self.hyperprior)
        likelihood = np.zeros((len(self.entries.counts), LANES))
        self.workers.share(
            draw_dispersions_and_omega,
            *(self.entries, data.kernel_noise, self._reads, log_r, cells, features),
            *((prior.shape, prior.rate), self.terms, clock, likelihood),
        )
        state.log_dispersion[:] = log_r[:, 0]
        self._dispersion[: data.n_cells] = np.exp(state.log_dispersion)
        return float(likelihood.ravel()[: data.n_cells].sum()) - data.log_factorials

    def _draw_in_turn(
        self,
        of_genes: bool,
        terms: tuple[np.ndarray, np.ndarray, np.ndarray],
        features: tuple[np.ndarray, np.ndarray, np.ndarray],
        precision: np.ndarray,
        clock: Clock,
    ) -> None:
        """Draw the first of `terms` and then the second. psi sums each times its features."""
        units, (first, second, _) = _joined(*terms), terms
        split = first.shape[1]
        self.workers.share(
            draw_coefficients,
            *(self.entries, of_genes, units, _joined(*features, dtype=np.float32)),
            *(self._dispersion, precision.astype(np.float32), split, clock),
        )
        first[:], second[:] = units[:, :split], units[:, split : len(precision)]

    def _draw_genes(self, clock: Clock) -> None:
        data, state = self.data, self.state
        terms = state.gene_effects, state.loadings, data.gene_design
        features = data.cell_design, state.scores, state.cell_effects
        self._draw_in_turn(True, terms, features, state.gene_precision(), clock)

    def _draw_cells(self, clock: Clock) -> None:
        data, state = self.data, self.state
        terms = state.scores, state.cell_effects, data.cell_design
        features = state.loadings, data.gene_design, state.gene_effects
        precision = np.append(state.score_precision, state.cell_effect_precision)
        self._draw_in_turn(False, terms, features, precision, clock)

    def sweep(self, number: int) -> float:
        """Update the state. Returns the log-likelihood from before, which comes free.

        The order is part of the method, since 2,000 sweeps do not forget the start. The first phi
        sees theta = 0, and so comes from its prior. With the cells first, the loadings collapse.
        The Polya-Gamma variables come after r, since the update of r integrates them out.
        """
        clock = self.randomness.clock(number)
        log_likelihood = self.draw_r_and_omega(clock)
        self._draw_genes(clock)
        self._draw_cells(clock)
        draw_precisions(self.state, self.hyperprior, self.randomness.generator(number))
        return log_likelihood

    def step(self, number: int, burn_in: int = 0, slow: bool = False) -> tuple[State, float]:
        """The draw after `number + 1` sweeps, and its log-likelihood. The state runs one ahead."""
        if number == 0:
            self.sweep(0)
        draw = self.state.copy()
        return draw, self.sweep(number + 1)

    def statistics(self) -> dict[str, float]:
        """Of the last sweep. Gibbs moves are always accepted, and cannot diverge."""
        return {"acceptance": 1.0, "divergences": 0.0}

    def memory(self) -> dict[str, np.ndarray]:
        """What a checkpoint needs besides the state."""
        return {}
