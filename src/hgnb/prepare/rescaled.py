"""Tell logged or normalised values from estimated counts, since only those may be rounded."""

import numpy as np
from scipy import sparse

_CELLS_SAMPLED = 200
_LARGEST_LOG = 30


def _cells(values: sparse.csr_array) -> list[np.ndarray]:
    """The entries of some cells, from all through the matrix."""
    rows = np.unique(np.linspace(0, values.shape[0] - 1, _CELLS_SAMPLED).astype(int))
    cells = (values.data[values.indptr[row] : values.indptr[row + 1]] for row in rows)
    return [cell.astype(float) for cell in cells if len(cell) > 1 and (cell > 0).all()]


def _have_one_total(cells: list[np.ndarray]) -> bool:
    totals = np.array([cell.sum() for cell in cells])
    return len(totals) > 3 and bool(np.ptp(totals) < 2e-3 * totals.mean())


def _units(cells: list[np.ndarray]) -> list[float]:
    """Each cell's smallest value, if in most cells the next few are whole multiples of it."""
    smallest = [np.unique(cell)[:4] for cell in cells]
    multiples = [(own[0], own[1:] / own[0]) for own in smallest if len(own) > 2]
    units = [unit for unit, times in multiples if np.abs(times - np.rint(times)).max() < 0.02]
    return units if len(units) > max(2, len(multiples) / 2) else []


def how_rescaled(values: sparse.csr_array, is_marked_as_log: bool = False) -> str | None:
    """ "logged" or "normalised", if the values show it."""
    cells = [cell for cell in _cells(values) if np.isfinite(cell).all()]
    cells = [cell for cell in cells if (np.unique(cell)[:4] % 1).any()]
    if not cells:
        return None
    if max(cell.max() for cell in cells) < _LARGEST_LOG:
        if is_marked_as_log:
            return "logged"
        for base in np.e, 2, 10:
            undone = [np.expm1(cell * np.log(base)) for cell in cells]
            # Any cell's huge values are near whole multiples, in floating point.
            small = [cell[cell < 1000 * cell.min()] for cell in undone]
            if _have_one_total(undone) or _units(small):
                return "logged"
    # Reads shared among genes give halves and thirds in all cells, where a scale is a cell's own.
    units = _units(cells)
    is_scaled = len(set(np.round(units, 4))) > max(3, len(units) / 4)
    return "normalised" if _have_one_total(cells) or is_scaled else None


def may_be_logged(values: sparse.csr_array) -> bool:
    """Many values, all small and nearly all fractional. Estimates have large and whole ones."""
    sample = values.data[:: 1 + values.nnz // 100_000]
    return len(sample) > 50 and sample.max() < 20 and (sample != np.rint(sample)).mean() > 0.99
