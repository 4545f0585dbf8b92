"""The record of what each filter drops, and the cell filter of OE (Perraudeau et al. 2017)."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import expit

from hgnb.errors import InputError
from hgnb.io.on_disk import subset


class Ledger:
    def __init__(self) -> None:
        self.rows: list[tuple[str, str, int, int]] = []

    def _note(self, kind: str, rule: str, kept: np.ndarray) -> None:
        if not kept.any():
            raise InputError(f"No {kind} pass the filter '{rule}'.")
        self.rows.append((kind, rule, int((~kept).sum()), int(kept.sum())))

    def keep_cells(self, adata: AnnData, rule: str, kept: np.ndarray) -> AnnData:
        self._note("cells", rule, kept)
        return adata if kept.all() else subset(adata, kept)

    def keep_genes(self, adata: AnnData, rule: str, kept: np.ndarray) -> AnnData:
        self._note("genes", rule, kept)
        return adata if kept.all() else subset(adata, genes=kept)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=["of", "filter", "dropped", "left"])


def _too_low(values: pd.Series, floor: float) -> pd.Series:
    """Below `floor`, or 3 SDs under the mean, or 3 MADs under the median."""
    from scipy.stats import median_abs_deviation  # slow to load, and only OE needs it

    robust = values.median() - 3 * median_abs_deviation(values, scale="normal")
    return values < max(floor, values.mean() - 3 * values.std(), robust)


def poor_sequencing(cells: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "enough reads": _too_low(np.log10(cells["NREADS"] + 1), np.log10(25_001)),
        "enough reads aligned": _too_low(cells["RALIGN"], 15),
    }


def dropout_areas(controls: np.ndarray) -> np.ndarray:
    """For each cell, the area from 0 to 15 under its logistic curve of a zero against log level."""
    controls = controls[:, controls.any(axis=0)]
    levels = np.log(np.nanmedian(np.where(controls > 0, controls, np.nan), axis=0))
    design = np.column_stack([np.ones_like(levels), levels])
    coefficients = np.zeros((len(controls), 2))
    for _ in range(25):
        chance = expit(coefficients @ design.T)
        # The small ridge keeps a cell with no zeros, or no counts, from diverging.
        hessian = np.einsum("jg,ga,gb->jab", chance * (1 - chance), design, design) + 1e-6 * np.eye(
            2
        )
        slope = ((controls == 0) - chance) @ design - 1e-6 * coefficients
        coefficients += np.linalg.solve(hessian, slope[..., None])[..., 0]
    grid = np.linspace(0, 15, 1501)
    return np.trapezoid(expit(coefficients[:, :1] + coefficients[:, 1:] * grid), grid)


def poor_oe_cells(adata: AnnData, housekeeping: np.ndarray) -> dict[str, pd.Series]:
    """The cells that each rule flags. Every cut-off is taken once, over all cells."""
    if housekeeping.sum() < 3:
        raise InputError("Fewer than 3 housekeeping genes are in the counts of OE.")
    areas = pd.Series(dropout_areas(adata.X[:, housekeeping].toarray()), adata.obs_names)
    return poor_sequencing(adata.obs) | {"few dropouts": _too_low(-areas, -10)}
