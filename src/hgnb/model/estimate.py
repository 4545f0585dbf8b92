"""What a fit reports, and the log-means that it predicts."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Cells:
    """The first effect is the log size factor. Either cells or genes have dispersions."""

    scores: np.ndarray
    effects: np.ndarray
    dispersion: np.ndarray | None = None
    score_sd: np.ndarray | None = None
    effect_sd: np.ndarray | None = None


@dataclass
class Genes:
    """The first effect is the log baseline expression."""

    loadings: np.ndarray
    effects: np.ndarray
    effect_sd: np.ndarray | None = None
    dispersion: np.ndarray | None = None


@dataclass
class Fit:
    cells: Cells
    genes: Genes
    factors_in_use: int
    traces: dict[str, np.ndarray]  # chains x sweeps, with the burn-in
    diagnostics: dict[str, dict[str, float]]
    warning: str | None  # if it has not converged: how far off it is, and what to do


def log_mean_terms(
    cells: Cells,
    cell_design: np.ndarray,
    genes: Genes,
    gene_design: np.ndarray,
    rows: slice = slice(None),
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each cell and one for each gene, whose product is their log-mean."""
    left = np.hstack([cell_design[rows], cells.effects[rows], cells.scores[rows]])
    return left, np.hstack([genes.effects, gene_design, genes.loadings])


def log_means(
    cells: Cells,
    cell_design: np.ndarray,
    genes: Genes,
    gene_design: np.ndarray,
    rows: slice = slice(None),
) -> np.ndarray:
    left, right = log_mean_terms(cells, cell_design, genes, gene_design, rows)
    return left @ right.T


def dispersions(cells: Cells, genes: Genes, rows: slice = slice(None)) -> np.ndarray:
    """Shaped to broadcast against `log_means`."""
    if cells.dispersion is not None:
        return cells.dispersion[rows, None]
    assert genes.dispersion is not None
    return genes.dispersion[None, :]


def variance_share(scores: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Each factor's share of the variation that the factors explain."""
    variance = scores.var(axis=0) * loadings.var(axis=0)
    return variance / max(variance.sum(), np.finfo(float).tiny)
