"""Penalised zero-inflated regressions of a block of cells or genes, solved side by side."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hgnb.baselines.ridge import weighted_grams
from hgnb.baselines.zinbwave.kernel import entry_terms
from hgnb.baselines.zinbwave.model import MU, PI
from hgnb.compiled.simd import LANES

_NEWTON_STEPS = 8
_TOLERANCE = 0.01  # in log-likelihood
_LONGEST_STEP = 3.0


@dataclass
class Regressions:
    """Row i has the predictors `coefficients[i] @ features[part].T + offsets[part][i]`."""

    counts: np.ndarray  # rows x observations
    features: np.ndarray  # 2 x observations x coefficients
    offsets: np.ndarray  # 2 x rows x observations; that of MU has zeta taken off
    zeta: np.ndarray  # rows x observations
    ridge: np.ndarray

    def terms(
        self, coefficients: np.ndarray, rows: np.ndarray | slice, with_derivatives: bool
    ) -> np.ndarray:
        shape = len(coefficients), self.counts.shape[1]
        size = shape[0] * shape[1]
        panels = np.empty((10, -(-size // LANES) * LANES), np.float32)
        panels[:4, size:] = 0
        counts, psi, logit, zeta = (panel[:size].reshape(shape) for panel in panels[:4])
        counts[:], zeta[:] = self.counts[rows], self.zeta[rows]
        for part, predictor in (MU, psi), (PI, logit):
            np.matmul(coefficients.astype(np.float32), self.features[part].T, out=predictor)
            predictor += self.offsets[part][rows]
        shaped = panels.reshape(10, -1, LANES)
        entry_terms(*shaped[:4], shaped[4:], with_derivatives)
        return panels[4:, :size].reshape(6, *shape)

    def _objective(self, coefficients: np.ndarray, values: np.ndarray) -> np.ndarray:
        return values.sum(axis=1, dtype=float) - coefficients**2 @ self.ridge / 2

    def _newton(self, coefficients: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """The objective, the step, and the gain that the step promises."""
        values, by_mu, by_pi, mu_mu, mu_pi, pi_pi = self.terms(coefficients, rows, True)
        gradient = by_mu @ self.features[MU] + by_pi @ self.features[PI] - self.ridge * coefficients
        hessian = np.tile(np.diag(self.ridge), (len(rows), 1, 1))
        used = [np.flatnonzero(features.any(axis=0)) for features in self.features]
        for a, b, weights in (MU, MU, mu_mu), (PI, PI, pi_pi), (MU, PI, mu_pi):
            left, right = self.features[a][:, used[a]], self.features[b][:, used[b]]
            gram = weighted_grams(weights, left, right)
            hessian[:, used[a][:, None], used[b]] += gram
            if a != b:
                hessian[:, used[b][:, None], used[a]] += gram.transpose(0, 2, 1)
        # A mixture's likelihood is not concave: go uphill along every axis all the same.
        curvatures, axes = np.linalg.eigh(hessian)
        along = np.einsum("iab,ia->ib", axes, gradient)
        lengths = along / np.maximum(np.abs(curvatures), np.abs(along) / _LONGEST_STEP + 1e-9)
        step = np.einsum("iab,ib->ia", axes, lengths)
        return self._objective(coefficients, values), step, (along * lengths).sum(axis=1) / 2

    def solve(self, start: np.ndarray) -> np.ndarray:
        coefficients, active = start.copy(), np.arange(len(start))
        for _ in range(_NEWTON_STEPS):
            if not len(active):
                break
            before, step, gain = self._newton(coefficients[active], active)
            moved = np.zeros(len(active), bool)
            for length in 1.0, 0.3, 0.1, 0.01:
                trying = np.flatnonzero(~moved & (gain > _TOLERANCE / 10))
                if not len(trying):
                    break
                trial = coefficients[active[trying]] + length * step[trying]
                after = self._objective(trial, self.terms(trial, active[trying], False)[0])
                better = after > before[trying]
                coefficients[active[trying[better]]], moved[trying[better]] = trial[better], True
            active = active[moved & (gain > _TOLERANCE)]
        return coefficients


def dense_block(counts: sparse.csr_array, rows: slice) -> np.ndarray:
    return counts[rows].toarray().astype(np.float32, copy=False)
