"""A tile's conditional log-posterior under any noise model, with its gradient and information."""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import allocator, inline, routine
from hgnb.compiled.functions import exp, maximum, minimum
from hgnb.compiled.panels import (
    CHUNK,
    add_gram,
    add_projection,
    clear,
    new_panel,
    set_product,
    triangle,
)
from hgnb.compiled.simd import (
    ROWS,
    Vector,
    doubles,
    element,
    load,
    load_wide,
    repeat_wide,
    singles,
    spread_wide,
    store,
    sum_rows,
    where,
)
from hgnb.model.kernels.tiles import Side, Tile, new_tile
from hgnb.model.noise.interface import entry_terms, unit_terms
from hgnb.model.rows import HELD_OUT

# How much `evaluate` works out. Each level includes those before it.
GRADIENT, CURVATURE, VALUE = range(3)


class Work(NamedTuple):
    tile: Tile
    gradient: np.ndarray
    curvature: np.ndarray  # of each count's log-likelihood in its log-mean
    # A log-mean's variance is taken as row 0, plus row 1 times the other's relative variance.
    own_variance: np.ndarray
    others: np.ndarray  # their dispersions, the logs, and relative variances: padded to whole ROWS
    chunk: np.ndarray


class Density(NamedTuple):
    posterior: Vector
    likelihood: Vector  # without the terms that are free of the unit's coordinates
    weight: Vector  # the sum of the curvatures: the information on the intercept
    dispersion_curvature: Vector
    cross_curvature: Vector


@allocator
def new_work(side: Side, other_variance: np.ndarray) -> Work:
    tile = new_tile(side)
    others = np.ones((3, len(tile.counts)), np.float32)
    for other in range(len(side.features)):
        others[0, other], others[1, other] = side.dispersions[other, 0], side.dispersions[other, 1]
        others[2, other] = other_variance[other]
    curvature = new_panel(len(tile.counts))
    return Work(tile, new_panel(side.size), curvature, new_panel(2), others, new_panel(CHUNK))


@inline
def _replace_by_slopes(
    side: Side, work: Work, start: int, rows: int, own: Vector, own_log: Vector, keep: bool
) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """Turn a chunk of log-means into slopes, and sum the other terms. `keep` the curvatures."""
    value = weight = own_slope = own_curvature = cross = singles(0.0)
    own_variance, from_others = load(work.own_variance, 0), load(work.own_variance, 1)
    for row in range(0, rows, ROWS):
        other = start + row
        n, eta = load_wide(work.tile.counts, other), load_wide(work.chunk, row)
        dispersion = repeat_wide(own) * spread_wide(work.others[0], other)
        rho = repeat_wide(own_log) + spread_wide(work.others[1], other)
        terms, seen = entry_terms(side.noise, maximum(n, 0.0), eta, dispersion, rho), n >= 0
        curvature = where(seen, terms.curvature, 0.0)
        store(work.chunk, row, where(seen, terms.slope, 0.0))
        slope = terms.dispersion_slope
        if keep:
            store(work.curvature, other, curvature)
            # Fitted log-means lie too close to the counts. Cox and Reid's adjustment allows for it.
            relative = spread_wide(work.others[2], other)
            variance = repeat_wide(own_variance) + repeat_wide(from_others) * relative
            slope -= 0.5 * minimum(curvature * variance, 1.0) * terms.sensitivity
        weight += sum_rows(curvature)
        value += sum_rows(where(seen, terms.value, 0.0))
        own_slope += sum_rows(where(seen, slope, 0.0))
        own_curvature += sum_rows(where(seen, terms.dispersion_curvature, 0.0))
        cross += sum_rows(where(seen, terms.cross_curvature, 0.0))
    return value, weight, own_slope, own_curvature, cross


