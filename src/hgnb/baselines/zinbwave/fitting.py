"""Maximise ZINB-WaVE's penalised likelihood: dispersions, genes, cells, then a rebalancing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from hgnb.baselines.zinbwave.model import MU, PI, ZinbModel
from hgnb.baselines.zinbwave.regression import Regressions, dense_block
from hgnb.baselines.zinbwave.start import initial_model
from hgnb.linalg import svd
from hgnb.threads import Workers, blocks

MOST_ROUNDS = 25
TOLERANCE = 1e-4
_BLOCK_ENTRIES = 120_000
_PROBE = 0.05  # the step in zeta of its finite differences
_ZETA_LIMIT = 12.0


class ZinbFit(NamedTuple):
    model: ZinbModel
    rounds: int
    converged: bool


def _float32(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float32)


class _Fitter:
    def __init__(self, counts: sparse.csr_array, model: ZinbModel, workers: Workers) -> None:
        self.model, self.workers = model, workers
        self.by_cell, self.by_gene = counts, counts.T.tocsr()
        n_cells, n_genes = counts.shape
        self.cell_blocks = blocks(n_cells, max(8, _BLOCK_ENTRIES // n_genes))
        self.gene_blocks = blocks(n_genes, max(8, _BLOCK_ENTRIES // n_cells))
        rows = np.split(self.by_gene.data.astype(float), self.by_gene.indptr[1:-1])
        values, repeats = zip(*(np.unique(row, return_counts=True) for row in rows), strict=True)
        self.owners = np.repeat(np.arange(n_genes), [len(row) for row in values])
        self.values, self.repeats = np.concatenate(values), np.concatenate(repeats)
        self.constant = -gammaln(self.values + 1) @ self.repeats

    def _genes(self, rows: slice) -> tuple[Regressions, np.ndarray]:
        """A block of genes, with coefficients [beta_mu, alpha_mu, beta_pi, alpha_pi]."""
        model = self.model
        shared = np.hstack([model.cell_design, model.scores])
        blank = np.zeros_like(shared)
        features = np.array([np.hstack([shared, blank]), np.hstack([blank, shared])])
        zeta = _float32(model.log_inverse_dispersion[rows, None])
        offsets = _float32(model.gene_design[rows] @ model.cell_effects.transpose(0, 2, 1))
        offsets[MU] -= zeta
        ridge = np.hstack([model.gene_effect_ridge(), np.ones((2, model.scores.shape[1]))]).ravel()
        start = np.hstack([*np.dstack([model.gene_effects[:, rows], model.loadings[:, rows]])])
        counts = dense_block(self.by_gene, rows)
        return Regressions(counts, _float32(features), offsets, zeta, ridge), start

    def update_genes(self) -> None:
        def solve(rows: slice) -> np.ndarray:
            regressions, start = self._genes(rows)
            return regressions.solve(start)

        found = np.array(np.hsplit(np.vstack(self.workers.map(solve, self.gene_blocks)), 2))
        split = self.model.cell_design.shape[1]
        self.model.gene_effects, self.model.loadings = found[..., :split], found[..., split:]

    def update_cells(self) -> None:
        """The coefficients are [gamma_mu, gamma_pi, W]."""
        model = self.model
        v, blank = model.gene_design, np.zeros_like(model.gene_design)
        parts = [v, blank, model.loadings[MU]], [blank, v, model.loadings[PI]]
        features = _float32(np.array([np.hstack(part) for part in parts]))
        ridge = np.append(model.cell_effect_ridge(), [model.cell_ridge] * model.scores.shape[1])
        start, zeta = np.hstack([*model.cell_effects, model.scores]), model.log_inverse_dispersion

        def solve(rows: slice) -> np.ndarray:
            offsets = model.cell_design[rows] @ model.gene_effects.transpose(0, 2, 1)
            offsets[MU] -= zeta
            counts = dense_block(self.by_cell, rows)
            every_zeta = np.broadcast_to(_float32(zeta), counts.shape)
            regressions = Regressions(counts, features, _float32(offsets), every_zeta, ridge)
            return regressions.solve(start[rows])

        found = np.vstack(self.workers.map(solve, self.cell_blocks))
        model.cell_effects = np.array(np.hsplit(found[:, : 2 * v.shape[1]], 2))
        model.scores = found[:, 2 * v.shape[1] :]

    def gene_likelihoods(self, shifts: list[float]) -> np.ndarray:
        """Each gene's log-likelihood, minus its constant, with zeta moved by each of `shifts`."""

        def block(rows: slice) -> list[np.ndarray]:
            regressions, coefficients = self._genes(rows)
            psi, zeta, sums = regressions.offsets[MU].copy(), regressions.zeta, []
            for shift in shifts:
                regressions.offsets[MU], regressions.zeta = psi - shift, zeta + shift
                values = regressions.terms(coefficients, slice(None), False)[0]
                sums.append(values.sum(axis=1, dtype=float))
            return sums

        totals = np.hstack(self.workers.map(block, self.gene_blocks))
        for total, shift in zip(totals, shifts, strict=True):
            theta = np.exp(self.model.log_inverse_dispersion + shift)
            rising = gammaln(self.values + theta[self.owners]) - gammaln(theta)[self.owners]
            total += np.bincount(self.owners, rising * self.repeats, len(total))
        return totals

    def update_dispersions(self, common: bool) -> None:
        for _ in range(4):
            zeta = self.model.log_inverse_dispersion
            below, here, above = self.gene_likelihoods([-_PROBE, 0.0, _PROBE])
            slope = (above - below) / (2 * _PROBE)
            curvature = (2 * here - above - below) / _PROBE**2
            if common:
                step = slope.sum() / max(curvature.sum(), abs(slope.sum()), 1e-9)
            else:
                ridge = len(zeta) / (len(zeta) - 1)
                slope -= ridge * (zeta - zeta.mean())
                step = slope / np.maximum(np.maximum(curvature, 0) + ridge, np.abs(slope))
            self.model.log_inverse_dispersion = np.clip(zeta + step, -_ZETA_LIMIT, _ZETA_LIMIT)
            if np.abs(step).mean() < 0.05:
                break

    def objective(self) -> float:
        return self.gene_likelihoods([0.0]).sum() + self.constant - self.model.penalty()


