"""The paper's simulation: zero-inflated counts with three clusters, learned from real cells."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from sklearn.mixture import GaussianMixture

FACTORS, CLUSTERS = 2, 3
# In Risso et al.'s code, the three shares of zeros are the names of these shifts of gamma_pi.
DROPOUT_SHIFTS = {0.4: -1.5, 0.6: 0.5, 0.8: 2.0}
_MOST_MEAN_SHIFT = 3.0  # twentyfold
_NO_DROPOUT = 200.0


@dataclass
class Template:
    """Along an axis of length 2 that is not a factor, mu comes before pi."""

    gene_effects: np.ndarray  # 2 x genes
    loadings: np.ndarray  # 2 x genes x FACTORS
    log_inverse_dispersion: np.ndarray
    cluster_weights: np.ndarray
    cluster_means: np.ndarray
    cluster_covariances: np.ndarray
    cell_effect_mean: np.ndarray
    cell_effect_covariance: np.ndarray

    @classmethod
    def from_fit(
        cls,
        scores: np.ndarray,
        cell_effects: np.ndarray,
        gene_effects: np.ndarray,
        loadings: np.ndarray,
        zeta: np.ndarray,
        seed: int,
    ) -> Self:
        mixture = GaussianMixture(CLUSTERS, n_init=10, random_state=seed).fit(scores)
        clusters = mixture.weights_, mixture.means_, mixture.covariances_
        return cls(
            gene_effects, loadings, zeta, *clusters, cell_effects.mean(1), np.cov(cell_effects)
        )


@dataclass
class Simulated:
    counts: np.ndarray  # cells x genes
    labels: np.ndarray
    mean_shift: float  # added to gamma_mu
    dropout_shift: float  # added to gamma_pi


def _shifts_that_meet(
    excess: Callable[[float, float], float], dropout: float
) -> tuple[float, float]:
    """Move the means. Only what they cannot do within their limit is left to the dropout."""
    limit = np.copysign(_MOST_MEAN_SHIFT, excess(0, dropout))
    if excess(limit, dropout) * limit <= 0:
        return brentq(excess, 0, limit, args=(dropout,), xtol=1e-3), dropout
    while excess(limit, -_NO_DROPOUT) > 0 and limit < 20:  # sampling alone gives too many
        limit += 1
    return limit, brentq(lambda shift: excess(limit, shift), -_NO_DROPOUT, _NO_DROPOUT, xtol=1e-3)


def simulate(
    template: Template,
    n_cells: int,
    zeros: float,
    rng: np.random.Generator,
    is_papers: bool = False,
) -> Simulated:
    """Draw cells and their counts, with Risso et al.'s shift of the dropout for `zeros`.

    Their shifts were chosen for the paper's data. From any other template, or for another share,
    the means are shifted too, until `zeros` is the expected share.
    """
    labels = rng.choice(CLUSTERS, n_cells, p=template.cluster_weights)
    roots = np.linalg.cholesky(template.cluster_covariances)[labels]
    noise = np.einsum("jab,jb->ja", roots, rng.standard_normal((n_cells, FACTORS)))
    scores = template.cluster_means[labels] + noise
    effects = rng.multivariate_normal(
        template.cell_effect_mean, template.cell_effect_covariance, n_cells
    )
    log_mean, logit = (
        template.gene_effects[part] + effects[:, [part]] + scores @ template.loadings[part].T
        for part in range(2)
    )
    theta = np.exp(template.log_inverse_dispersion)

    def excess_zeros(mean_shift: float, dropout_shift: float) -> float:
        """Among the genes that are not empty, since the others are dropped."""
        seen = -np.expm1(-theta * np.log1p(np.exp(log_mean + mean_shift) / theta))
        positive = np.minimum(seen * expit(-logit - dropout_shift), 1 - 1e-12)
        genes_left = -np.expm1(np.log1p(-positive).sum(axis=0)).sum()
        return 1 - positive.sum() / (n_cells * genes_left) - zeros

    mean_shift = 0.0
    dropout_shift = float(np.interp(zeros, list(DROPOUT_SHIFTS), list(DROPOUT_SHIFTS.values())))
    if not (is_papers and zeros in DROPOUT_SHIFTS):
        mean_shift, dropout_shift = _shifts_that_meet(excess_zeros, dropout_shift)
    rates = np.exp(log_mean + mean_shift) * rng.standard_gamma(theta, log_mean.shape) / theta
    counts = rng.poisson(rates) * (rng.random(logit.shape) >= expit(logit + dropout_shift))
    return Simulated(counts, labels, mean_shift, dropout_shift)
