"""What a fit reports, and the counts that it predicts."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln


@dataclass
class Cells:
    """The first effect is the log size factor, with log r in it."""

    scores: np.ndarray
    effects: np.ndarray
    dispersion: np.ndarray
    score_sd: np.ndarray | None = None
    effect_sd: np.ndarray | None = None

    def coordinates(self) -> np.ndarray:
        """[log r, delta, theta], as the kernels take them."""
        coordinates = np.column_stack([np.log(self.dispersion), self.effects, self.scores])
        coordinates[:, 1] -= coordinates[:, 0]
        return coordinates


@dataclass
class Genes:
    """The first effect is the log baseline expression."""

    loadings: np.ndarray
    effects: np.ndarray
    effect_sd: np.ndarray | None = None


def log_means(
    cells: Cells,
    cell_design: np.ndarray,
    genes: Genes,
    gene_design: np.ndarray,
    rows: slice = slice(None),
) -> np.ndarray:
    left = np.hstack([cell_design[rows], cells.effects[rows], cells.scores[rows]])
    return left @ np.hstack([genes.effects, gene_design, genes.loadings]).T


def log_probability(counts: np.ndarray, log_mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    psi = log_mean - np.log(dispersion)
    ways = gammaln(counts + dispersion) - gammaln(dispersion) - gammaln(counts + 1)
    return ways - counts * np.logaddexp(0, -psi) - dispersion * np.logaddexp(0, psi)


def variance_share(scores: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Each factor's share of the variation that the factors explain."""
    variance = scores.var(axis=0) * loadings.var(axis=0)
    return variance / max(variance.sum(), np.finfo(float).tiny)
