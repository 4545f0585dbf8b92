"""A tile's conditional log-posterior, with its gradient and curvature."""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import allocator, inline, routine
from hgnb.compiled.functions import decay, exp, log1p_unit, maximum
from hgnb.compiled.panels import (
    CHUNK,
    add_gram,
    add_projection,
    clear,
    copy,
    factorise,
    new_panel,
    set_product,
    triangle,
)
from hgnb.compiled.simd import Vector, doubles, element, load, singles, store, where
from hgnb.model.kernels.tiles import Side, Tile, log_rising_factorial, new_tile

_PROBE = 0.05  # the step in log r over which its curvature is measured


class Work(NamedTuple):
    tile: Tile
    features: np.ndarray  # those that enter psi
    trial: np.ndarray
    gradient: np.ndarray
    direction: np.ndarray
    momentum: np.ndarray
    factor: np.ndarray
    chunk: np.ndarray
    scaled: np.ndarray


class Density(NamedTuple):
    posterior: Vector
    likelihood: Vector  # without the terms that are free of the unit's coordinates
    rising: Vector  # the part of it that depends on the dispersion alone


@allocator
def new_work(side: Side) -> Work:
    return Work(
        new_tile(side),
        np.ascontiguousarray(side.features[:, side.lead :]),
        new_panel(side.coordinates.shape[1]),
        new_panel(side.size),
        new_panel(side.size),
        new_panel(side.size),
        new_panel(triangle(side.size)),
        new_panel(CHUNK),
        new_panel(CHUNK),
    )


@inline
def _own_dispersion(side: Side, position: np.ndarray) -> Vector:
    return exp(load(position, 0)) if side.lead else singles(1.0)


@inline
def _observe(side: Side, work: Work, other: int, own: Vector) -> tuple[Vector, Vector]:
    """The count and the dispersion of an entry: both 0 if it is held out."""
    n = load(work.tile.counts, other)
    return maximum(n, 0.0), where(n < 0, 0.0, own * side.dispersions[np.uint64(other)])


@inline
def _score(
    side: Side, work: Work, start: int, rows: int, own: Vector, with_value: bool
) -> tuple[Vector, Vector]:
    """Replace a chunk of psi by the slope in psi. Returns the sums of -r log(1 - p), -n log p."""
    mass, surprise = singles(0.0), singles(0.0)
    for row in range(rows):
        n, r = _observe(side, work, start + row, own)
        psi = load(work.chunk, row)
        e = decay(-abs(psi))
        store(work.chunk, row, where(psi > 0, n * e - r, n - r * e) / (1 + e))
        if with_value:
            shared = log1p_unit(e)
            mass += r * (maximum(psi, 0.0) + shared)
            surprise += n * (maximum(-psi, 0.0) + shared)
    return mass, surprise


@routine
def evaluate(side: Side, work: Work, position: np.ndarray, with_value: bool) -> Density:
    """Set `work.gradient`. The density is right only `with_value`."""
    lead, gradient = side.lead, work.gradient
    own = _own_dispersion(side, position)
    mass, surprise, rising, prior = doubles(0.0), doubles(0.0), doubles(0.0), singles(0.0)
    clear(gradient)
    for start in range(0, len(work.features), CHUNK):
        features = work.features[start : start + CHUNK]
        set_product(work.chunk, features, position[lead:])
        if with_value or lead:
            chunk_mass, chunk_surprise = _score(side, work, start, len(features), own, True)
            mass, surprise = mass + doubles(chunk_mass), surprise + doubles(chunk_surprise)
        else:
            _score(side, work, start, len(features), own, False)
        add_projection(gradient[lead:], features, side.size - lead, work.chunk)
    if lead:
        rising, slope = log_rising_factorial(work.tile, own)
        prior = side.dispersion_shape * load(position, 0) - side.dispersion_rate * own
        pull = side.dispersion_shape - side.dispersion_rate * own
        store(gradient, 0, singles(slope - mass) + pull)
    for i in range(side.size):
        pull = singles(0.0)
        for j in range(side.size):
            if element(side.prior_precision, i, j) != 0:
                pull += (load(position, j) - side.prior_mean[j]) * side.prior_precision[i, j]
        store(gradient, i, load(gradient, i) - pull)
        prior -= 0.5 * pull * (load(position, i) - side.prior_mean[i])
    likelihood = rising - mass - surprise
    return Density(likelihood + doubles(prior), likelihood, rising)


@routine
def _dispersion_information(side: Side, work: Work) -> Vector:
    """The curvature in log r at a fixed mean, which the intercept (coordinate 1) holds still."""
    copy(work.tile.position, work.trial)
    store(work.trial, 0, load(work.trial, 0) + _PROBE)
    store(work.trial, 1, load(work.trial, 1) - _PROBE)
    evaluate(side, work, work.trial, False)
    ahead = load(work.gradient, 0) - load(work.gradient, 1)
    evaluate(side, work, work.tile.position, False)
    here = load(work.gradient, 0) - load(work.gradient, 1)
    prior = side.prior_precision
    return maximum((here - ahead) / _PROBE - (prior[0, 0] - 2 * prior[0, 1] + prior[1, 1]), 0.1)


@routine
def measure_information(side: Side, work: Work, out: np.ndarray) -> None:
    """The likelihood's curvature, taking the dispersion as orthogonal to the log-mean."""
    position = work.tile.position
    own = _own_dispersion(side, position)
    clear(out)
    for start in range(0, len(work.features), CHUNK):
        features = side.features[start : start + CHUNK]
        set_product(work.chunk, work.features[start : start + CHUNK], position[side.lead :])
        for row in range(len(features)):
            n, r = _observe(side, work, start + row, own)
            e = decay(-abs(load(work.chunk, row)))
            store(work.chunk, row, (n + r) * e / ((1 + e) * (1 + e)))
        add_gram(out, features, side.size, work.chunk, work.scaled)
    if side.lead:
        store(out, 0, load(out, 0) + _dispersion_information(side, work))


@routine
def factorise_metric(side: Side, work: Work, information: np.ndarray) -> None:
    """Set `work.factor` to the Cholesky factor of the information plus the prior precision."""
    for i in range(side.size):
        for j in range(i + 1):
            place = triangle(i) + j
            store(work.factor, place, load(information, place) + side.prior_precision[i, j])
    factorise(work.factor, side.size)
