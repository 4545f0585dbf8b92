"""Turn a stream of draws into an estimate, without storing them."""

import numpy as np

from hgnb.model import gauge
from hgnb.model.estimate import Cells, Genes
from hgnb.model.fitting.moments import add_outer_products
from hgnb.model.laplace import quadratic_weights
from hgnb.model.state import State


class BestDraw:
    """The authors' estimate: phi and theta of the likeliest draw, and the means of the rest.

    Chains split psi among its terms in their own ways, so the means are of that draw's chain.
    """

    def __init__(self, like: State, chains: int) -> None:
        self.best = like.copy()
        self.highest, self.best_chain = np.full(1, -np.inf), np.zeros(1, int)
        self.count = np.zeros(chains)
        self.dispersion_sum = np.zeros((chains, *like.log_dispersion.shape))
        self.cell_effect_sum = np.zeros((chains, *like.cell_effects.shape))
        self.gene_effect_sum = np.zeros((chains, *like.gene_effects.shape))

    def add(self, draw: State, log_likelihood: float, chain: int = 0) -> None:
        self.count[chain] += 1
        self.dispersion_sum[chain] += np.exp(draw.log_dispersion)
        self.cell_effect_sum[chain] += draw.cell_effects
        self.gene_effect_sum[chain] += draw.gene_effects
        if log_likelihood > self.highest[0]:
            self.best, self.highest[0], self.best_chain[0] = draw.copy(), log_likelihood, chain

    def estimate(self) -> tuple[Cells, Genes]:
        best, chain = self.best, self.best_chain[0]
        sums = self.dispersion_sum, self.cell_effect_sum, self.gene_effect_sum
        dispersion, delta, beta = (total[chain] / self.count[chain] for total in sums)
        log_r = np.log(dispersion)
        if np.isnan(beta).any():  # a migrated checkpoint, which has only the best draw's
            log_r, delta, beta = best.log_dispersion, best.cell_effects.copy(), best.gene_effects
        delta[:, 0] += log_r
        return Cells(best.scores, delta, dispersion), Genes(best.loadings, beta)

    def factors_in_use(self) -> int:
        """One draw cannot tell a factor from noise."""
        return self.best.scores.shape[1]

    def memory(self) -> dict[str, np.ndarray]:
        totals = {name: array for name, array in vars(self).items() if name != "best"}
        return totals | vars(self.best)


class PosteriorMean:
    """The mean of the centred factor term, on its principal axes, with posterior SDs.

    Each draw is put in one frame first: centred, with orthonormal loadings, and rotated to the mean
    so far by Procrustes analysis. The product of the means is then the mean of the products, but
    for the covariance between one cell and one gene, which is negligible.
    """

    def __init__(self, like: State) -> None:
        n_cells, n_factors = like.scores.shape
        self.count = np.zeros(1)
        self.dispersion = np.zeros(n_cells)
        self.scores, self.loadings = np.zeros_like(like.scores), np.zeros_like(like.loadings)
        self.score_scatter = np.zeros((n_cells, n_factors * (n_factors + 1) // 2), np.float32)
        self.cell_effects = np.zeros((2, *like.cell_effects.shape))  # the mean, and the scatter
        self.gene_effects = np.zeros((2, *like.gene_effects.shape))

    def add(self, draw: State, log_likelihood: float, chain: int = 0) -> None:
        draw = gauge.centred(draw)
        cell_effects, gene_effects = draw.cell_effects, draw.gene_effects
        loadings, mix = gauge.unit_loadings(draw.loadings)
        scores = draw.scores @ mix
        if self.count[0]:
            rotation = gauge.procrustes_rotation(scores, self.scores)
            scores, loadings = scores @ rotation, loadings @ rotation

        # Welford's updates.
        self.count += 1
        weight = 1 / self.count[0]
        self.dispersion += weight * (np.exp(draw.log_dispersion) - self.dispersion)
        self.loadings += weight * (loadings - self.loadings)
        change = scores - self.scores
        self.scores += weight * change
        scaled = (change * np.sqrt(1 - weight)).astype(np.float32, order="C")
        add_outer_products(self.score_scatter, scaled)
        for moments, value in (self.cell_effects, cell_effects), (self.gene_effects, gene_effects):
            change = value - moments[0]
            moments[0] += weight * change
            moments[1] += (1 - weight) * change**2

    def estimate(self) -> tuple[Cells, Genes]:
        change, loadings = gauge.principal_axes(self.scores, self.loadings)
        # A draw's scores on the final axes are its factor term projected on the final loadings.
        scatter = np.maximum(self.score_scatter @ quadratic_weights(change), 0).astype(float)

        def sd(scatter: np.ndarray) -> np.ndarray:
            return np.sqrt(scatter / max(self.count[0] - 1, 1))

        scores, (effects, effect_scatter) = self.scores @ change, self.cell_effects
        cells = Cells(scores, effects, self.dispersion, sd(scatter), sd(effect_scatter))
        return cells, Genes(loadings, self.gene_effects[0], sd(self.gene_effects[1]))

    def factors_in_use(self) -> int:
        """The axes along which the cells differ by more than their posterior SDs."""
        cells = self.estimate()[0]
        assert cells.score_sd is not None
        return int((cells.scores.var(axis=0) > (cells.score_sd**2).mean(axis=0)).sum())

    def memory(self) -> dict[str, np.ndarray]:
        return vars(self)