@routine
def evaluate(side: Side, work: Work, index: int, position: np.ndarray, level: int) -> Density:
    """Set `work.gradient`, and from CURVATURE on `work.curvature`, for tile `index`."""
    lead, gradient = side.lead, work.gradient
    own_log = load(position, 0) if lead else singles(0.0)
    own = exp(own_log)
    for row in range(len(side.features), len(work.tile.counts)):
        store(work.tile.counts, row, HELD_OUT)
    likelihood = doubles(0.0)
    weight = own_slope = own_curvature = cross = prior = singles(0.0)
    clear(gradient)
    for start in range(0, len(side.features), CHUNK):
        features = side.features[start : start + CHUNK]
        rows = len(features)
        set_product(work.chunk, features, position[lead:])
        # Each call is compiled apart, without the terms that its branch ignores.
        if level == VALUE or (level == CURVATURE and lead):
            sums = _replace_by_slopes(side, work, start, rows, own, own_log, True)
            likelihood += doubles(sums[0])
            weight, own_slope = weight + sums[1], own_slope + sums[2]
            own_curvature, cross = own_curvature + sums[3], cross + sums[4]
        elif level == CURVATURE:
            weight += _replace_by_slopes(side, work, start, rows, own, own_log, True)[1]
        elif lead:
            own_slope += _replace_by_slopes(side, work, start, rows, own, own_log, False)[2]
        else:
            _replace_by_slopes(side, work, start, rows, own, own_log, False)
        add_projection(gradient[lead:], features, side.size - lead, work.chunk)
    if lead:
        value, slope, curvature = unit_terms(side.noise, index, own)
        likelihood += value
        prior = side.dispersion_shape * own_log - side.dispersion_rate * own
        store(gradient, 0, own_slope + slope + side.dispersion_shape - side.dispersion_rate * own)
        own_curvature += curvature + side.dispersion_rate * own
    for i in range(side.size):
        prior_slope = singles(0.0)
        for j in range(side.size):
            if element(side.prior_precision, i, j) != 0:
                prior_slope += (load(position, j) - side.prior_mean[j]) * side.prior_precision[i, j]
        store(gradient, i, load(gradient, i) - prior_slope)
        prior -= 0.5 * prior_slope * (load(position, i) - side.prior_mean[i])
    weight = maximum(weight, 1e-12)
    return Density(likelihood + doubles(prior), likelihood, weight, own_curvature, cross)


@inline
def dispersion_information(density: Density, least: Vector) -> tuple[Vector, Vector]:
    """The information on rho once the intercept is profiled out, and the shift that rho mimics.

    Raising rho is taken to act on the likelihood's slopes as that shift of the intercept would.
    """
    shift = density.cross_curvature / density.weight
    profile = density.dispersion_curvature - shift * density.cross_curvature
    return maximum(profile, least), shift


@routine
def add_dispersion(side: Side, profile: Vector, shift: Vector, out: np.ndarray) -> None:
    """Put rho's row and column before the rest of the information, if the units own a rho."""
    if side.lead:
        for i in range(side.size - 2, -1, -1):
            for j in range(i, -1, -1):
                store(out, triangle(i + 1) + j + 1, load(out, triangle(i) + j))
            store(out, triangle(i + 1), shift * load(out, triangle(i + 1) + 1))
        store(out, 0, profile + shift * load(out, 1))


@routine
def measure_information(
    side: Side, work: Work, profile: Vector, shift: Vector, out: np.ndarray
) -> None:
    """The packed observed information, after `evaluate` and `dispersion_information`."""
    clear(out)
    for start in range(0, len(side.features), CHUNK):
        features = side.features[start : start + CHUNK]
        add_gram(out, features, side.size - side.lead, work.curvature[start:], work.chunk)
    add_dispersion(side, profile, shift, out)


@inline
def add_prior_precision(side: Side, information: np.ndarray, out: np.ndarray) -> None:
    for i in range(side.size):
        for j in range(i + 1):
            place = triangle(i) + j
            store(out, place, load(information, place) + side.prior_precision[i, j])
