"""Zero-inflated factor analysis (Pierson and Yau 2015), by exact EM.

x = A z + mu + noise drops out with probability exp(-lambda x^2). A zero therefore acts as an
observation of 0 with the extra variance 1 / (2 lambda). Sums over the zeros are taken as sums over
everything minus sums over the rest, so the data stay sparse.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hgnb.baselines.pca import principal_components
from hgnb.baselines.ridge import outer_rows, pattern, weighted_grams

MOST_ROUNDS = 100
TOLERANCE = 0.01
_LEAST_VARIANCE = 1e-6


@dataclass
class ZifaFit:
    scores: np.ndarray
    loadings: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    decay: float  # lambda
    rounds: int = 0
    converged: bool = False


class _Em:
    def __init__(self, values: sparse.csr_array) -> None:
        self.values, self.nonzero = values, pattern(values)
        self.squares = values.power(2).sum(axis=0)
        self.zeros = values.shape[0] - self.nonzero.sum(axis=0)
        self.levels, self.frequencies = np.unique(values.data**2, return_counts=True)

    def expect(self, fit: ZifaFit, nugget: float) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of each cell's z, when a zero has the extra variance `nugget`."""
        a, on_zero = fit.loadings, 1 / (fit.variances + nugget)
        extra = (1 / fit.variances - on_zero)[:, None]
        shared = np.eye(a.shape[1]) + (a.T * on_zero) @ a
        covariance = np.linalg.inv(shared + weighted_grams(self.nonzero, a * extra, a))
        linear = self.values @ (a / fit.variances[:, None]) - (fit.means * on_zero) @ a
        linear -= self.nonzero @ (a * extra * fit.means[:, None])
        return np.einsum("jab,jb->ja", covariance, linear), covariance

    def step(self, fit: ZifaFit, inflated: bool) -> ZifaFit:
        """One round. Without `inflated`, it is a round of plain factor analysis."""
        nugget = 0.5 / fit.decay if inflated else 0.0
        scores, covariance = self.expect(fit, nugget)
        n_cells, size = len(scores), scores.shape[1] + 1
        u = np.column_stack([scores, np.ones(n_cells)])
        moments = outer_rows(u, u).reshape(n_cells, size, size)
        moments[:, :-1, :-1] += covariance
        total = moments.sum(axis=0)
        at_zeros = total - (self.nonzero.T @ moments.reshape(n_cells, -1)).reshape(-1, size, size)

        old = np.column_stack([fit.loadings, fit.means])
        kept = nugget / (fit.variances + nugget)  # a hidden x is this share of A z + mu, on average
        hidden_cross = kept[:, None] * np.einsum("gab,gb->ga", at_zeros, old)
        hidden_squares = kept * ((hidden_cross * old).sum(axis=1) + self.zeros * fit.variances)
        cross = self.values.T @ u + hidden_cross
        new = np.linalg.solve(total, cross.T).T
        variances = (self.squares + hidden_squares - (new * cross).sum(axis=1)) / n_cells
        decay = self.best_decay(hidden_squares.sum(), fit.decay) if inflated else fit.decay
        variances = np.maximum(variances, _LEAST_VARIANCE)
        return ZifaFit(scores, new[:, :-1], new[:, -1], variances, decay)

    def best_decay(self, hidden_squares: float, decay: float) -> float:
        """Maximise sum log(1 - exp(-lambda y^2)) - lambda sum E[x^2], by Newton's method."""
        for _ in range(20):
            odds = 1 / np.expm1(np.minimum(decay * self.levels, 50))
            slope = self.frequencies @ (self.levels * odds) - hidden_squares
            curvature = self.frequencies @ (self.levels**2 * odds * (1 + odds))
            previous, decay = decay, float(np.clip(decay + slope / curvature, decay / 2, decay * 2))
            if abs(decay - previous) < 1e-3 * decay:
                break
        return min(decay, 1e6)

    def first_decay(self) -> float:
        """Match each gene's share of zeros to exp(-lambda m^2), m its mean when it is nonzero."""
        n_cells = self.values.shape[0]
        level = self.values.sum(axis=0) / (n_cells - self.zeros)
        grid = np.geomspace(1e-3, 1e2, 500)
        misfit = (np.exp(-np.outer(grid, level**2)) - self.zeros / n_cells) ** 2
        return float(grid[misfit.sum(axis=1).argmin()])


def _largest_change(old: ZifaFit, new: ZifaFit) -> float:
    def parts(fit: ZifaFit) -> list[np.ndarray]:
        return [fit.loadings, fit.means, np.sqrt(fit.variances), np.array(fit.decay)]

    pairs = zip(parts(old), parts(new), strict=True)
    return max(np.abs(a - b).mean() / max(np.abs(b).mean(), 1e-12) for a, b in pairs)


def _iterate(em: _Em, fit: ZifaFit, inflated: bool, tolerance: float) -> ZifaFit:
    for done in range(1, MOST_ROUNDS + 1):
        previous, fit = fit, em.step(fit, inflated)
        fit.rounds, fit.converged = done, bool(_largest_change(previous, fit) < tolerance)
        if fit.converged:
            break
    return fit


def fit_zifa(values: sparse.csr_array, n_factors: int) -> ZifaFit:
    """`values` are log counts (cells x genes), with no empty gene."""
    em = _Em(values)
    scores, directions = principal_components(values, n_factors)
    means, loadings = values.mean(axis=0), directions * scores.std(axis=0)
    noise = em.squares / values.shape[0] - means**2 - (loadings**2).sum(axis=1)
    fit = ZifaFit(scores, loadings, means, np.maximum(noise, _LEAST_VARIANCE), em.first_decay())
    fit = _iterate(em, _iterate(em, fit, False, TOLERANCE / 10), True, TOLERANCE)
    fit.scores = em.expect(fit, 0.5 / fit.decay)[0]
    return fit
