"""Rounds of the variational fit, until one changes nothing by much."""

from typing import NamedTuple

import numpy as np

from hgnb.model.data import Data
from hgnb.model.estimate import Fit
from hgnb.model.fitting.interface import MOST_FAILURES, Arrays, Monitored, attempt, failure_advice
from hgnb.model.fitting.variational import ascent, growth
from hgnb.model.fitting.variational.approximation import Approximation
from hgnb.model.fitting.variational.convergence import CHANGES, TOLERANCE, changes, furthest
from hgnb.model.fitting.variational.start import svd_start
from hgnb.model.fitting.variational.summary import summarise
from hgnb.model.settings import Settings
from hgnb.model.state import State
from hgnb.threads import Workers

_TRACED = "log_likelihood", "mean_log_mean", "median_dispersion"
_COLUMNS = *_TRACED, *CHANGES, "failures"
_CELLS_FOR_DISPERSIONS = 1000  # they then need settle no closer than in a fit of so many cells
_OVER_RELAXATION = 1.5  # longer steps speed the alternation between cells and genes
_MANY_FACTORS = 16  # exact covariances then cost much, and the weakest factors emerge slowly
_MEASURING = ascent.Plan(True, False, 1, 0.0, 1.0)  # steps of no length


class _Schedule(NamedTuple):
    fewest_rounds: int
    usual_rounds: int
    rounds_ahead: int  # that the progress bar expects of a fit which has not converged
    first_relaxation: float
    tolerances: dict[str, float]


# The fit pauses after the warm-up, as its course turns.
_FROM_THE_SVD = _Schedule(ascent.WARM_UP + 4, 10, 2, 1.0, dict.fromkeys(CHANGES, TOLERANCE))
# Further rounds over all the cells would only creep along the weakest factors.
_FROM_A_WARM_START = _Schedule(
    2, 2, 1, growth.RELAXATION, dict.fromkeys(CHANGES, 0.2) | {"factors": TOLERANCE}
)


