"""The parameters of ZINB-WaVE, its likelihood and its penalty, in float64.

A count is 0 with probability pi, and otherwise negative binomial with the mean mu.
log mu and logit pi are each X beta' + gamma V' + W alpha'. X and V start with an intercept.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from hgnb.threads import blocks

MU, PI = 0, 1
_INTERCEPT_RIDGE = (0.0, 1e-3)  # for mu, and for pi


@dataclass
class ZinbModel:
    """The first axis of the three coefficient arrays is MU or PI."""

    cell_design: np.ndarray  # X
    gene_design: np.ndarray  # V
    scores: np.ndarray  # W: cells x K
    loadings: np.ndarray  # alpha: 2 x genes x K
    gene_effects: np.ndarray  # beta: 2 x genes x columns of X
    cell_effects: np.ndarray  # gamma: 2 x cells x columns of V
    log_inverse_dispersion: np.ndarray  # zeta: genes

    @property
    def cell_ridge(self) -> float:
        return len(self.gene_design) / len(self.cell_design)

    def gene_effect_ridge(self) -> np.ndarray:
        return _ridge(self.cell_design.shape[1], 1.0)

    def cell_effect_ridge(self) -> np.ndarray:
        return _ridge(self.gene_design.shape[1], self.cell_ridge)

    def predictor(self, part: int, rows: slice = slice(None)) -> np.ndarray:
        """log mu or logit pi, cells x genes."""
        cells = self.cell_design[rows], self.cell_effects[part, rows], self.scores[rows]
        genes = self.gene_effects[part], self.gene_design, self.loadings[part]
        return np.hstack(cells) @ np.hstack(genes).T

    def penalty(self) -> float:
        zeta = self.log_inverse_dispersion
        total = (self.loadings**2).sum() + self.cell_ridge * (self.scores**2).sum()
        total += (self.gene_effect_ridge() * (self.gene_effects**2).sum(axis=1)).sum()
        total += (self.cell_effect_ridge() * (self.cell_effects**2).sum(axis=1)).sum()
        return float(total + len(zeta) * zeta.var(ddof=1)) / 2

    def log_likelihood(self, counts: sparse.csr_array) -> float:
        # R's fit can run off to a Poisson, where the gamma functions would cancel to noise.
        zeta, total = np.minimum(self.log_inverse_dispersion, 20), 0.0
        theta = np.exp(zeta)
        for rows in blocks(counts.shape[0], 1 + 250_000 // counts.shape[1]):
            y = counts[rows].toarray().astype(float)
            psi, logit = self.predictor(MU, rows) - zeta, self.predictor(PI, rows)
            log_nb = gammaln(y + theta) - gammaln(theta) - gammaln(y + 1)
            log_nb += y * psi - (y + theta) * np.logaddexp(0, psi)
            mixture = np.where(y > 0, log_nb, np.logaddexp(logit, log_nb))
            total += (mixture - np.logaddexp(0, logit)).sum()
        return float(total)


def _ridge(columns: int, weight: float) -> np.ndarray:
    weights = np.full((2, columns), weight)
    weights[:, 0] = _INTERCEPT_RIDGE
    return weights
