"""Coordinates in which a side's curvatures stay as they were measured, while the factors drift.

The likelihood cannot see the factors shift against the covariates, stretch or rotate, so over many
sweeps they do all three. The change here undoes that. It depends on the other side alone, so a
move made in these coordinates stays reversible.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from hgnb.model import gauge
from hgnb.model.kernels.tiles import Side

# Of the strongest axis. If weaker ones were stretched in full, float32 would lose their prior.
_LEAST_VARIANCE = 1e-4


@lru_cache(maxsize=4)
def _pseudo_inverse(gram: bytes, size: int) -> np.ndarray:
    """Cached, since a side's covariates are the same in every sweep."""
    return np.linalg.pinv(np.frombuffer(gram).reshape(size, size), hermitian=True)


def _standardising(covariates: np.ndarray, factors: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """The matrix that takes [covariates, factors] to [covariates, standard factors].

    Those are orthogonal to the covariates, whitened, and Procrustes-rotated to `frame`.
    """
    n_fixed, n_factors = covariates.shape[1], factors.shape[1]
    inverse = _pseudo_inverse((covariates.T @ covariates).tobytes(), n_fixed)
    slopes = inverse @ (covariates.T @ factors)
    residuals = factors - covariates @ slopes
    variances, axes = np.linalg.eigh(residuals.T @ residuals / len(factors))
    strongest = max(variances[-1], _LEAST_VARIANCE * np.mean(factors**2))
    whitening = axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE * strongest))
    mix = whitening @ gauge.procrustes_rotation(residuals @ whitening, frame)
    change = np.eye(n_fixed + n_factors)
    change[:n_fixed, n_fixed:], change[n_fixed:, n_fixed:] = -slopes @ mix, mix
    return change


@contextmanager
def in_frame(side: Side, frame: np.ndarray) -> Iterator[np.ndarray]:
    """Give `side` standard factors, and yield them. Its coordinates are put back afterwards."""
    free, n_factors = slice(side.lead, side.size), frame.shape[1]
    features = side.features[:, : side.size - side.lead]
    exact = features.astype(float)
    change = _standardising(exact[:, :-n_factors], exact[:, -n_factors:], frame)
    features[:] = exact @ change
    side.coordinates[:, free] = side.coordinates[:, free] @ np.linalg.inv(change).T
    whole = np.eye(side.size)
    whole[free, free] = change
    side.prior_precision[:] = whole.T @ side.prior_precision @ whole
    yield features[:, -n_factors:]
    side.coordinates[:, free] = side.coordinates[:, free] @ change.T
