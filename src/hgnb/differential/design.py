"""A design whose last columns are tested, and the size of their effect, with its interval."""

from typing import NamedTuple

import numpy as np
from scipy import stats

CONFIDENCE = 0.95


class Design(NamedTuple):
    matrix: np.ndarray  # samples x columns, of full rank
    n_tested: int = 1
    has_replicates: bool = True
    is_signed: bool = True  # or else the effect is the range over the tested levels

    @property
    def null(self) -> np.ndarray:
        return self.matrix[:, : -self.n_tested]

    @property
    def tested(self) -> np.ndarray:
        return self.matrix[:, -self.n_tested :]

    @property
    def residual_df(self) -> int:
        return len(self.matrix) - self.matrix.shape[1]

    @property
    def rotation(self) -> np.ndarray:
        """Samples x orthonormal axes: those of the tested effect, and then of the residuals."""
        axes, upper = np.linalg.qr(self.matrix, mode="complete")
        axes[:, : upper.shape[1]] *= np.sign(np.diag(upper))
        return axes[:, self.null.shape[1] :]


class Effects(NamedTuple):
    """In log2. Unless they are signed, they are the sample `highest` over the `lowest`."""

    estimates: np.ndarray
    low: np.ndarray
    high: np.ndarray
    highest: np.ndarray
    lowest: np.ndarray


def estimate_effects(
    coefficients: np.ndarray,
    information: np.ndarray,
    statistics: np.ndarray,
    df: np.ndarray | int,
    design: Design,
) -> Effects:
    """Wald's intervals, or for several tested columns Scheffe's. `statistics` are the F tests'.

    Where one side has only zeros, Wald's standard error is huge however clear the change is. So
    the end nearer to 0 is never further from the estimate than the F test puts it.
    """
    n_tested, fitted = design.n_tested, coefficients[:, -design.n_tested :] @ design.tested.T
    highest, lowest = fitted.argmax(axis=1), fitted.argmin(axis=1)
    contrasts = np.zeros_like(coefficients)
    contrasts[:, -n_tested:] = (
        1 if design.is_signed else design.tested[highest] - design.tested[lowest]
    )
    estimates = (contrasts * coefficients).sum(axis=1)
    variances = (contrasts * np.linalg.solve(information, contrasts[:, :, None])[:, :, 0]).sum(1)
    values, places = np.unique(np.maximum(df, 1), return_inverse=True)
    critical = stats.f.ppf(CONFIDENCE, n_tested, values)[places]
    far = np.where(np.isnan(statistics), np.nan, np.sqrt(n_tested * critical * variances))
    by_test = abs(estimates) * np.sqrt(critical / np.maximum(statistics, 1e-9))
    near = np.where((statistics > critical) & (n_tested == 1), np.minimum(far, by_test), far)
    below, above = np.where(estimates > 0, (near, far), (far, near))
    log2, low, high = np.array([estimates, estimates - below, estimates + above]) / np.log(2)
    return Effects(log2, low, high, highest, lowest)
