"""Run the Newton kernel, and read the normal approximations that it leaves."""

import numpy as np

from hgnb.compiled.simd import LANES
from hgnb.model.kernels.newton import Laplace, Uncertainty
from hgnb.model.kernels.tiles import Side


def new_laplace(side: Side) -> Laplace:
    tiles = -(-len(side.coordinates) // LANES)
    covariance = np.zeros((tiles, side.size * (side.size + 1) // 2, LANES), np.float32)
    log_determinant, variance, weight = np.zeros((3, tiles, LANES), np.float32)
    return Laplace(covariance, log_determinant, variance, weight, np.zeros((tiles, LANES)))


def known_others(side: Side) -> Uncertainty:
    others, width = side.features.shape
    return Uncertainty(np.zeros((width, width), np.float32), np.zeros(others, np.float32), 0.0)


def by_unit(tiled: np.ndarray, units: int) -> np.ndarray:
    """From tiles x LANES to a value for each unit."""
    return tiled.reshape(-1)[:units]


def _unpacked(packed: np.ndarray, size: int) -> np.ndarray:
    i, j = np.indices((size, size))
    row, column = np.maximum(i, j), np.minimum(i, j)
    return packed[..., row * (row + 1) // 2 + column]


def mean_covariances(laplace: Laplace, units: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The units' mean covariance, plain and weighted by their information."""
    weights = np.zeros((laplace.weight.size, 2), np.float32)
    weight = by_unit(laplace.weight, units)
    weights[:units, 0], weights[:units, 1] = 1 / units, weight / weight.sum(dtype=float)
    sums = (laplace.covariance @ weights.reshape(-1, LANES, 2)).sum(axis=0, dtype=float)
    plain, weighted = _unpacked(sums.T, size)
    return plain, weighted


def quadratic_weights(combinations: np.ndarray) -> np.ndarray:
    """What multiplies a packed matrix S to give c' S c, for each column c of `combinations`."""
    i, j = np.tril_indices(len(combinations))
    return (combinations[i] * combinations[j] * np.where(i == j, 1, 2)[:, None]).astype(np.float32)


def variances(laplace: Laplace, units: int, combinations: np.ndarray) -> np.ndarray:
    """Units x columns: the variance of each unit's `coordinates @ combinations`."""
    tiled = laplace.covariance.transpose(0, 2, 1) @ quadratic_weights(combinations)
    return np.maximum(tiled.reshape(-1, combinations.shape[1])[:units], 0).astype(float)
