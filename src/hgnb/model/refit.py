"""A quick fit of one cluster by itself, on its own highly variable genes."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from hgnb.model.data import Data
from hgnb.model.fitting.variational.rounds import VariationalRun
from hgnb.model.noise import NOISES
from hgnb.model.settings import Settings
from hgnb.prepare.genes import (
    batches_in,
    expressed,
    library_sizes,
    log_counts,
    residual_variances,
)
from hgnb.prepare.submatrix import submatrix
from hgnb.threads import Workers

GENES, FACTORS = 1000, 12
_ROUNDS = 5  # more would move few cells to another subcluster
_FEWEST_DETECTED, _LEAST_SHARE = 5, 0.02  # the residuals of rarer genes are mostly noise
_MOST_COVARIATES = 8  # the time grows with their square


class Refit(NamedTuple):
    genes: np.ndarray
    scores: np.ndarray
    loadings: np.ndarray
    levels: np.ndarray  # the genes' counts, scaled to the median total
    basis: np.ndarray  # of the covariates, without the intercept


def refit(
    counts: sparse.csr_array, design: np.ndarray, allowed: np.ndarray, workers: Workers
) -> Refit | None:
    """None if the counts of the `allowed` genes support no factor."""
    least = max(_FEWEST_DETECTED, round(_LEAST_SHARE * len(design)))
    genes = np.flatnonzero(allowed & expressed(counts, 1, least))
    if not (n_factors := min(FACTORS, len(design) // 4, len(genes) // 4)):
        return None
    sizes, counts = library_sizes(counts).clip(1), submatrix(counts, slice(None), genes)
    variances = residual_variances(counts, batches_in(design))
    best = np.sort(np.argsort(-variances, kind="stable")[:GENES])
    genes, counts = genes[best], submatrix(counts, slice(None), best)
    levels = counts.toarray() * (np.median(sizes) / sizes).astype(np.float32)[:, None]

    # Within one cluster, covariates may be constant or aliased.
    basis = linalg.orth(np.column_stack([np.ones(len(design)), design]))
    left, values, _ = np.linalg.svd(basis - basis.mean(axis=0), full_matrices=False)
    basis = fitted = left[:, values > 0.5]
    if basis.shape[1] > _MOST_COVARIATES:  # the directions in which the batches differ most
        effects = basis.T @ np.log1p(levels)
        fitted = basis @ np.linalg.svd(effects, full_matrices=False)[0][:, :_MOST_COVARIATES]
    covariates = np.column_stack([np.ones(len(design)), fitted / np.abs(fitted).max(axis=0)])
    data = Data(counts, covariates, None, NOISES["lognormal"])
    run = VariationalRun(
        data, Settings.choose(n_factors, iterations=_ROUNDS, noise="lognormal"), workers
    )
    while run.goal() > run.done:
        run.advance()
    fit = run.result()
    if not (used := np.ptp(scores := fit.cells.scores, axis=0) > 0).any():
        return None
    scores = scores[:, used] - basis @ (basis.T @ scores[:, used])
    return Refit(genes, scores, fit.genes.loadings[:, used], levels, basis)


def sketch(counts: sparse.csr_array, fit: Refit) -> np.ndarray:
    """What predicts any cell's scores linearly, and costs far less than projecting it."""
    sizes = library_sizes(counts).clip(1)
    logs = log_counts(counts, np.median(fit.levels.sum(axis=1)) / sizes)
    return np.column_stack([logs @ fit.loadings, logs.sum(axis=1), np.log(sizes)])
