"""Curves as polylines: projecting points on them, and smoothing points into them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh
from scipy.optimize import brentq

from hgnb.threads import blocks

VERTICES = 150
DEGREES_OF_FREEDOM = 5
_SPLINE_INTERVALS = 40


class Curve(NamedTuple):
    vertices: np.ndarray  # evenly spaced in time, from the first cell's to the last's
    times: np.ndarray  # of each cell: the arc length to its projection
    distances: np.ndarray  # of each cell, squared

    def grid(self) -> np.ndarray:
        return np.linspace(0, self.times.max(), len(self.vertices))

    def at(self, times: np.ndarray) -> np.ndarray:
        return _interpolate(times, self.grid(), self.vertices)


def _interpolate(times: np.ndarray, known: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(times, known, column) for column in vertices.T])


def project(points: np.ndarray, vertices: np.ndarray, stretch: float = 2.0) -> Curve:
    """The two end segments are first lengthened by `stretch` times their own length."""
    line = vertices.copy()
    line[0] += stretch * (vertices[0] - vertices[1])
    line[-1] += stretch * (vertices[-1] - vertices[-2])
    steps = np.diff(line, axis=0)
    squares = (steps**2).sum(axis=1)
    arc = np.append(0, np.cumsum(np.sqrt(squares)))
    times, distances = np.empty(len(points)), np.empty(len(points))
    for rows in blocks(len(points), 64):  # so that the offsets stay in the cache
        offsets = points[rows, None] - line[:-1]
        along = np.einsum("isd,sd->is", offsets, steps)
        fractions = np.clip(along / np.maximum(squares, 1e-300), 0, 1)
        squared = np.einsum("isd,isd->is", offsets, offsets)
        squared -= fractions * (2 * along - fractions * squares)
        nearest = np.arange(len(squared)), squared.argmin(axis=1)
        times[rows] = arc[nearest[1]] + fractions[nearest] * np.sqrt(squares[nearest[1]])
        distances[rows] = np.maximum(squared[nearest], 0)
    grid = np.linspace(times.min(), times.max(), VERTICES)
    return Curve(_interpolate(grid, arc, line), times - times.min(), distances)


@cache
def _spline_basis() -> tuple[BSpline, np.ndarray]:
    """Cubic B-splines on [0, 1], and the integrals of the products of their second derivatives."""
    knots = np.pad(np.linspace(0, 1, _SPLINE_INTERVALS + 1), 3, mode="edge")
    basis = BSpline(knots, np.eye(len(knots) - 4), 3)
    nodes = (np.arange(_SPLINE_INTERVALS)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5).ravel()
    bends = basis(nodes / _SPLINE_INTERVALS, 2)
    return basis, bends.T @ bends / np.sum(bends**2)


def smooth(points: np.ndarray, times: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Vertices of the weighted smoothing spline of each coordinate against time."""
    if np.ptp(times[weights > 0]) <= 1e-6 * times.max():
        return np.tile(np.average(points, axis=0, weights=weights), (VERTICES, 1))
    basis, roughness = _spline_basis()
    design = basis(times / times.max())
    weighted = design.T * (weights / weights.sum())
    gram = weighted @ design
    # On these axes the fit and the roughness are both diagonal.
    fit, axes = eigh(gram, gram + roughness + 1e-14 * np.eye(len(gram)))
    fit = np.where(fit < 1e-10, 0, np.minimum(fit, 1))

    def divisor(log_penalty: float) -> np.ndarray:
        return fit + np.exp(log_penalty) * (1 - fit)

    def excess(log_penalty: float) -> float:
        return float((fit / divisor(log_penalty)).sum()) - DEGREES_OF_FREEDOM

    low, high = -12.0, 20.0
    chosen = low if excess(low) <= 0 else high if excess(high) >= 0 else brentq(excess, low, high)
    coefficients = axes / divisor(chosen) @ (axes.T @ (weighted @ points))
    return basis(np.linspace(0, 1, VERTICES)) @ coefficients
