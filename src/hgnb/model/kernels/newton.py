"""Damped Newton steps for every cell, or every gene, with their Laplace covariances."""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import inline, kernel, routine
from hgnb.compiled.functions import log, log_ratio, maximum, minimum
from hgnb.compiled.panels import (
    CHUNK,
    add_scaled,
    dot,
    factorise,
    invert,
    new_panel,
    scatter_rows,
    set_product,
    set_symmetric_product,
    triangle,
)
from hgnb.compiled.simd import LANES, Vector, lane_bits, load, singles, store, where
from hgnb.compiled.turns import next_turn
from hgnb.model.kernels.density import (
    CURVATURE,
    Work,
    add_dispersion,
    add_prior_precision,
    dispersion_information,
    evaluate,
    measure_information,
    new_work,
)
from hgnb.model.kernels.sampling import new_sample, set_sampled_gram, weigh_others
from hgnb.model.kernels.tiles import Side, load_tile, tile_count

_LONGEST_STEP = 3.0  # in any log-mean
_LEAST_INFORMATION = 0.1  # on rho, whose likelihood may be flat or convex


class Uncertainty(NamedTuple):
    """How far the others' parameters are from known."""

    covariance: np.ndarray  # of their features: width x width, averaged by their weights
    variance: np.ndarray  # each one's, relative to that average
    penalty: float  # how far it shrinks the units' coordinates: from 0 to 1, in full


class Stepping(NamedTuple):
    steps: int
    relaxation: float  # the share of a short Newton step that is taken: under 2
    fresh: bool  # whether to measure the covariances, or else to use those given
    sampled: int = 0  # how many of the others to measure them on, if not on all
    leverage: np.ndarray = np.zeros(0, np.float32)  # of each of the others, if they are sampled
    period: int = 1  # a covariance serves for so many steps
    settled: float = 0.01  # the squared step, in posterior SDs, after which a unit takes no more


class Laplace(NamedTuple):
    """What a step finds at its starting point. Each is tiles x LANES, but for the first."""

    covariance: np.ndarray  # tiles x packed matrix x LANES
    log_determinant: np.ndarray  # of that
    variance: np.ndarray  # the unit's share of the variance of its log-means
    weight: np.ndarray
    likelihood: np.ndarray  # if the units own the dispersions


@inline
def _quadratic(matrix: np.ndarray, x: np.ndarray, scratch: np.ndarray) -> Vector:
    """x' matrix x. It leaves matrix @ x in `scratch`."""
    set_product(scratch, matrix, x)
    return dot(scratch[: len(matrix)], x)


@routine
def _set_covariance(
    side: Side, information: np.ndarray, factor: np.ndarray, covariance: np.ndarray
) -> tuple[Vector, Vector]:
    """Returns its log-determinant, and the unit's effective number of parameters."""
    log_determinant = parameters = singles(0.0)
    add_prior_precision(side, information, factor)
    factorise(factor, side.size)
    for i in range(side.size):
        log_determinant += 2 * log(load(factor, triangle(i) + i))
    invert(factor, side.size, covariance)
    for i in range(side.size):
        top = triangle(i)
        parameters += 2 * dot(information[top : top + i], covariance[top:])
        parameters += load(information, top + i) * load(covariance, top + i)
    return log_determinant, parameters


@routine
def _curvature_along(
    side: Side, work: Work, direction: np.ndarray, offset: Vector
) -> tuple[Vector, Vector]:
    """The likelihood's curvature along a direction, and the largest change in a log-mean."""
    curvature = largest = singles(0.0)
    for start in range(0, len(side.features), CHUNK):
        features = side.features[start : start + CHUNK]
        set_product(work.chunk, features, direction[side.lead :])
        for row in range(len(features)):
            change = load(work.chunk, row) + offset
            curvature += load(work.curvature, start + row) * change * change
            largest = maximum(abs(change), largest)
    return curvature, largest


@kernel
def newton(
    turns: np.ndarray, side: Side, others: Uncertainty, stepping: Stepping, out: Laplace
) -> None:
    """Climb each unit's log-posterior, averaged over the others' uncertainty to second order.

    The curvature of a count's log-likelihood grows at most e-fold as its log-mean moves by 1. So
    a step that would move one by d gains for certain when cut to log(1 + d) (Bach 2010), and needs
    no trial. A unit's result does not depend on those that share its tile, unless it is `sampled`.
    """
    work, lead, size = new_work(side, others.variance), side.lead, side.size
    position, gradient, width = work.tile.position, work.gradient, side.features.shape[1]
    information, factor = new_panel(triangle(size)), new_panel(triangle(size))
    padded, scratch = new_panel(lead + width), new_panel(lead + width)
    sample = new_sample(side.features)
    direction = padded[:size]  # the covariates stay as they are
    while True:
        index = next_turn(turns)
        if index >= tile_count(len(side.coordinates)):
            break
        load_tile(side, index * LANES, work.tile)
        store(work.own_variance, 0, load(out.variance, index))
        covariance, active = out.covariance[index], singles(1.0) > 0
        for number in range(stepping.steps):
            store(work.own_variance, 1, _quadratic(others.covariance, position[lead:], scratch))
            density = evaluate(side, work, index, position, CURVATURE)
            weight, profile, shift = density.weight, singles(0.0), singles(0.0)
            if lead:
                least = maximum(abs(load(gradient, 0)), _LEAST_INFORMATION)
                profile, shift = dispersion_information(density, least)
            penalty = weight * others.penalty
            add_scaled(gradient[lead:], -penalty, scratch[: size - lead])
            if stepping.fresh and number % stepping.period == 0:
                if stepping.sampled:
                    rate = stepping.sampled / weigh_others(sample, work, weight, stepping.leverage)
                    set_sampled_gram(information, side.features, size - lead, work, sample, rate)
                    add_dispersion(side, profile, shift, information)
                else:
                    measure_information(side, work, profile, shift, information)
                log_determinant, parameters = _set_covariance(side, information, factor, covariance)
                store(out.log_determinant, index, log_determinant)
                parameters = maximum(parameters - profile * load(covariance, 0), 0.0)
                store(out.variance, index, parameters / weight)
                store(out.weight, index, weight)
            store(out.likelihood, index, density.likelihood)

            set_symmetric_product(direction, covariance, gradient)
            own = load(direction, 0) if lead else singles(0.0)
            curvature, reach = _curvature_along(side, work, padded, shift * own)
            curvature += profile * own * own + _quadratic(side.prior_precision, direction, scratch)
            curvature += penalty * _quadratic(others.covariance, padded[lead:], scratch)
            gain = dot(gradient, direction)
            reach = maximum(reach + abs(own), 1e-10)
            planned = minimum(stepping.relaxation * reach * gain / curvature, 1e6)
            length = minimum(log_ratio(1 + planned, planned), _LONGEST_STEP) / reach
            active = active & (gain > 0) & (curvature > 0)
            for row in range(size):
                step = where(active, length * load(direction, row), 0.0)
                store(position, row, load(position, row) + step)
            active = active & (gain > stepping.settled)
            if not lane_bits(active):
                break
        scatter_rows(position[:size], side.coordinates, index * LANES)