def _rebalanced(model: ZinbModel) -> ZinbModel:
    """The same predictors at the least penalty: W and alpha centred, and of matched scale."""
    centred = replace(
        model, gene_effects=model.gene_effects.copy(), cell_effects=model.cell_effects.copy()
    )
    score_centre, loading_centres = model.scores.mean(axis=0), model.loadings.mean(axis=1)
    centred.scores = model.scores - score_centre
    centred.loadings = model.loadings - loading_centres[:, None]
    centred.gene_effects[..., 0] += model.loadings @ score_centre
    centred.cell_effects[..., 0] += loading_centres @ centred.scores.T
    model = min(model, centred, key=ZinbModel.penalty)

    cells, left = np.linalg.qr(model.scores)
    genes, right = np.linalg.qr(np.concatenate(model.loadings))
    u, values, vt = svd(left @ right.T)
    tilt = model.cell_ridge**0.25
    loadings = (genes @ vt.T * np.sqrt(values) * tilt).reshape(model.loadings.shape)
    return replace(model, scores=cells @ u * np.sqrt(values) / tilt, loadings=loadings)


def fit_zinbwave(
    counts: sparse.csr_array,
    n_factors: int,
    cell_design: np.ndarray,
    gene_design: np.ndarray,
    common_dispersion: bool = True,
    threads: int | None = None,
) -> ZinbFit:
    """`counts` is cells x genes, with no empty cell or gene."""
    with Workers(threads) as workers:
        start = _rebalanced(initial_model(counts, n_factors, cell_design, gene_design))
        fitter, objective = _Fitter(counts, start, workers), -np.inf
        for done in range(1, MOST_ROUNDS + 1):
            fitter.update_dispersions(common_dispersion)
            fitter.update_genes()
            fitter.update_cells()
            fitter.model = _rebalanced(fitter.model)
            previous, objective = objective, fitter.objective()
            if objective - previous < TOLERANCE * abs(objective):
                return ZinbFit(fitter.model, done, True)
    return ZinbFit(fitter.model, MOST_ROUNDS, False)
