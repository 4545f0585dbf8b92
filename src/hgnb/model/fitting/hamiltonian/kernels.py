"""A Hamiltonian Monte Carlo move of every cell, or of every gene."""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import kernel, routine
from hgnb.compiled.functions import decay, minimum
from hgnb.compiled.panels import (
    add_scaled,
    copy,
    copy_where,
    dot,
    factorise,
    new_panel,
    scatter_rows,
    solve_lower,
    solve_upper,
    triangle,
)
from hgnb.compiled.simd import LANES, Vector, load, singles, store, where
from hgnb.model.fitting.random import CELL_NOISE, GENE_NOISE, Clock, fill_normal
from hgnb.model.kernels.density import (
    GRADIENT,
    VALUE,
    add_prior_precision,
    dispersion_information,
    evaluate,
    measure_information,
    new_work,
)
from hgnb.model.kernels.tiles import Side, load_tile, tile_count

# Where the likelihood is flat in log r, its posterior is a plateau between two steep walls.
_LEAST_INFORMATION = 2.0


class Tuning(NamedTuple):
    information: np.ndarray  # tiles x packed matrix x LANES: with the prior's, the mass matrix
    step_sizes: np.ndarray  # tiles x LANES
    steps: np.ndarray  # for each tile
    refresh: float  # the weight of the present curvature in the stored one


class Outcome(NamedTuple):
    """Each is tiles x LANES."""

    acceptance: np.ndarray
    energy_error: np.ndarray
    likelihood: np.ndarray


@routine
def _kick(momentum: np.ndarray, factor: np.ndarray, gradient: np.ndarray, length: Vector) -> None:
    solve_lower(factor, gradient)
    add_scaled(momentum, length, gradient)


@kernel
def hamiltonian(
    worker: int, workers: int, side: Side, tuning: Tuning, clock: Clock, outcome: Outcome
) -> None:
    """Leapfrog steps in coordinates whitened by each unit's mass matrix, then Metropolis's test."""
    work = new_work(side, np.zeros(len(side.features), np.float32))
    position, trial = work.tile.position, new_panel(len(work.tile.position))
    factor, momentum = new_panel(triangle(side.size)), new_panel(side.size)
    velocity = new_panel(side.size)
    for index in range(worker, tile_count(len(side.coordinates)), workers):
        first, information = index * LANES, tuning.information[index]
        load_tile(side, first, work.tile)
        start = end = evaluate(side, work, index, position, VALUE)
        if tuning.refresh:
            profile, shift = dispersion_information(start, singles(_LEAST_INFORMATION))
            measure_information(side, work, profile, shift, factor)
            add_scaled(factor, singles(-1.0), information)
            add_scaled(information, singles(tuning.refresh), factor)
        add_prior_precision(side, information, factor)
        factorise(factor, side.size)

        purpose = CELL_NOISE if side.lead else GENE_NOISE
        jitter, threshold = fill_normal(momentum, clock, purpose, first)
        # Now and then a far shorter step frees a unit from where the curvature is high.
        length = load(tuning.step_sizes, index) * minimum(0.8 + 0.4 * jitter, 16 * jitter)
        kinetic = dot(momentum, momentum)
        copy(position, trial)
        steps = tuning.steps[index]
        for step in range(steps):
            _kick(momentum, factor, work.gradient, length if step else 0.5 * length)
            copy(momentum, velocity)
            solve_upper(factor, velocity)
            add_scaled(trial, length, velocity)
            end = evaluate(side, work, index, trial, VALUE if step == steps - 1 else GRADIENT)
        _kick(momentum, factor, work.gradient, 0.5 * length)

        gain = singles(end.posterior - start.posterior) + 0.5 * (kinetic - dot(momentum, momentum))
        gain = where(abs(gain) < 1e30, gain, -1e30)
        acceptance = decay(minimum(gain, 0.0))
        accepted = threshold <= acceptance
        copy_where(accepted, trial, position)
        scatter_rows(position[: side.size], side.coordinates, first)
        store(outcome.acceptance, index, acceptance)
        store(outcome.energy_error, index, -gain)
        store(outcome.likelihood, index, where(accepted, end.likelihood, start.likelihood))


@kernel
def log_likelihoods(worker: int, workers: int, side: Side, out: np.ndarray) -> None:
    """Tiles x LANES: each unit's log-likelihood, minus its constant."""
    work = new_work(side, np.zeros(len(side.features), np.float32))
    for index in range(worker, tile_count(len(side.coordinates)), workers):
        load_tile(side, index * LANES, work.tile)
        density = evaluate(side, work, index, work.tile.position, VALUE)
        store(out, index, density.likelihood)
