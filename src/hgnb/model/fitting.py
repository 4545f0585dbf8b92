"""Run chains until they are good or out of sweeps, with checkpoints along the way."""

import hashlib
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Protocol

import numpy as np

from hgnb.memory import require_memory
from hgnb.model.auto import AutoSampler
from hgnb.model.data import Data
from hgnb.model.diagnostics import diagnose, shortfalls
from hgnb.model.estimate import Cells, Genes
from hgnb.model.paper import PaperSampler
from hgnb.model.settings import Settings
from hgnb.model.start import NEWTON_ROUNDS, near_mode
from hgnb.model.state import Randomness, State
from hgnb.model.summary import BestDraw, PosteriorMean
from hgnb.threads import Workers, thread_count

Report = Callable[[str, int, int], None]  # the phase, how much is done, and of how much

_WATCHED = 200  # entries and cells whose draws are kept for the diagnostics
_ENTRIES_PER_THREAD = 50_000  # under this, waking a thread costs more than it saves


class Checkpoints(Protocol):
    def load(self, fingerprint: str) -> dict[str, np.ndarray] | None: ...
    def due(self) -> bool: ...
    def save(self, fingerprint: str, arrays: dict[str, np.ndarray]) -> None: ...
    def discard(self, fingerprint: str) -> None: ...


@dataclass
class Fit:
    cells: Cells
    genes: Genes
    traces: dict[str, np.ndarray]  # chains x sweeps, with the burn-in
    diagnostics: dict[str, dict[str, float]]


def fingerprint(data: Data, settings: Settings) -> str:
    digest = hashlib.sha256(repr((astuple(settings), data.counts.shape)).encode())
    for array in (*data.by_cell, data.cell_design, data.gene_design):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:20]


def memory_needed(data: Data, settings: Settings) -> float:
    """Bytes: the counts by cell and by gene, and a small matrix for each cell and gene."""
    width = settings.n_factors + data.cell_design.shape[1] + data.gene_design.shape[1]
    per_unit = 2 * width**2 * (settings.chains + 1) + 16 * width * (settings.chains + 8)
    traces = 8 * _WATCHED * settings.chains * settings.sweeps
    return 24 * data.counts.nnz + per_unit * (data.n_cells + data.n_genes) + traces


class _Run:
    """All that changes as a fit goes on."""

    def __init__(self, data: Data, settings: Settings, start: State, workers: Workers) -> None:
        self.data, self.settings, self.done = data, settings, 0
        streams = [Randomness(settings.seed, chain) for chain in range(settings.chains)]
        paper = settings.sampler == "paper"
        self.chains = [
            PaperSampler(data, start.copy(), stream, workers, settings.polya_gamma_terms)
            if paper
            else AutoSampler(data, start.copy(), stream, workers, settings.burn_in)
            for stream in streams
        ]
        self.summary = BestDraw(start) if paper else PosteriorMean(start)
        rng = np.random.default_rng(0)
        self.cells = np.resize(rng.permutation(data.n_cells), _WATCHED)
        self.genes = np.resize(rng.permutation(data.n_genes), _WATCHED)
        shape = settings.chains, settings.sweeps
        self.traces: dict[str, np.ndarray] = {
            "log_likelihood": np.zeros((*shape, 1)),
            "log_means": np.zeros((*shape, _WATCHED), np.float32),
            "dispersions": np.zeros((*shape, min(_WATCHED, data.n_cells)), np.float32),
        }

    def advance(self) -> None:
        for index, chain in enumerate(self.chains):
            draw, log_likelihood = chain.step(self.done)
            if not np.isfinite(log_likelihood):
                raise FloatingPointError(f"The log-likelihood overflowed in sweep {self.done}.")
            terms = draw.cell_terms(self.data, self.cells) * draw.gene_terms(self.data, self.genes)
            dispersions = np.exp(draw.log_dispersion[self.cells[: self.data.n_cells]])
            self.traces["log_likelihood"][index, self.done] = log_likelihood
            self.traces["log_means"][index, self.done] = terms.sum(axis=1)
            self.traces["dispersions"][index, self.done] = dispersions
            if self.done >= self.settings.burn_in:
                self.summary.add(draw, log_likelihood)
        self.done += 1

    def diagnostics(self) -> dict[str, dict[str, float]]:
        kept = slice(self.settings.burn_in, self.done)
        return diagnose({name: trace[:, kept].astype(float) for name, trace in self.traces.items()})

    def memory(self) -> dict[str, np.ndarray]:
        parts = {"summary": self.summary.memory()}
        parts["trace"] = {name: trace[:, : self.done] for name, trace in self.traces.items()}
        for index, chain in enumerate(self.chains):
            parts[f"chain{index}"] = vars(chain.state) | chain.memory()
        return {
            f"{part}.{name}": array for part, held in parts.items() for name, array in held.items()
        }

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        self.done = saved["trace.log_likelihood"].shape[1]
        for name, array in self.memory().items():
            array[:] = saved[name]

    def short_traces(self) -> dict[str, np.ndarray]:
        traces = {name: trace[:, : self.done] for name, trace in self.traces.items()}
        return {
            "log_likelihood": traces["log_likelihood"][..., 0].copy(),
            "mean_log_mean": traces["log_means"].mean(axis=2),
            "median_dispersion": np.median(traces["dispersions"], axis=2),
        }


def fit(
    data: Data,
    settings: Settings,
    threads: int | None = None,
    checkpoints: Checkpoints | None = None,
    report: Report = lambda *_: None,
) -> Fit:
    require_memory(
        memory_needed(data, settings),
        f"A fit of {data.n_cells:,} cells and {data.n_genes:,} genes",
        "Use fewer genes or factors, or fit a sample of the cells and transform the rest.",
    )
    name = fingerprint(data, settings) if checkpoints else ""
    saved = checkpoints.load(name) if checkpoints else None
    useful_threads = 1 + data.n_cells * data.n_genes // _ENTRIES_PER_THREAD
    with Workers(min(thread_count(threads), useful_threads)) as workers:
        if settings.sampler == "paper" or saved:
            start = State.authors_start(data, settings.n_factors)
        else:
            report("start", 0, NEWTON_ROUNDS)
            start = near_mode(
                data, settings.n_factors, workers, lambda done: report("start", done, NEWTON_ROUNDS)
            )
        run = _Run(data, settings, start, workers)
        if saved:
            run.restore(saved)
        for check in settings.checks():
            if check < run.done:
                continue
            while run.done < check:
                report("resumed sweeps" if saved else "sweeps", run.done, check)
                run.advance()
                if checkpoints and checkpoints.due():
                    checkpoints.save(name, run.memory())
            diagnostics = run.diagnostics()
            if not shortfalls(diagnostics):
                break
        report("resumed sweeps" if saved else "sweeps", run.done, run.done)
        result = Fit(*run.summary.estimate(), run.short_traces(), diagnostics)
    if checkpoints:
        checkpoints.discard(name)
    return result
