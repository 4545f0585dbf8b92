"""Each cell's counts, genes and mitochondrial share, against limits that suit its sample."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import median_abs_deviation

from hgnb.prepare.genes import library_sizes
from hgnb.steps.quality import COUNTS, GENES, MITO

REASONS = "no counts", "few counts", "few genes", "high mitochondrial share", "doublet"
DEVIATIONS = 3
# In a very even sample, 3 MADs are next to nothing. So a cell must also be this bad to go.
TIMES_BELOW_MEDIAN = 3
HARMLESS_MITO = 10


def measure_cells(counts: sparse.csr_array, is_mito: np.ndarray) -> pd.DataFrame:
    """Without mitochondrial genes, there is no column for their share."""
    sizes = library_sizes(counts)
    measures = {COUNTS: sizes.astype(np.int64), GENES: np.diff(counts.indptr).astype(np.int64)}
    if is_mito.any():
        measures[MITO] = 100 * library_sizes(counts[:, is_mito]) / np.maximum(sizes, 1)
    return pd.DataFrame(measures)


def lower_limit(values: pd.Series) -> float:
    if values.empty:
        return 1
    logs = np.log(values.to_numpy(float))
    margin = DEVIATIONS * median_abs_deviation(logs, scale="normal")
    return np.ceil(np.exp(np.median(logs) - max(margin, np.log(TIMES_BELOW_MEDIAN))).round(6))


def upper_limit(shares: pd.Series) -> float:
    if shares.empty:
        return HARMLESS_MITO
    limit = shares.median() + DEVIATIONS * median_abs_deviation(shares, scale="normal")
    return float(np.clip(np.round(limit, 1), HARMLESS_MITO, 100))


def sample_limits(
    measures: pd.DataFrame, samples: pd.Series, own: dict[str, float]
) -> pd.DataFrame:
    """A row for each sample: its medians, and its limits. The user's `own` hold for all."""
    rows = []
    for name, cells in measures.groupby(samples.array, observed=True):
        filled = cells[cells[COUNTS] > 0]
        row = {"sample": name, "cells": len(cells)}
        row |= {f"median_{measure}": values.median() for measure, values in cells.items()}
        adapted = {
            "min_counts": lower_limit(filled[COUNTS]),
            "min_genes": lower_limit(filled[GENES]),
            "max_mito": upper_limit(filled[MITO]) if MITO in cells else np.nan,
        }
        rows.append(row | adapted | own)
    return pd.DataFrame(rows)


def reasons_to_leave_out(
    measures: pd.DataFrame, samples: pd.Series, limits: pd.DataFrame
) -> np.ndarray:
    """Each cell's first reason, or "" if it stays."""
    own = limits.iloc[pd.Index(limits["sample"]).get_indexer(samples)]
    failed = [
        measures[COUNTS].to_numpy() == 0,
        measures[COUNTS].to_numpy() < own["min_counts"].to_numpy(),
        measures[GENES].to_numpy() < own["min_genes"].to_numpy(),
    ]
    if MITO in measures:
        failed.append(measures[MITO].to_numpy() > own["max_mito"].to_numpy())
    return np.select(failed, REASONS[: len(failed)], "").astype(object)


def with_losses(limits: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Add how many of each sample's cells were kept, and how many left out for each reason."""
    tally = pd.crosstab(cells["sample"].astype(str), cells["reason"].replace("", "kept"))
    tally = tally.reindex(index=limits["sample"], columns=["kept", *REASONS], fill_value=0)
    return limits.assign(**{name: column.to_numpy() for name, column in tally.items()})
