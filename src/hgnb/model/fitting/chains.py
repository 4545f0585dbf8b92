"""Markov chains, run until their diagnostics are good or they are out of sweeps."""

from collections.abc import Sequence

import numpy as np

from hgnb.model.data import Data
from hgnb.model.estimate import Fit
from hgnb.model.fitting.diagnostics import advice, diagnose, judged, shortfalls
from hgnb.model.fitting.gibbs.sampler import GibbsSampler
from hgnb.model.fitting.hamiltonian.sampler import HamiltonianSampler
from hgnb.model.fitting.hamiltonian.start import variational_start
from hgnb.model.fitting.interface import (
    MOST_FAILURES,
    Arrays,
    Monitored,
    Report,
    attempt,
    failure_advice,
    flattened,
)
from hgnb.model.fitting.migration import upgraded
from hgnb.model.fitting.random import Randomness
from hgnb.model.fitting.summary import BestDraw, PosteriorMean
from hgnb.model.settings import Settings
from hgnb.model.state import State
from hgnb.threads import Workers

Sampler = GibbsSampler | HamiltonianSampler

_DIAGNOSED = "log_likelihood", "log_means", "dispersions"
_DRIFTING = 1.1  # an R-hat
_DRAWS_TO_JUDGE_DRIFT = 750  # in fewer, a slow chain looks the same
_MOVES = "acceptance", "divergences", "failures"


