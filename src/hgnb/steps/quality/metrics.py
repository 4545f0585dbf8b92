"""QC metrics, and thresholds for each sample from their median absolute deviations (MADs)."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb.prepare.genes import library_sizes
from hgnb.prepare.submatrix import submatrix

COUNTS, GENES, MITO = "total_counts", "n_genes_by_counts", "pct_counts_mt"  # as scanpy has them
SHALLOW = "shallow"  # marks the cells that stay with too few counts or genes
FINGERPRINT = "fingerprint"  # tells cells apart, whatever their order or that of the genes
REASONS = "no counts", "few counts", "few genes", "high mitochondrial share", "doublet"
TOO_FEW = REASONS[1:3]
LIMITS = {"min_counts": COUNTS, "min_genes": GENES, "max_mito": MITO}
DEVIATIONS = 3
# In a very even sample, 3 MADs are next to nothing. So a cell must also be this bad to go.
TIMES_BELOW_MEDIAN = 3
HARMLESS_MITO = 10


def qc_metrics(counts: sparse.csr_array, is_mito: np.ndarray) -> pd.DataFrame:
    """Without mitochondrial genes, there is no column for their share."""
    sizes = library_sizes(counts)
    metrics = {COUNTS: sizes.astype(np.int64), GENES: np.diff(counts.indptr).astype(np.int64)}
    if is_mito.any():
        of_mito = library_sizes(submatrix(counts, slice(None), is_mito))
        metrics[MITO] = 100 * of_mito / np.maximum(sizes, 1)
    return pd.DataFrame(metrics)


def _mad(values: np.ndarray) -> float:
    """Scaled to a normal SD. SciPy's is slow to import."""
    return np.median(np.abs(values - np.median(values))) / NormalDist().inv_cdf(0.75)


def lower_limit(values: pd.Series) -> float:
    if values.empty:
        return 1
    logs = np.log(values.to_numpy(float))
    margin = DEVIATIONS * _mad(logs)
    return np.ceil(np.exp(np.median(logs) - max(margin, np.log(TIMES_BELOW_MEDIAN))).round(6))


def upper_limit(percentages: pd.Series) -> float:
    if percentages.empty:
        return HARMLESS_MITO
    limit = percentages.median() + DEVIATIONS * _mad(percentages.to_numpy())
    return float(np.clip(np.round(limit, 1), HARMLESS_MITO, 100))


def sample_limits(metrics: pd.DataFrame, samples: pd.Series, own: dict[str, float]) -> pd.DataFrame:
    """A row for each sample: its medians, and its limits. The user's `own` hold for all."""
    rows = []
    for name, cells in metrics.groupby(samples.array, observed=True):
        filled = cells[cells[COUNTS] > 0]
        row = {"sample": name, "cells": len(cells)}
        row |= {f"median_{metric}": values.median() for metric, values in cells.items()}
        adapted = {
            "min_counts": lower_limit(filled[COUNTS]),
            "min_genes": lower_limit(filled[GENES]),
            "max_mito": upper_limit(filled[MITO]) if MITO in cells else np.nan,
        }
        rows.append(row | adapted | own)
    return pd.DataFrame(rows)


def _limits_of(samples: pd.Series, limits: pd.DataFrame) -> pd.DataFrame:
    return limits.iloc[pd.Index(limits["sample"]).get_indexer(samples)]


def headroom(metrics: pd.DataFrame, samples: pd.Series, limits: pd.DataFrame) -> pd.DataFrame:
    """For each limit, how many times better than it each cell is. Under 1, it fails."""
    own = _limits_of(samples, limits).set_axis(metrics.index)
    room = {name: metrics[key] / own[name] for name, key in LIMITS.items() if key in metrics}
    if MITO in metrics:
        room["max_mito"] = own["max_mito"] / metrics[MITO]
    return pd.DataFrame(room).fillna(np.inf)


def reasons_to_leave_out(
    metrics: pd.DataFrame, samples: pd.Series, limits: pd.DataFrame
) -> np.ndarray:
    """Each cell's first reason, or "" if it stays."""
    own = _limits_of(samples, limits)
    failed = [
        metrics[COUNTS].to_numpy() == 0,
        metrics[COUNTS].to_numpy() < own["min_counts"].to_numpy(),
        metrics[GENES].to_numpy() < own["min_genes"].to_numpy(),
    ]
    if MITO in metrics:
        failed.append(metrics[MITO].to_numpy() > own["max_mito"].to_numpy())
    return np.select(failed, REASONS[: len(failed)], "").astype(object)
