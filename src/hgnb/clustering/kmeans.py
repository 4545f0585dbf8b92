"""Hartigan's k-means on many subsamples, with the centres in vector lanes."""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import inline, kernel, routine
from hgnb.compiled.panels import clear, copy, new_panel
from hgnb.compiled.simd import (
    LANES,
    element,
    lane_bits,
    lane_numbers,
    load,
    lowest_bit,
    singles,
    store,
    where,
)

_MOST_PASSES = 30


class _Clusters(NamedTuple):
    """Cluster c is lane c % LANES of group c // LANES."""

    centres: np.ndarray  # a row for each group and dimension
    sizes: np.ndarray
    joining: np.ndarray  # what a point's squared distance is multiplied by, were it to join
    distances: np.ndarray
    labels: np.ndarray


@inline
def _measure(points: np.ndarray, i: int, clusters: _Clusters) -> None:
    dimensions, centres = points.shape[1], clusters.centres
    for group in range(len(clusters.sizes)):
        a = b = c = d = singles(0.0)
        top = group * dimensions
        for k in range(0, dimensions, 4):
            w = load(centres, top + k) - element(points, i, k)
            x = load(centres, top + k + 1) - element(points, i, k + 1)
            y = load(centres, top + k + 2) - element(points, i, k + 2)
            z = load(centres, top + k + 3) - element(points, i, k + 3)
            a, b, c, d = a + w * w, b + x * x, c + y * y, d + z * z
        store(clusters.distances, group, (a + b) + (c + d))


@inline
def _nearest(points: np.ndarray, i: int, clusters: _Clusters, k: int) -> int:
    _measure(points, i, clusters)
    best, least = 0, clusters.distances[0, 0]
    for c in range(1, k):
        distance = element(clusters.distances, 0, c)
        best, least = (c, distance) if distance < least else (best, least)
    return best


@inline
def _change(points: np.ndarray, i: int, clusters: _Clusters, cluster: int, sign: float) -> None:
    """Add point i to a cluster, or take it out."""
    group, lane, dimensions = cluster // LANES, cluster % LANES, points.shape[1]
    size = clusters.sizes[group, lane] + sign
    chosen = (lane_numbers() ^ lane) < 1
    store(clusters.sizes, group, where(chosen, size, load(clusters.sizes, group)))
    store(clusters.joining, group, where(chosen, size / (size + 1), load(clusters.joining, group)))
    rate = where(chosen, sign / size, 0.0)
    for k in range(dimensions):
        row = group * dimensions + k
        centre = load(clusters.centres, row)
        store(clusters.centres, row, centre + rate * (element(points, i, k) - centre))


@routine
def _descend(points: np.ndarray, clusters: _Clusters, k: int) -> float:
    """From the centres given, move single points while that lowers the sum of squares."""
    count, labels = len(points), clusters.labels
    for i in range(count):
        labels[i] = _nearest(points, i, clusters, k)
    clear(clusters.sizes)
    for group in range(len(clusters.sizes)):
        store(clusters.joining, group, where(lane_numbers() + group * LANES < k, 0.0, np.inf))
    for i in range(count):
        _change(points, i, clusters, labels[i], 1.0)
    quiet, total, i = 0, 0.0, 0
    for _ in range(_MOST_PASSES * count):
        _measure(points, i, clusters)
        own = best = labels[i]
        size, distance = element(clusters.sizes, 0, own), element(clusters.distances, 0, own)
        quiet, total = quiet + 1, total + distance
        least = 0.99999 * distance * size / (size - 1) if size > 1 else 0.0
        for group in range(len(clusters.sizes)):
            costs = load(clusters.distances, group) * load(clusters.joining, group)
            bits = lane_bits(costs < least)
            while bits:
                c = group * LANES + lowest_bit(bits)
                cost = element(clusters.distances, 0, c) * element(clusters.joining, 0, c)
                if c != own and cost < least:
                    best, least = c, cost
                bits &= bits - 1
        if best != own:
            _change(points, i, clusters, own, -1.0)
            _change(points, i, clusters, best, 1.0)
            labels[i], quiet, total = best, 0, 0.0
        if quiet == count:
            return total
        i = i + 1 if i + 1 < count else 0
    total = 0.0
    for i in range(count):
        _measure(points, i, clusters)
        total += element(clusters.distances, 0, labels[i])
    return total


@kernel
def _label_all(points: np.ndarray, samples: np.ndarray, starts: np.ndarray) -> np.ndarray:
    dimensions, k = points.shape[1], starts.shape[2]
    groups = (k + LANES - 1) // LANES
    centres, kept = new_panel(groups * dimensions), new_panel(groups * dimensions)
    own_labels = np.empty(samples.shape[1], np.int64)
    clusters = _Clusters(
        centres, new_panel(groups), new_panel(groups), new_panel(groups), own_labels
    )
    labels = np.empty((len(points), len(samples)), np.uint8)
    for draw in range(len(samples)):
        sample, least = points[samples[draw]], np.inf
        for start in starts[draw]:
            for c in range(k):
                top, lane = c // LANES * dimensions, c % LANES
                for dimension in range(dimensions):
                    centres[top + dimension, lane] = sample[start[c], dimension]
            squares = _descend(sample, clusters, k)
            if squares < least:
                least = squares
                copy(centres, kept)
        copy(kept, centres)
        for i in range(len(points)):
            labels[i, draw] = _nearest(points, i, clusters, k)
    return labels


def subsampled_kmeans(
    points: np.ndarray, k: int, draws: int, size: int, starts: int, rng: np.random.Generator
) -> np.ndarray:
    """Labels (points x draws): each point's nearest centre, from k-means on `size` of them."""
    centred = points - points.mean(axis=0)
    padded = np.zeros((len(points), -(-points.shape[1] // 4) * 4), np.float32)
    padded[:, : points.shape[1]] = centred / (np.abs(centred).max() or 1.0)
    samples = rng.permuted(np.tile(np.arange(len(points)), (draws, 1)), axis=1)[:, :size]
    # Floyd's way to choose k distinct points, for all starts at once.
    first = np.empty((draws, starts, k), np.int64)
    for place, top in enumerate(range(size - k, size)):
        pick = rng.integers(top + 1, size=(draws, starts))
        first[..., place] = np.where((first[..., :place] == pick[..., None]).any(axis=2), top, pick)
    return _label_all(padded, np.ascontiguousarray(samples), first)


@kernel
def disagreements(labels: np.ndarray) -> np.ndarray:
    """For each pair of rows, in SciPy's condensed order, the number of columns that differ."""
    count, place = len(labels), 0
    out = np.empty(count * (count - 1) // 2)
    for i in range(count):
        for j in range(i + 1, count):
            a, b, differing = labels[i], labels[j], 0
            for column in range(len(a)):
                differing += a[column] != b[column]
            out[place] = differing
            place += 1
    return out
