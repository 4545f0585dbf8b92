"""A Gibbs sweep's normal draws: each gene's beta and phi, or each cell's theta and delta."""

import numpy as np

from hgnb.compiled import kernel, routine
from hgnb.compiled.panels import (
    CHUNK,
    add_gram,
    add_projection,
    add_scaled,
    clear,
    copy,
    dot,
    factorise,
    gather_rows,
    new_panel,
    scatter_rows,
    set_product,
    solve_lower,
    solve_upper,
    triangle,
)
from hgnb.compiled.simd import LANES, element, load, singles, store, transpose
from hgnb.model.fitting.gibbs.augmentation import Entries
from hgnb.model.fitting.random import CELL_NOISE, GENE_NOISE, Clock, fill_normal
from hgnb.model.kernels.tiles import tile_count

NARROW = 5  # the terms of psi at K = 3 with intercepts alone. Fewer are padded to this


@routine
def _add_narrow(
    gram: np.ndarray,
    gradient: np.ndarray,
    features: np.ndarray,
    position: np.ndarray,
    kappa: np.ndarray,
    omega: np.ndarray,
) -> None:
    """As the general sums, for four coefficients and one fixed term, all in registers."""
    a = b = c = d = aa = ba = bb = ca = cb = cc = da = db = dc = dd = singles(0.0)
    p, q, s, t = load(position, 0), load(position, 1), load(position, 2), load(position, 3)
    fixed = load(position, 4)
    for row in range(len(features)):
        w, x = element(features, row, 0), element(features, row, 1)
        y, z = element(features, row, 2), element(features, row, 3)
        weight = load(omega, row)
        psi = fixed * element(features, row, 4) + p * w + q * x + s * y + t * z
        residual = load(kappa, row) - weight * psi
        a, b, c, d = a + residual * w, b + residual * x, c + residual * y, d + residual * z
        e, f, g = weight * w, weight * x, weight * y
        aa, ba, ca, da = aa + e * w, ba + e * x, ca + e * y, da + e * z
        bb, cb, db = bb + f * x, cb + f * y, db + f * z
        cc, dc, dd = cc + g * y, dc + g * z, dd + weight * z * z
    for row, total in enumerate((a, b, c, d)):
        store(gradient, row, load(gradient, row) + total)
    for row, total in enumerate((aa, ba, bb, ca, cb, cc, da, db, dc, dd)):
        store(gram, row, load(gram, row) + total)


@routine
def _draw_block(
    position: np.ndarray,
    gram: np.ndarray,
    step: np.ndarray,
    precision: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Draw from the conditional normal as a step from `position`, which float32 keeps accurate.

    `step` comes in as the gradient of the log-likelihood.
    """
    for i in range(len(step)):
        diagonal = triangle(i) + i
        store(gram, diagonal, load(gram, diagonal) + precision[i])
        store(step, i, load(step, i) - precision[i] * load(position, i))
    factorise(gram, len(step))
    solve_lower(gram, step)
    add_scaled(step, singles(1.0), noise[: len(step)])
    solve_upper(gram, step)
    add_scaled(position, singles(1.0), step)


@routine
def _draw_in_turn(
    position: np.ndarray,
    gram: np.ndarray,
    gradient: np.ndarray,
    precision: np.ndarray,
    noise: np.ndarray,
    split: int,
) -> None:
    """The first `split` coefficients given the others, and then the others given those."""
    step = gradient[:split]
    _draw_block(position, gram, step, precision, noise)
    for i in range(split, len(gradient)):
        row = gram[triangle(i) : triangle(i + 1)]
        store(gradient, i, load(gradient, i) - dot(step, row))
        copy(row[split:], gram[triangle(i - split) :])
    _draw_block(position[split:], gram, gradient[split:], precision[split:], noise[split:])


@kernel
def draw_coefficients(
    worker: int,
    workers: int,
    entries: Entries,
    of_genes: bool,
    units: np.ndarray,
    features: np.ndarray,
    dispersion: np.ndarray,
    precision: np.ndarray,
    split: int,
    clock: Clock,
) -> None:
    """A regression for each gene or cell, whose row of `units` times `features` is psi.

    The first columns are drawn, one for each precision. `dispersion` is r, as a flat panel.
    """
    size = len(precision)
    position, noise = new_panel(units.shape[1]), new_panel(size)
    gram, gradient = new_panel(triangle(size + 3)), new_panel(size + 3)  # room for the padding
    kappa, transposed, residual = new_panel(CHUNK), new_panel(CHUNK), new_panel(CHUNK)
    for index in range(worker, tile_count(len(units)), workers):
        gather_rows(units, index * LANES, position)
        clear(gram)
        clear(gradient)
        for start in range(0, len(features), CHUNK):
            others = features[start : start + CHUNK]
            if of_genes:
                counts, omega = kappa, transposed
                for row in range(0, len(others), LANES):
                    tile = (start + row) // LANES
                    transpose(entries.counts[tile], index * LANES, counts, row)
                    transpose(entries.omega[tile], index * LANES, omega, row)
            else:
                counts, omega = entries.counts[index][start:], entries.omega[index][start:]
            for row in range(len(others)):
                r = singles(dispersion[start + row]) if of_genes else load(dispersion, index)
                store(kappa, row, 0.5 * (load(counts, row) - r))
            if len(position) == NARROW:
                _add_narrow(gram, gradient, others, position, kappa, omega)
                continue
            set_product(residual, others, position)
            for row in range(len(others)):
                store(residual, row, load(kappa, row) - load(omega, row) * load(residual, row))
            add_projection(gradient, others, size, residual)
            add_gram(gram, others, size, omega, residual)
        fill_normal(noise, clock, GENE_NOISE if of_genes else CELL_NOISE, index * LANES)
        _draw_in_turn(position, gram, gradient[:size], precision, noise, split)
        scatter_rows(position[:size], units, index * LANES)