class Chains:
    unit = "sweeps"

    def __init__(
        self,
        data: Data,
        settings: Settings,
        chains: Sequence[Sampler],
        summary: BestDraw | PosteriorMean,
        saved: Arrays | None,
    ) -> None:
        self.settings, self.chains, self.summary = settings, chains, summary
        self.monitored, self.done = Monitored(data), 0
        self.passed: dict[str, dict[str, float]] = {}  # the diagnostics, once they are good
        self._burn_in = np.array([settings.burn_in])
        shape = settings.chains, settings.sweeps
        self.traces: Arrays = {
            "log_likelihood": np.zeros((*shape, 1)),
            "log_means": np.zeros((*shape, len(self.monitored.cells)), np.float32),
            "dispersions": np.zeros((*shape, len(self.monitored.owners)), np.float32),
            "distances": np.full((*shape, len(self.monitored.cells)), np.nan, np.float32),
            **{name: np.zeros(shape) for name in _MOVES},
        }
        if saved:
            saved = upgraded(saved, settings)
            self.done = saved["trace.log_likelihood"].shape[1]
            for name, array in self.memory().items():
                array[:] = saved[name]
            self._review()

    @property
    def burn_in(self) -> int:
        return int(self._burn_in[0])

    def _extended(self) -> bool:
        return self.burn_in > self.settings.burn_in

    def goal(self) -> int:
        if self.passed or self._broke_down():
            return self.done
        checks = self.settings.checks(self.burn_in)
        return next((check for check in checks if check > self.done), self.done)

    def _review(self) -> None:
        """At a check: stop if the draws are good, and start them again if the chain has moved on.

        A factor can appear or fade long after the rest has settled. If that shifts what the fit
        reports, no number of further draws would mend its R-hat. A chain that is only slow, and
        whose log-likelihood has not shifted, starts again once, for the sake of its longer moves.
        """
        if self.settings.stop_early and self.done in self.settings.checks(self.burn_in):
            diagnostics = self._diagnose()
            self.passed = {} if shortfalls(diagnostics) else diagnostics
            later = self.done + self.settings.burn_in // 2
            groups = judged(diagnostics).items()
            moved = {name for name, group in groups if group["rhat"] > _DRIFTING}
            drifting = "log_likelihood" in moved if self._extended() else bool(moved)
            long_enough = self.done - self.burn_in >= _DRAWS_TO_JUDGE_DRIFT
            has_room = self.settings.sweeps - later >= 2 * _DRAWS_TO_JUDGE_DRIFT
            if drifting and long_enough and has_room:
                self._burn_in[0] = later
                for array in self.summary.memory().values():
                    array[:] = 0

    def advance(self) -> None:
        for index, chain in enumerate(self.chains):
            draw, record = self._sweep(index, chain)
            record["log_means"] = self.monitored.log_means(draw)
            record["dispersions"] = self.monitored.dispersions(draw).clip(max=1e30)
            record["distances"] = self.monitored.distances(draw).clip(max=1e30)
            for name, value in record.items():
                self.traces[name][index, self.done] = value
            if self.done >= self.burn_in and not record["failures"]:
                self.summary.add(draw, float(record["log_likelihood"]), index)
        self.done += 1
        self._review()

    def _sweep(self, index: int, chain: Sampler) -> tuple[State, dict[str, float | np.ndarray]]:
        """A sweep that fails is undone, as a rejected move is. The next has new random numbers."""
        draw = before = chain.state.copy()
        tuning = {name: array.copy() for name, array in chain.memory().items() if self._adapting()}

        def update() -> tuple[float, State]:
            nonlocal draw
            draw, log_likelihood = chain.step(self.done, self.burn_in, self._extended())
            return log_likelihood, chain.state

        if (log_likelihood := attempt(update)) is not None:
            return draw, {"log_likelihood": log_likelihood, "failures": 0, **chain.statistics()}
        chain.state = before
        for name, array in tuning.items():
            chain.memory()[name][:] = array
        last = self.traces["log_likelihood"][index, self.done - 1] if self.done else np.nan
        return before, {"log_likelihood": last, "failures": 1}

    def _adapting(self) -> bool:
        return self.done < max(self.burn_in, 1)

    def _broke_down(self) -> bool:
        recent = self.traces["failures"][:, max(self.done - MOST_FAILURES, 0) : self.done]
        return bool((recent.sum(axis=1) == MOST_FAILURES).any())

    def _diagnose(self) -> dict[str, dict[str, float]]:
        kept = slice(self.burn_in, self.done)
        traces = {name: self.traces[name][:, kept] for name in _DIAGNOSED}
        distances = self.traces["distances"][:, kept]
        distances = distances[:, np.isfinite(distances).all(axis=(0, 2))]
        if distances.shape[1] >= _DRAWS_TO_JUDGE_DRIFT:
            traces["distances"] = distances
        return diagnose({name: trace.astype(float) for name, trace in traces.items()})

    def memory(self) -> Arrays:
        parts = {"run": {"burn_in": self._burn_in}, "summary": self.summary.memory()}
        parts["trace"] = {name: trace[:, : self.done] for name, trace in self.traces.items()}
        for index, chain in enumerate(self.chains):
            parts[f"chain{index}"] = vars(chain.state) | chain.memory()
        return flattened(parts)

    def result(self) -> Fit:
        traces = {name: trace[:, : self.done] for name, trace in self.traces.items()}
        diagnostics, kept = self.passed or self._diagnose(), slice(self.burn_in, None)
        warning = None
        if self._broke_down():
            warning = failure_advice(self.done, self.unit)
        elif shortfalls(diagnostics):
            warning = advice(diagnostics, self.settings.sampler, self.done)
        rates = traces["acceptance"][:, kept]
        rates = rates[np.isfinite(rates)]
        # Every group has an R-hat and an ESS, so these join the one that describes the whole chain.
        diagnostics["log_likelihood"] |= {
            "acceptance": float(rates.mean()) if rates.size else np.nan,
            "divergences": int(traces["divergences"][:, kept].sum()),
            "draws": max(self.done - self.burn_in, 0),
            "failures": int(traces["failures"].sum()),
        }
        if not self.summary.count.any():
            self.summary.add(self.chains[0].state, 0.0)
        short_traces = {
            "log_likelihood": traces["log_likelihood"][..., 0].copy(),
            "mean_log_mean": traces["log_means"].mean(axis=2),
            "median_dispersion": np.median(traces["dispersions"], axis=2),
        }
        cells, genes = self.summary.estimate()
        return Fit(cells, genes, self.summary.factors_in_use(), short_traces, diagnostics, warning)


def _streams(settings: Settings) -> list[Randomness]:
    return [Randomness(settings.seed, chain) for chain in range(settings.chains)]


def gibbs_chains(
    data: Data, settings: Settings, workers: Workers, saved: Arrays | None, report: Report
) -> Chains:
    start, terms = State.authors_start(data, settings.n_factors), settings.polya_gamma_terms
    chains = [
        GibbsSampler(data, start.copy(), stream, workers, terms) for stream in _streams(settings)
    ]
    return Chains(data, settings, chains, BestDraw(start, settings.chains), saved)


def hamiltonian_chains(
    data: Data, settings: Settings, workers: Workers, saved: Arrays | None, report: Report
) -> Chains:
    k = settings.n_factors
    start = State.authors_start(data, k) if saved else variational_start(data, k, workers, report)
    chains = [
        HamiltonianSampler(data, start.copy(), stream, workers) for stream in _streams(settings)
    ]
    return Chains(data, settings, chains, PosteriorMean(start), saved)
