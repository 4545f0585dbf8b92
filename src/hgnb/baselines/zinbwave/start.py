"""ZINB-WaVE's starting point: a low-rank fit to the logs of the positive counts."""

import numpy as np
from scipy import sparse
from scipy.special import logit

from hgnb.baselines.pca import principal_components
from hgnb.baselines.ridge import pattern, solve_each, weighted_grams
from hgnb.baselines.zinbwave.model import MU, PI, ZinbModel

_ROUNDS = 10


def _regress(
    logs: sparse.sparray,
    seen: sparse.sparray,
    free: np.ndarray,
    fixed: np.ndarray,
    known: np.ndarray,
    ridge: np.ndarray,
) -> np.ndarray:
    """Each row's ridge regression on `free`, with the offset `known @ fixed.T`."""
    linear = logs @ free - np.einsum("iab,ib->ia", weighted_grams(seen, free, fixed), known)
    return solve_each(weighted_grams(seen, free, free) + np.diag(ridge + 1e-6), linear)


def initial_model(
    counts: sparse.csr_array, n_factors: int, x: np.ndarray, v: np.ndarray
) -> ZinbModel:
    (n_cells, n_genes), p, q = counts.shape, x.shape[1], v.shape[1]
    model = ZinbModel(
        x,
        v,
        scores=np.zeros((n_cells, n_factors)),
        loadings=np.zeros((2, n_genes, n_factors)),
        gene_effects=np.zeros((2, n_genes, p)),
        cell_effects=np.zeros((2, n_cells, q)),
        log_inverse_dispersion=np.zeros(n_genes),
    )
    seen = pattern(counts)
    logs = pattern(counts)
    logs.data = np.log(counts.data, dtype=float)
    gene_ridge = np.append(model.gene_effect_ridge()[MU], np.ones(n_factors))
    cell_ridge = np.append(model.cell_effect_ridge()[MU], np.full(n_factors, model.cell_ridge))

    def alternate() -> None:
        cell_effects = model.cell_effects[MU]
        genes = _regress(logs.T, seen.T, np.hstack([x, model.scores]), cell_effects, v, gene_ridge)
        model.gene_effects[MU], model.loadings[MU] = genes[:, :p], genes[:, p:]
        cells = _regress(logs, seen, np.hstack([v, genes[:, p:]]), genes[:, :p], x, cell_ridge)
        model.cell_effects[MU], model.scores = cells[:, :q], cells[:, q:]

    for _ in range(3):  # the scores are 0, so these fit the covariates alone
        alternate()
    residuals, (cell, gene) = logs.copy(), seen.nonzero()
    for left, right in (x, model.gene_effects[MU]), (model.cell_effects[MU], v):
        for column in range(left.shape[1]):
            residuals.data -= left[cell, column] * right[gene, column]
    if np.abs(residuals.data).max() < 1e-9:  # counts of 0 and 1 alone
        residuals = seen
    scores = principal_components(residuals, n_factors)[0]
    model.scores = scores / np.maximum(scores.std(axis=0), 1e-9)
    for _ in range(_ROUNDS):
        alternate()

    by_gene = logit(1 - (seen.sum(axis=0) + 0.5) / (n_cells + 1))
    by_cell = logit(1 - (seen.sum(axis=1) + 0.5) / (n_genes + 1))
    model.gene_effects[PI, :, 0], model.cell_effects[PI, :, 0] = by_gene, by_cell - by_cell.mean()
    return model