class VariationalRun:
    unit = "rounds"

    def __init__(
        self,
        data: Data,
        settings: Settings,
        workers: Workers,
        saved: Arrays | None = None,
        penalty: float = 1.0,
    ) -> None:
        self.data, self.settings, self.workers = data, settings, workers
        self.monitored, self.penalty = Monitored(data), penalty
        self.history: dict[str, list[float]] = {name: [] for name in _COLUMNS}
        self._last: ascent.Round | None = None
        if saved:
            self.approximation = Approximation.from_arrays(saved)
            self.history = {name: saved[f"history.{name}"].tolist() for name in _COLUMNS}
            self.grown = "grown" in saved
        else:
            warm_start = self._warm_start()
            self.grown = warm_start is not None
            self.approximation = warm_start or Approximation.at(
                svd_start(data, settings.n_factors, workers)
            )
        self.schedule = _FROM_A_WARM_START if self.grown else _FROM_THE_SVD
        self.done = len(self.history["failures"])

    def _warm_start(self) -> Approximation | None:
        """Not for a fixed number of rounds, nor if the sample's fit fails."""
        data, found = self.data, []
        if not self.settings.stop_early or not growth.sample_sizes(data.n_cells):
            return None

        def grow() -> tuple[float, State]:
            found.append(
                growth.warm_start(data, self.settings.n_factors, self.penalty, self.workers)
            )
            return 0.0, found[0].means

        return None if attempt(grow) is None else found[0]

    def _last_changes(self) -> dict[str, dict[str, float]]:
        limits = self.schedule.tolerances.items()
        return {
            name: {"change": self.history[name][-1], "tolerance": most} for name, most in limits
        }

    def _converged(self) -> bool:
        if self.done < self.schedule.fewest_rounds:
            return False
        worst = furthest(self._last_changes())
        return worst["change"] <= worst["tolerance"]

    def _broke_down(self) -> bool:
        return sum(self.history["failures"][-MOST_FAILURES:]) == MOST_FAILURES

    def goal(self) -> int:
        if self._broke_down() or (self.settings.stop_early and self._converged()):
            return self.done
        usual, more = self.schedule.usual_rounds, self.schedule.rounds_ahead
        expected = max(usual, self.done + more) if self.settings.stop_early else np.inf
        return int(min(expected, self.settings.sweeps))

    def _relaxation(self) -> float:
        """Steps shorten after each failure, and in a long fit, which may be going round a cycle."""
        levels = self.schedule.first_relaxation, _OVER_RELAXATION, _OVER_RELAXATION, 0.6
        usual = np.interp(self.done, [0, 1, 15, 60], levels)
        return float(usual * 0.6 ** sum(self.history["failures"]))

    def _plan(self) -> ascent.Plan:
        relaxation, penalty = self._relaxation(), self.penalty
        if self.grown and not self.done:
            return ascent.Plan(True, False, growth.PASSES, relaxation, penalty, ascent.BOTH)
        if self.grown:  # it may be the last round, whose SDs the cells keep
            return ascent.Plan(True, True, 1, relaxation, penalty, ("gene",))
        if self.data.noise.per == "cell":  # this fit starts the sampler, and must agree with it
            return ascent.Plan.of_round(self.done, 4, relaxation, penalty, ())
        if self.approximation.n_factors < _MANY_FACTORS:
            return ascent.Plan.of_round(self.done, 2, relaxation, penalty, ())
        passes = 4 if self.done < ascent.WARM_UP else 2
        return ascent.Plan.of_round(self.done, passes, relaxation, penalty, ascent.BOTH)

    def advance(self) -> None:
        """A round that fails is undone."""
        data, trial, plan = self.data, self.approximation.copy(), self._plan()
        moved, self._last = np.full(len(CHANGES), np.inf), None

        def update() -> tuple[float, State]:
            self._last = ascent.improve(trial, data, plan, self.workers)
            # A shortened step must not pass for a settled one.
            moved[:] = changes(self.approximation.means, trial, data) / min(plan.relaxation, 1)
            if self.grown and data.noise.per == "gene":
                allowance = np.sqrt(_CELLS_FOR_DISPERSIONS / data.n_cells)
                moved[CHANGES.index("dispersions")] *= allowance
            return self._last.log_likelihood if np.isfinite(moved).all() else np.nan, trial.means

        if (log_likelihood := attempt(update)) is None:
            moved[:], self._last, log_likelihood = np.inf, None, np.nan
        else:
            self.approximation = trial
        state, monitored = self.approximation.means, self.monitored
        typical = monitored.log_means(state).mean(), np.median(monitored.dispersions(state))
        row = log_likelihood, *typical, *moved, self._last is None
        for name, value in zip(_COLUMNS, row, strict=True):
            self.history[name].append(float(value))
        if "cell" in plan.rough:  # the result then measures the covariances in full
            self._last = None
        self.done += 1

    def memory(self) -> Arrays:
        history = {f"history.{name}": np.array(values) for name, values in self.history.items()}
        return history | self.approximation.arrays() | ({"grown": np.ones(1)} if self.grown else {})

    def _advice(self) -> str | None:
        if self._broke_down():
            return failure_advice(self.done, self.unit)
        if self._converged():
            return None
        change, tolerance = furthest(self._last_changes()).values()
        fewest, usual = self.schedule.fewest_rounds, _FROM_THE_SVD.usual_rounds
        return (
            f"The fit has not converged after {self.done:,} rounds (the last changed it by "
            f"{change:.2g}; wanted {tolerance} or less, from round {fewest} "
            f"on). Run {max(4 * self.done, 3 * usual):,} iterations, or lower K."
        )

    def result(self) -> Fit:
        q, history = self.approximation, self.history
        last = self._last or ascent.alternate(q.copy(), self.data, _MEASURING, self.workers)
        self.data.free_by_gene()
        cells, genes = summarise(q.means, last, self.data, self.settings.n_factors)
        diagnostics = self._last_changes()
        diagnostics["log_likelihood"] = {"failures": int(sum(history["failures"]))}
        traces = {name: np.array([history[name]]) for name in _TRACED}
        return Fit(cells, genes, q.n_factors, traces, diagnostics, self._advice())
