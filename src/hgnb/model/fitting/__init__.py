"""The ways of fitting, and the loop that runs any of them with checkpoints and progress."""

import hashlib
from collections.abc import Callable
from typing import Protocol

import numpy as np

from hgnb.memory import require_memory
from hgnb.model.data import Data
from hgnb.model.estimate import Fit
from hgnb.model.fitting.chains import gibbs_chains, hamiltonian_chains
from hgnb.model.fitting.interface import Arrays, Report, Run
from hgnb.model.fitting.migration import naming_settings
from hgnb.model.fitting.variational.rounds import VariationalRun
from hgnb.model.settings import Settings
from hgnb.threads import Workers, thread_count

_RUNS: dict[str, Callable[[Data, Settings, Workers, Arrays | None, Report], Run]] = {
    "auto": hamiltonian_chains,
    "paper": gibbs_chains,
    "variational": lambda data, settings, workers, saved, _: VariationalRun(
        data, settings, workers, saved
    ),
}
_ENTRIES_PER_THREAD = 50_000  # under this, waking a thread costs more than it saves


class Checkpoints(Protocol):
    def load(self, fingerprint: str) -> Arrays | None: ...
    def due(self) -> bool: ...
    def save(self, fingerprint: str, arrays: Arrays) -> None: ...
    def discard(self, fingerprint: str) -> None: ...


def fingerprint(data: Data, settings: Settings) -> str:
    digest = hashlib.sha256(repr((naming_settings(settings), data.counts.shape)).encode())
    for array in (*data.by_cell, data.cell_design, data.gene_design):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:20]


def memory_needed(data: Data, settings: Settings, threads: int) -> float:
    """Bytes: the counts by cell and by gene, a small matrix for each unit, and threads' tiles."""
    width = settings.n_factors + data.cell_design.shape[1] + data.gene_design.shape[1]
    per_unit = 2 * width**2 * (settings.chains + 1) + 16 * width * (settings.chains + 8)
    traces = 2400 * settings.chains * settings.sweeps
    # The paper's sampler holds the counts and omega densely.
    dense = 8 * settings.chains * data.n_cells * data.n_genes * (settings.sampler == "paper")
    units = (per_unit + 140 * threads) * sum(data.counts.shape)
    return 20 * data.counts.nnz + units + traces + dense


def fit(
    data: Data,
    settings: Settings,
    threads: int | None = None,
    checkpoints: Checkpoints | None = None,
    report: Report = lambda *_: None,
) -> Fit:
    threads = min(thread_count(threads), 1 + data.n_cells * data.n_genes // _ENTRIES_PER_THREAD)
    require_memory(
        memory_needed(data, settings, threads),
        f"A fit of {data.n_cells:,} cells and {data.n_genes:,} genes",
        "Use fewer genes or factors, or fit a sample of the cells and transform the rest.",
    )
    name = fingerprint(data, settings) if checkpoints else ""
    saved = checkpoints.load(name) if checkpoints else None
    with Workers(threads) as workers:
        run = _RUNS[settings.sampler](data, settings, workers, saved, report)
        phase = f"Fitting, {'resumed ' * bool(saved)}{run.unit}"
        while (goal := run.goal()) > run.done:
            report(phase, run.done, goal)
            run.advance()
            # Not after the last: a result may use parts of it that a checkpoint leaves out.
            if checkpoints and checkpoints.due() and run.goal() > run.done:
                checkpoints.save(name, run.memory())
        report(phase, run.done, run.done)
        result = run.result()
    if checkpoints:
        checkpoints.discard(name)
    return result
