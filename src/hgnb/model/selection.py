"""Choose K by cross-validation: the likelihood of held-out entries."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb.model.data import Data
from hgnb.model.estimate import Fit, dispersions, log_means
from hgnb.model.fitting import fit
from hgnb.model.fitting.interface import Report
from hgnb.model.rows import HELD_OUT
from hgnb.model.settings import Settings
from hgnb.threads import blocks

HELD_OUT_SHARE = 0.1
_BLOCK = 1024


def hold_out(counts: sparse.csr_array, seed: int) -> sparse.csr_array:
    """Mark a random share of all entries, whatever their values."""
    rng = np.random.default_rng(seed)
    parts = []
    for rows in blocks(counts.shape[0], _BLOCK):
        block = counts[rows].toarray()
        hidden = rng.random(block.shape) < HELD_OUT_SHARE
        parts.append(sparse.csr_array(np.where(hidden, np.float32(HELD_OUT), block)))
    return sparse.vstack(parts, format="csr")


def _held_out_likelihood(result: Fit, whole: Data, masked: Data) -> np.ndarray:
    """For each cell."""
    totals = []
    for rows in blocks(whole.n_cells, _BLOCK):
        fitted = log_means(result.cells, whole.cell_design, result.genes, whole.gene_design, rows)
        cell, gene = np.nonzero(masked.counts[rows].toarray() == HELD_OUT)
        seen = whole.counts[rows].toarray()[cell, gene].astype(float)
        dispersion = np.broadcast_to(dispersions(result.cells, result.genes, rows), fitted.shape)
        values = whole.noise.log_probability(seen, fitted[cell, gene], dispersion[cell, gene])
        totals.append(np.bincount(cell, values, len(fitted)))
    return np.concatenate(totals)


def compare_factor_counts(
    data: Data, candidates: Sequence[Settings], threads: int | None, report: Report
) -> pd.DataFrame:
    """A row for each candidate. The smallest within two standard errors of the best is chosen."""
    counts = hold_out(data.counts, candidates[0].seed)
    masked = Data(counts, data.cell_design, data.gene_design, data.noise)
    hidden = max(np.count_nonzero(masked.counts.data == HELD_OUT), 1)
    per_cell, converged, used = [], [], []
    for settings in candidates:

        def named(phase: str, done: int, total: int, k: int = settings.n_factors) -> None:
            report(f"K = {k}: {phase}", done, total)

        result = fit(masked, settings, threads, report=named)
        per_cell.append(_held_out_likelihood(result, data, masked) * data.n_cells / hidden)
        converged.append(result.warning is None)
        # A variational fit drops spare factors, so two values of K may give one model.
        variational = settings.sampler == "variational"
        used.append(result.factors_in_use if variational else settings.n_factors)
    scores = np.array(per_cell)
    best = scores.mean(axis=1).argmax()
    behind = scores[best] - scores
    error = behind.std(axis=1, ddof=1) / np.sqrt(data.n_cells)
    as_good = (behind.mean(axis=1) <= 2 * error) | (np.array(used) == used[best])
    table = pd.DataFrame({"k": [settings.n_factors for settings in candidates]})
    return table.assign(
        log_likelihood=scores.mean(axis=1),
        standard_error=error,
        converged=converged,
        chosen=table["k"] == table["k"][as_good].min(),
    )
