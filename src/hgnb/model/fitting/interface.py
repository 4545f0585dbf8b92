"""What the loop asks of a way of fitting, and what they all do about numerical failure."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hgnb.model.data import Data
from hgnb.model.estimate import Fit
from hgnb.model.state import State

Report = Callable[[str, int, int], None]  # the phase, how much is done, and of how much
Arrays = dict[str, np.ndarray]

MOST_FAILURES = 5  # in a row, after which a fit stops and reports what it has
_MONITORED = 200


class Run(Protocol):
    unit: str  # what its iterations are called
    done: int

    def goal(self) -> int:
        """The iterations that it now expects to need: no more than `done` once it has finished."""

    def advance(self) -> None: ...

    def memory(self) -> Arrays:
        """What a checkpoint holds."""

    def result(self) -> Fit: ...


def flattened(parts: dict[str, Arrays]) -> Arrays:
    """With the names that a checkpoint gives them."""
    return {f"{part}.{name}": held[name] for part, held in parts.items() for name in held}


def attempt(update: Callable[[], tuple[float, State]]) -> float | None:
    """The log-likelihood that an update returns, or None if it or the new state is not finite."""
    try:
        with np.errstate(all="ignore"):
            log_likelihood, state = update()
            return log_likelihood if np.isfinite(log_likelihood) and state.is_finite() else None
    except (np.linalg.LinAlgError, ArithmeticError):
        return None


def failure_advice(done: int, unit: str) -> str:
    return (
        f"The fit has not converged: it stopped after {done:,} {unit}, when its numbers kept "
        "overflowing. The result is from before that. Check the largest counts and the "
        "covariates, lower K, or try another sampler."
    )


class Monitored:
    """A fixed sample of log-means, dispersions and distances, for traces and diagnostics."""

    def __init__(self, data: Data) -> None:
        rng = np.random.default_rng(0)
        self.data = data
        self.cells = np.resize(rng.permutation(data.n_cells), _MONITORED)
        self.genes = np.resize(rng.permutation(data.n_genes), _MONITORED)
        self.partners = np.roll(self.cells, 1)
        by_cell = data.noise.per == "cell"
        self.owners = self.cells[: data.n_cells] if by_cell else self.genes[: data.n_genes]

    def log_means(self, state: State) -> np.ndarray:
        terms = state.cell_terms(self.data, self.cells) * state.gene_terms(self.data, self.genes)
        return terms.sum(axis=1)

    def dispersions(self, state: State) -> np.ndarray:
        return np.exp(state.log_dispersion[self.owners])

    def distances(self, state: State) -> np.ndarray:
        """Between pairs of cells, as the embedding measures them."""
        gaps = state.scores[self.cells] - state.scores[self.partners]
        loadings = state.loadings - state.loadings.mean(axis=0)
        squares = (gaps @ (loadings.T @ loadings) * gaps).sum(axis=1) / len(loadings)
        return np.sqrt(squares.clip(0))
