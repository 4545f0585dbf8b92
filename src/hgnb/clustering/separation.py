"""How far apart two groups of cells are, and whether a density valley lies between them."""

from typing import NamedTuple

import numpy as np

LEAST_SEPARATION = 1.7  # the halves of a Gaussian have 1.3, and those of a uniform 1.73
_MOST_CELLS = 2000  # of a group; more would add nothing but time
_HALF_WINDOW = 0.2  # of the distance between the medians
_SHALLOWEST_VALLEY = 0.8  # of the lower peak; among many cells, any dip is significant


class Boundary(NamedTuple):
    separation: float  # the distance between the medians, over the sum of the two inner half-SDs
    deviations: float  # that distance, in the first group's inner half-SDs
    valley: float  # the depth of the density valley between the medians, in standard errors


def evenly(rows: np.ndarray, most: int) -> np.ndarray:
    """A systematic sample of at most `most`."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def leave_one_out_positions(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    """Each cell's position on Fisher's discriminant, fitted without it. The means lie at 0 and 1.

    In 30 dimensions, an axis that had seen the cells would separate any two groups.
    Leaving one out changes the scatter by rank one, so Sherman and Morrison give each axis.
    """
    sizes = np.array([len(first), len(second)])
    side, means = np.repeat([0, 1], sizes), np.array([first.mean(axis=0), second.mean(axis=0)])
    residuals, step = np.vstack([first, second]) - means[side], means[1] - means[0]
    scatter = residuals.T @ residuals
    ridge = np.trace(scatter) / len(side) + 1e-9 * (step @ step or 1.0)  # a cell for each axis
    whiten = np.linalg.inv(np.linalg.cholesky(scatter + ridge * np.eye(len(step)))).T
    residuals, step, others = residuals @ whiten, step @ whiten, sizes[side] - 1
    squares, along = np.einsum("ck,ck->c", residuals, residuals), residuals @ step
    # Without a cell, the step between the means gains `pull` times its residual, and the cell
    # lies `stretch` times its residual from the mean of the others.
    pull, stretch = (1 - 2 * side) / others, (others + 1) / others
    products = along + pull * squares
    offsets = stretch * products / (1 - stretch * squares)
    lengths = step @ step + pull * (along + products) + offsets * products
    return np.split(side + offsets / np.maximum(lengths, 1e-100), sizes[:1])


def _valley(positions: list[np.ndarray], sizes: list[int]) -> float:
    """`positions` are of a sample from each group, and stand for all of its `sizes` cells."""
    grid, counts, variances = np.linspace(0, 1, 21), np.zeros(21), np.zeros(21)
    for own, size in zip(map(np.sort, positions), sizes, strict=True):
        seen = own.searchsorted(grid + _HALF_WINDOW) - own.searchsorted(grid - _HALF_WINDOW)
        counts += seen * size / len(own)
        variances += seen * (size / len(own)) ** 2
    left = np.array([counts[: end + 1].argmax() for end in range(len(grid))])
    right = np.array([start + counts[start:].argmax() for start in range(len(grid))])
    peak = np.where(counts[left] < counts[right], left, right)
    depths = (counts[peak] - counts) / np.sqrt(variances[peak] + variances + 1)
    return float(depths[counts <= _SHALLOWEST_VALLEY * counts[peak]].max(initial=0))


def measure_separation(points: np.ndarray, first: np.ndarray, second: np.ndarray) -> Boundary:
    """`first` and `second` are rows of `points`."""
    if min(len(first), len(second)) < 3:
        return Boundary(0.0, 0.0, 0.0)
    samples = (points[evenly(rows, _MOST_CELLS)] for rows in (first, second))
    low, high = leave_one_out_positions(*samples)
    start, end = np.median(low), np.median(high)
    if end <= start:
        return Boundary(0.0, 0.0, 0.0)
    inward = low[low >= start] - start, end - high[high <= end]
    spreads = [np.sqrt(np.mean((steps / (end - start)) ** 2)) + 1e-6 for steps in inward]
    positions = [(own - start) / (end - start) for own in (low, high)]
    return Boundary(1 / sum(spreads), 1 / spreads[0], _valley(positions, [len(first), len(second)]))
