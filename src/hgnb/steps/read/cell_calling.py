"""Cell calling: tell an unfiltered droplet matrix by its totals, and drop its empty droplets."""

from typing import Any

import numpy as np
from scipy import sparse

from hgnb.clustering.separation import evenly
from hgnb.errors import InputError
from hgnb.io.gene_lists import record_detections
from hgnb.io.on_disk import by_cell, subset
from hgnb.prepare.genes import library_sizes
from hgnb.steps.read.inputs import Inputs

_FEWEST_BARCODES = 500
_SURELY_EMPTY = 100  # counts; emptyDrops' default (Lun et al. 2019)
_EMPTY_SHARE = 1 / 3
_FEWEST_CELLS = 20
_FAR_BELOW = 6  # times
_MOST_DISPERSION, _BARCODES_COMPARED, _NEXT_TO_NOTHING = 3, 2000, 10
_BIN, _SMOOTHING = 0.02, 0.1  # in decades


def _fewest_counts_of_clear_cells(falling: np.ndarray) -> float:
    """A tenth of the cells' 99th percentile, where the cells are those that exceed it."""
    n_cells = _FEWEST_CELLS
    for _ in range(20):
        limit = falling[n_cells // 100 + 2] / 10  # the very largest may be clumps
        n_cells = max(_FEWEST_CELLS, int((falling >= limit).sum()))
    return float(limit)


def fewest_counts_in_a_cell(totals: np.ndarray) -> int | None:
    """None if the barcodes are already filtered, as few of them are then nearly empty.

    The limit is the first valley above the empty droplets in the histogram of log totals. That
    keeps small cells, which a fixed share of the large cells' total would lose.
    """
    if len(totals) < _FEWEST_BARCODES:
        return None
    falling = np.sort(totals)[::-1]
    clear = _fewest_counts_of_clear_cells(falling)
    if np.quantile(totals, _EMPTY_SHARE) >= min(_SURELY_EMPTY, clear / 2):
        return None
    # Empty droplets outnumber cells many times over, so this one is among them.
    empty = max(10, falling[min(4 * int((falling >= clear).sum()), len(falling) - 1)])
    if empty >= clear:
        return int(np.ceil(clear))
    from scipy.ndimage import gaussian_filter1d  # slow to import, and few inputs come this far

    logs = np.log10(falling[falling > 0])
    heights, edges = np.histogram(logs, np.arange(0, logs[0] + 2 * _BIN, _BIN))
    slopes = np.diff(gaussian_filter1d(heights.astype(float), _SMOOTHING / _BIN))
    valleys = 10 ** (edges[1:-2] + _BIN / 2)[(slopes[:-1] < 0) & (slopes[1:] >= 0)]
    return int(np.ceil(np.min(valleys[valleys > empty], initial=clear)))


def _dispersion(counts: sparse.csr_array) -> float:
    """Of the abundant genes, about one shared profile. Poisson counts have 1."""
    sums, totals = counts.sum(axis=0, dtype=float), counts.sum(axis=1, dtype=float)
    genes = np.argsort(-sums)[: min(100, np.count_nonzero(sums))]
    expected = np.outer(totals, sums[genes] / sums.sum())
    return float(np.mean((counts[:, genes].toarray() - expected) ** 2 / expected))


def cut_between_modes(counts: sparse.csr_array, rows: np.ndarray, totals: np.ndarray) -> int | None:
    """Where to cut, if most of these barcodes lie far below the rest, and hold ambient RNA.

    So does an unfiltered matrix whose emptiest barcodes were removed. The split is Otsu's.
    """
    logs = np.log(np.sort(totals[totals > 0]))
    if len(logs) < 5 * _FEWEST_CELLS:
        return None
    below = np.arange(1, len(logs))
    between = np.cumsum(logs - logs.mean())[:-1] ** 2 / (below * (len(logs) - below))
    low, high = np.split(logs, [between.argmax() + 1])
    is_far = np.median(high) - np.median(low) >= np.log(_FAR_BELOW)
    if not (is_far and len(low) > len(high) >= _FEWEST_CELLS):
        return None
    cut = np.exp((low[-1] + high[0]) / 2)
    small = rows[(totals > 0) & (totals < cut)][:_BARCODES_COMPARED]
    is_ambient = _dispersion(counts[small]) < _MOST_DISPERSION
    return int(float(f"{cut:.2g}")) if is_ambient else None


def _are_shallow_cells(counts: sparse.csr_array, rows: np.ndarray, totals: np.ndarray) -> bool:
    """Whether these small barcodes differ as cells do. In a selection of genes, all are small."""
    least, middle = np.quantile(totals, [0.1, 0.5]) if len(rows) else (0, 0)
    larger = evenly(rows[totals >= middle], _BARCODES_COMPARED)
    return least >= _NEXT_TO_NOTHING and _dispersion(counts[larger]) >= _MOST_DISPERSION


def _barcode_ranks(totals: np.ndarray, n_points: int = 200) -> tuple[np.ndarray, np.ndarray]:
    """Ranks spaced evenly on a log scale, and the barcodes' totals there."""
    falling = np.sort(totals[totals > 0])[::-1]
    ranks = np.unique(np.geomspace(1, len(falling), n_points).round().astype(int))
    return ranks, falling[ranks - 1]


def call_cells(inputs: Inputs, min_counts: float | None) -> list[dict[str, Any]]:
    """Drop the empty droplets, and describe each sample that had any.

    This comes before the join, which would be slow on millions of barcodes.
    """
    unfiltered = []
    for part in inputs.parts:
        counts = by_cell(part.adata.X)
        sizes, samples = library_sizes(counts), part.samples
        is_cell, groups = np.ones(len(sizes), bool), {part.name: np.arange(len(sizes))}
        if samples is not None:
            groups = samples.groupby(samples, observed=True).indices
        for name, rows in groups.items():
            if (limit := fewest_counts_in_a_cell(sizes[rows])) is None:
                continue
            if _are_shallow_cells(counts, small := rows[sizes[rows] < limit], sizes[small]):
                continue
            least = limit if min_counts is None else max(min_counts, 1)
            is_cell[rows] = sizes[rows] >= least
            if not (n_cells := int(is_cell[rows].sum())):
                raise InputError(
                    f"No barcode of {name} has {least:,.10g} counts. Lower --min-counts, to about "
                    f"{limit:,}."
                )
            ranks, totals = _barcode_ranks(sizes[rows])
            found = {"input": str(name), "barcodes": len(rows), "cells": n_cells}
            unfiltered.append(found | {"min_counts": least, "ranks": ranks, "totals": totals})
        if not is_cell.all():
            if inputs.are_joined:  # a gene may be listed for its counts in the empty droplets
                record_detections(part.adata)
            del counts  # so that its memory is freed
            part.adata = subset(part.adata, is_cell)
            part.samples = None if samples is None else samples[is_cell]
    return unfiltered
