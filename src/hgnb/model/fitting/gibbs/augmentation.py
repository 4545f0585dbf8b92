"""The first pass of a Gibbs sweep: r and omega. `plain.py` states the same steps in NumPy."""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import inline, kernel, routine
from hgnb.compiled.functions import decay, exp, log, log1p_unit, log_double, maximum
from hgnb.compiled.panels import CHUNK, gather_rows, new_panel, scatter_rows, set_product
from hgnb.compiled.simd import LANES, Vector, doubles, load, singles, store
from hgnb.model.fitting.gibbs.polya_gamma import (
    MOST_ROWS,
    Place,
    draw_gamma,
    draw_polya_gamma,
    new_scratch,
)
from hgnb.model.fitting.gibbs.tables import Reads, draw_tables, new_stream
from hgnb.model.fitting.random import DISPERSION, Clock
from hgnb.model.kernels.tiles import load_counts, tile_count
from hgnb.model.noise.gamma import EXACT_READS, CountSummary, stirling_remainder
from hgnb.model.rows import Rows


class Entries(NamedTuple):
    """Each is cell tiles x genes x LANES, with the genes padded to whole tiles.

    The genes and then the cells are drawn with one omega, so all of it is held.
    """

    counts: np.ndarray
    omega: np.ndarray


@kernel
def dense_entries(counts: Rows, n_genes: int) -> Entries:
    shape = tile_count(len(counts.starts) - 1), tile_count(n_genes) * LANES, LANES
    dense = new_panel(shape[0] * shape[1]).reshape(shape)
    for index in range(len(dense)):
        load_counts(counts, index * LANES, dense[index])
    return Entries(dense, new_panel(shape[0] * shape[1]).reshape(shape))


@routine
def _sum_links(counts: np.ndarray, psi: np.ndarray, decays: np.ndarray) -> tuple[Vector, Vector]:
    """The sums over genes of -log(1 - p) and of -n log p. `decays` gets exp(-|psi|)."""
    for row in range(len(psi)):
        store(decays, row, decay(-abs(load(psi, row))))
    rate, reads = doubles(0.0), doubles(0.0)
    for start in range(0, len(psi), CHUNK):
        chunk_rate, chunk_reads = singles(0.0), singles(0.0)
        for row in range(start, min(start + CHUNK, len(psi))):
            x = load(psi, row)
            shared = log1p_unit(load(decays, row))
            chunk_rate += maximum(x, 0.0) + shared
            chunk_reads += load(counts, row) * (maximum(-x, 0.0) + shared)
        rate, reads = rate + doubles(chunk_rate), reads + doubles(chunk_reads)
    return rate, reads


@inline
def _log_gamma(z: Vector) -> Vector:
    """Up to a constant, for z of EXACT_READS or more."""
    return (z - 0.5) * log_double(z) - z + stirling_remainder(1 / z)[0]


@routine
def _log_rising_factorial(counts: CountSummary, tile: int, dispersion: Vector) -> Vector:
    """The sum over genes of lgamma(n + r) - lgamma(r)."""
    r = doubles(dispersion)
    total = logs = doubles(0.0)
    for t in range(EXACT_READS):
        logs += log_double(r + t)
        total += doubles(load(counts.small[tile], t)) * logs
    base = _log_gamma(r + EXACT_READS)
    for row in range(counts.starts[tile], counts.starts[tile + 1]):
        total += _log_gamma(doubles(load(counts.large, row)) + (r + EXACT_READS)) - base
    return total


@kernel
def draw_dispersions_and_omega(
    worker: int,
    workers: int,
    entries: Entries,
    summary: CountSummary,
    reads: Reads,
    log_r: np.ndarray,
    cells: np.ndarray,
    features: np.ndarray,
    prior: tuple[float, float],
    terms: int,
    clock: Clock,
    log_likelihood: np.ndarray,
) -> None:
    """psi is `cells` times `features`. `log_likelihood` gets each cell's from before the draws."""
    stream, scratch = new_stream(clock), new_scratch()
    position, shapes = new_panel(cells.shape[1]), new_panel(MOST_ROWS)
    psi, decays = new_panel(len(features)), new_panel(len(features))
    for index in range(worker, len(entries.counts), workers):
        first, counts = index * LANES, entries.counts[index]
        gather_rows(cells, first, position)
        set_product(psi, features, position)
        gather_rows(log_r, first, position)
        r = exp(load(position, 0))
        rate, loss = _sum_links(counts, psi, decays)
        rising = _log_rising_factorial(summary, index, r)
        store(log_likelihood, index, rising - loss - doubles(r) * rate)

        store(shapes, 0, draw_tables(reads, index, r, stream) + prior[0])
        draw_gamma(shapes[:1], shapes[1:], Place(clock, first, 0), np.int64(DISPERSION), scratch)
        r = maximum(load(shapes, 1) / singles(rate + prior[1]), 1e-20)
        store(position, 0, log(r))
        scatter_rows(position[:1], log_r, first)

        for start in range(0, len(psi), MOST_ROWS):
            rows = min(MOST_ROWS, len(psi) - start)
            for row in range(rows):
                store(shapes, row, load(counts, start + row) + r)
            omega, place = entries.omega[index][start:], Place(clock, first, start)
            draw_polya_gamma(
                shapes[:rows], psi[start:], decays[start:], omega, terms, place, scratch
            )
