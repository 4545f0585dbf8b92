"""Slingshot (Street et al. 2018): lineages, simultaneous principal curves and pseudotime."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hgnb.clustering.separation import evenly
from hgnb.linalg import svd
from hgnb.progress import tracked
from hgnb.trajectory.polyline import VERTICES, Curve, project, smooth
from hgnb.trajectory.tree import cluster_centres, cluster_distances, lineage_paths

_MOST_ROUNDS = 15
_TOLERANCE = 1e-3
MOST_CELLS = 20_000  # to fit the curves on; they have only a few degrees of freedom
_FEWEST_FROM_A_CLUSTER = 20


@dataclass
class Lineages:
    paths: list[list[int]]
    pseudotime: np.ndarray  # cells x lineages; NaN where the weight is 0
    weights: np.ndarray
    curves: list[np.ndarray]


def _first_curve(points: np.ndarray, members: np.ndarray, centres: np.ndarray) -> Curve:
    """The line through the centres, drawn out at both ends to reach the lineage's cells."""
    if len(centres) == 1:
        axis = svd(points[members] - centres)[2][0]
        centres = centres + np.outer([-1, 1], axis) * (points[members] @ axis).std()
    return project(points, project(points[members], centres, 1e4).vertices, 0.0)


def _reweighted(weights: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Weigh each cell by how its distance from a curve ranks among all such distances."""
    shares = (weights / weights.sum(axis=1, keepdims=True)).ravel()
    order = np.argsort(distances.ravel(), kind="stable")
    ranks: np.ndarray = np.empty(weights.size)
    ranks[order] = np.cumsum(shares[order]) / shares.sum()
    ranks = ranks.reshape(weights.shape)
    closeness = np.maximum(1 - ranks**2, 1e-12)
    new = np.where(weights > 0, closeness / closeness.max(axis=1, keepdims=True), 0.0)
    new[ranks < 0.5] = 1.0
    new[(ranks > 0.9) & (new < 0.1)] = 0.0
    # No cell loses its last lineage, and no lineage its last cell.
    return np.where(new.any(axis=1, keepdims=True) & new.any(axis=0), new, weights)


def _shrinkage(curve: Curve, shared: np.ndarray) -> np.ndarray:
    """1 where the shared cells begin, falling along a cosine kernel to 0 where they end."""
    if not shared.any():
        return np.zeros(VERTICES)
    times = curve.times[shared]
    low, high = np.quantile(times, [0.25, 0.75])
    usual = times[(times >= low - 1.5 * (high - low)) & (times <= high + 1.5 * (high - low))]
    if np.ptp(usual) == 0:
        return np.zeros(VERTICES)
    progress = np.clip((curve.grid() - usual.min()) / np.ptp(usual), 0, 1)
    return 1 - progress + np.sin(2 * np.pi * progress) / (2 * np.pi)


@dataclass
class _Branch:
    """A lineage, or the average of the branches that part at one cluster."""

    curve: Curve
    lineages: list[int]
    children: list["_Branch"]


def _branches(
    points: np.ndarray, curves: list[Curve], paths: dict[int, list[int]], depth: int = 0
) -> _Branch:
    if len(paths) == 1:
        return _Branch(curves[next(iter(paths))], list(paths), [])
    ordered = sorted(paths, key=lambda lineage: paths[lineage][depth])
    groups = [list(group) for _, group in groupby(ordered, lambda lineage: paths[lineage][depth])]
    children = [
        _branches(points, curves, {n: paths[n] for n in group}, depth + 1) for group in groups
    ]
    if len(children) == 1:
        return children[0]
    grid = np.linspace(0, min(child.curve.times.max() for child in children), VERTICES)
    average = np.mean([child.curve.at(grid) for child in children], axis=0)
    return _Branch(project(points, average), list(paths), children)


def _shrink(points: np.ndarray, branch: _Branch, weights: np.ndarray, curves: list[Curve]) -> None:
    """From the root outwards, shrink each branch towards its parent where they share cells."""
    if not branch.children:
        curves[branch.lineages[0]] = branch.curve
    shared = weights[:, branch.lineages].min(axis=1) > 0
    for child in branch.children:
        weight = _shrinkage(child.curve, shared)[:, None]
        target = branch.curve.at(child.curve.grid())
        child.curve = project(points, weight * target + (1 - weight) * child.curve.vertices)
        _shrink(points, child, weights, curves)


def _on_paths(labels: np.ndarray, paths: list[list[int]]) -> np.ndarray:
    return np.column_stack([np.isin(labels, path) for path in paths]).astype(float)


def _fit_curves(
    points: np.ndarray, labels: np.ndarray, centres: np.ndarray, paths: list[list[int]]
) -> tuple[list[Curve], np.ndarray]:
    """Also the cells' weights on them."""
    weights = _on_paths(labels, paths)
    curves = [
        _first_curve(points, weights[:, n] > 0, centres[path]) for n, path in enumerate(paths)
    ]

    def distances() -> np.ndarray:
        return np.column_stack([curve.distances for curve in curves])

    misfit = distances()[weights > 0].sum()
    for _ in tracked("Fitting the curves", range(_MOST_ROUNDS), _MOST_ROUNDS):
        # By the shrunk curves, which coincide on a shared stem and so both keep its cells.
        weights = _reweighted(weights, distances())
        pairs = zip(curves, weights.T, strict=True)
        curves = [project(points, smooth(points, curve.times, weight)) for curve, weight in pairs]
        _shrink(points, _branches(points, curves, dict(enumerate(paths))), weights, curves)
        previous, misfit = misfit, distances()[weights > 0].sum()
        if abs(previous - misfit) <= _TOLERANCE * previous:
            break
    return curves, _reweighted(weights, distances())


def _sample(labels: np.ndarray) -> np.ndarray:
    """The same share of each cluster, but some of every one."""
    clusters = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    sizes = (max(len(c) * MOST_CELLS // len(labels), _FEWEST_FROM_A_CLUSTER) for c in clusters)
    return np.sort(np.concatenate(list(map(evenly, clusters, sizes))))


def slingshot(
    points: np.ndarray, labels: np.ndarray, start: int, ends: Collection[int] = ()
) -> Lineages:
    """`labels` number the clusters from 0, with none empty."""
    paths = lineage_paths(cluster_distances(points, labels), start, ends)
    centres, rows = cluster_centres(points, labels), _sample(labels)
    curves, weights = _fit_curves(points[rows], labels[rows], centres, paths)
    if len(rows) < len(points):
        fitted = tracked("Placing all cells on the curves", curves, len(curves))
        curves = [project(points, curve.vertices) for curve in fitted]
        distances = np.column_stack([curve.distances for curve in curves])
        weights = _reweighted(_reweighted(_on_paths(labels, paths), distances), distances)
    times = np.column_stack([curve.times for curve in curves])
    pseudotime = np.where(weights > 0, times, np.nan)
    return Lineages(paths, pseudotime, weights, [curve.vertices for curve in curves])
