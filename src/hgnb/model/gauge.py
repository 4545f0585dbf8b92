"""Shifts, rescalings and rotations that leave every log-mean, and so the likelihood, unchanged.

Updates of one cell or gene at a time only creep along these. Each move here draws from the
posterior restricted to a group of transformations (Liu and Sabatti 2000).
"""

import numpy as np

from hgnb.linalg import svd
from hgnb.model.data import Data
from hgnb.model.priors import Hyperprior
from hgnb.model.state import State, column_squares


def _trade(
    left: np.ndarray,
    left_precision: np.ndarray,
    left_direction: np.ndarray,
    right: np.ndarray,
    right_precision: np.ndarray,
    right_direction: np.ndarray,
    rng: np.random.Generator | None,
) -> None:
    """left += left_direction @ C and right -= right_direction @ C.T, with C normal.

    Its precision is a Kronecker sum, which two small eigendecompositions make diagonal.
    """

    def axes(direction: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scale = precision**-0.5
        values, vectors = np.linalg.eigh(direction.T @ direction * scale * scale[:, None])
        return np.maximum(values, 0), vectors * scale[:, None]

    row_values, rows = axes(left_direction, right_precision)
    column_values, columns = axes(right_direction, left_precision)
    gradient = right_precision[:, None] * (right.T @ right_direction)
    gradient -= (left_direction.T @ left) * left_precision
    precision = row_values[:, None] + column_values
    # Where both directions are degenerate, the trade changes nothing.
    precision[precision < 1e-12 * precision.max(initial=0)] = np.inf
    whitened = rows.T @ gradient @ columns / precision
    if rng is not None:
        whitened += rng.standard_normal(precision.shape) / np.sqrt(precision)
    change = rows @ whitened @ columns.T
    left += left_direction @ change
    right -= right_direction @ change.T


def shift(state: State, data: Data, rng: np.random.Generator | None) -> None:
    """Shift scores and cell effects against gene effects, then loadings against cell effects.

    The shifts are drawn from their posterior or, with no `rng`, set to its mode.
    """
    cells = np.concatenate([state.cell_effects, state.scores], axis=1)
    _trade(
        cells,
        state.cell_precision(),
        data.cell_design,
        state.gene_effects,
        state.gene_effect_precision,
        np.concatenate([data.gene_design, state.loadings], axis=1),
        rng,
    )
    split = state.cell_effects.shape[1]
    state.cell_effects[:], state.scores[:] = cells[:, :split], cells[:, split:]
    _trade(
        state.loadings,
        np.ones(state.loadings.shape[1]),
        data.gene_design,
        state.cell_effects,
        state.cell_effect_precision,
        state.scores,
        rng,
    )


def rescale(state: State, hyperprior: Hyperprior, rng: np.random.Generator) -> None:
    """Rescale each factor's loadings against its scores, taking the scores' precision along."""
    n_genes, n_factors = state.loadings.shape
    rate = column_squares(state.loadings) / 2 + hyperprior.rate * state.score_precision
    squared = rng.standard_gamma(n_genes / 2 + hyperprior.shape, n_factors) / rate
    state.loadings *= np.sqrt(squared)
    state.scores /= np.sqrt(squared)
    state.score_precision *= squared


def centred(state: State, rho_in_size_factor: bool = True) -> State:
    """The same log-means, with scores, loadings and log size factors that average 0.

    The first cell effect becomes the whole log size factor.
    """
    new = state.copy()
    score_centre, loading_centre = state.scores.mean(axis=0), state.loadings.mean(axis=0)
    new.scores -= score_centre
    new.loadings -= loading_centre
    sizes = new.cell_effects[:, 0]
    sizes += new.scores @ loading_centre + (state.log_dispersion if rho_in_size_factor else 0)
    new.gene_effects[:, 0] += sizes.mean() + state.loadings @ score_centre
    sizes -= sizes.mean()
    return new


def procrustes_rotation(points: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The orthogonal Procrustes solution: the matrix that takes `points` closest to `target`."""
    left, _, right = svd((points.T @ target).astype(float))
    return left @ right


def unit_loadings(loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write `loadings` as `basis @ mix.T`, where basis has orthogonal columns of mean square 1."""
    basis, upper = np.linalg.qr(loadings)
    return basis * np.sqrt(len(loadings)), upper.T / np.sqrt(len(loadings))


def principal_axes(scores: np.ndarray, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The SVD of the factor term, as (`scores @ change`) @ `new_loadings.T`.

    Axes are ordered by variation, and each one's largest loading is positive.
    """
    basis, mix = unit_loadings(loadings)
    rotation = np.linalg.eigh(mix.T @ (scores.T @ scores) @ mix)[1][:, ::-1]
    rotated = basis @ rotation
    largest = rotated[np.abs(rotated).argmax(axis=0), np.arange(rotated.shape[1])]
    signs = np.where(largest < 0, -1.0, 1.0)
    return mix @ rotation * signs, rotated * signs
