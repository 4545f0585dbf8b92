"""Newton and Hamiltonian moves of every cell, or of every gene."""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import kernel, routine
from hgnb.compiled.functions import decay, maximum, minimum
from hgnb.compiled.panels import (
    add_scaled,
    copy,
    copy_where,
    dot,
    new_panel,
    scatter_rows,
    solve_lower,
    solve_upper,
)
from hgnb.compiled.simd import LANES, Vector, lane_bits, load, singles, store, where
from hgnb.model.kernels.density import (
    Work,
    evaluate,
    factorise_metric,
    measure_information,
    new_work,
)
from hgnb.model.kernels.random import CELL_NOISE, GENE_NOISE, Clock, fill_normal
from hgnb.model.kernels.tiles import Side, load_tile, tile_count

_LONGEST_NEWTON_STEP = 2.0
_SETTLED = 1e-3  # the squared Newton step, in posterior SDs, under which a unit stays put


class Tuning(NamedTuple):
    information: np.ndarray  # tiles x packed matrix x LANES
    step_sizes: np.ndarray  # tiles x LANES
    steps: np.ndarray  # for each tile
    refresh: float  # the weight of the present curvature in the stored one


class Outcome(NamedTuple):
    """Each is tiles x LANES."""

    acceptance: np.ndarray
    likelihood: np.ndarray
    rising: np.ndarray


@routine
def _newton_step(side: Side, work: Work, active: Vector) -> Vector:
    """Take one damped step in the active lanes. Returns those that moved."""
    position, direction = work.tile.position, work.direction
    measure_information(side, work, work.factor)
    factorise_metric(side, work, work.factor)
    before = evaluate(side, work, position, True).posterior
    copy(work.gradient, direction)
    solve_lower(work.factor, direction)
    active = active & (dot(direction, direction) > _SETTLED)
    solve_upper(work.factor, direction)
    longest = singles(_LONGEST_NEWTON_STEP)
    for row in range(side.size):
        longest = maximum(abs(load(direction, row)), longest)
    length, searching = _LONGEST_NEWTON_STEP / longest, active
    for _ in range(8):
        if not lane_bits(searching):
            break
        copy(position, work.trial)
        add_scaled(work.trial, length, direction)
        better = searching & (evaluate(side, work, work.trial, True).posterior > before)
        copy_where(better, work.trial, position)
        searching, length = searching & ~better, 0.4 * length
    return active & ~searching


@kernel
def climb(worker: int, workers: int, side: Side, steps: int) -> None:
    """Move each unit towards its conditional mode, whichever units share its tile."""
    work = new_work(side)
    for index in range(worker, tile_count(len(side.coordinates)), workers):
        load_tile(side, index * LANES, work.tile)
        active = singles(1.0) > 0
        for _ in range(steps):
            active = _newton_step(side, work, active)
            if not lane_bits(active):
                break
        scatter_rows(work.tile.position[: side.size], side.coordinates, index * LANES)


@routine
def _kick(work: Work, length: Vector) -> None:
    solve_lower(work.factor, work.gradient)
    add_scaled(work.momentum, length, work.gradient)


@routine
def _drift(work: Work, length: Vector) -> None:
    copy(work.momentum, work.direction)
    solve_upper(work.factor, work.direction)
    add_scaled(work.trial, length, work.direction)


@kernel
def hamiltonian(
    worker: int, workers: int, side: Side, tuning: Tuning, clock: Clock, outcome: Outcome
) -> None:
    """One Hamiltonian Monte Carlo move of each unit, in coordinates whitened by its metric."""
    work = new_work(side)
    position, fresh = work.tile.position, new_panel(len(work.factor))
    for index in range(worker, tile_count(len(side.coordinates)), workers):
        first, information = index * LANES, tuning.information[index]
        load_tile(side, first, work.tile)
        if tuning.refresh:
            measure_information(side, work, fresh)
            add_scaled(fresh, singles(-1.0), information)
            add_scaled(information, singles(tuning.refresh), fresh)
        factorise_metric(side, work, information)

        purpose = CELL_NOISE if side.lead else GENE_NOISE
        jitter, threshold = fill_normal(work.momentum, clock, purpose, first)
        # Now and then a far shorter step frees a unit from where the curvature is high.
        length = load(tuning.step_sizes, index) * minimum(0.8 + 0.4 * jitter, 16 * jitter)
        kinetic = dot(work.momentum, work.momentum)
        start = end = evaluate(side, work, position, True)
        copy(position, work.trial)
        steps = tuning.steps[index]
        for step in range(steps):
            _kick(work, length if step else 0.5 * length)
            _drift(work, length)
            end = evaluate(side, work, work.trial, step == steps - 1)
        _kick(work, 0.5 * length)

        gain = singles(end.posterior - start.posterior)
        gain += 0.5 * (kinetic - dot(work.momentum, work.momentum))
        acceptance = where(abs(gain) < 1e30, decay(minimum(gain, 0.0)), 0.0)
        accepted = threshold <= acceptance
        copy_where(accepted, work.trial, position)
        scatter_rows(position[: side.size], side.coordinates, first)
        store(outcome.acceptance, index, acceptance)
        store(outcome.likelihood, index, where(accepted, end.likelihood, start.likelihood))
        store(outcome.rising, index, where(accepted, end.rising, start.rising))
