"""How far one round moved the fit, in quantities that no rotation or shift changes."""

import numpy as np

from hgnb.model.data import Data
from hgnb.model.fitting.variational.approximation import Approximation
from hgnb.model.state import State
from hgnb.threads import blocks

TOLERANCE = 0.1  # of each of the changes
CHANGES = "log_means", "dispersions", "factors"


def _log_means(before: State, q: Approximation, data: Data) -> float:
    """Weighted by information, taken as a cell's share times a gene's so that nothing is dense."""
    after, cells, genes = q.means, q.cells.weight, q.genes.weight
    right = np.hstack([after.gene_terms(data), -before.gene_terms(data)])
    gene_gram, cell_gram = right.T @ (right * genes[:, None]), 0.0
    for rows in blocks(data.n_cells, 16384):
        left = np.hstack([after.cell_terms(data, rows), before.cell_terms(data, rows)])
        cell_gram += left.T @ (left * cells[rows, None])
    parameters = data.n_cells * len(q.cells.mean) + data.n_genes * len(q.genes.mean)
    return float(np.sqrt(max((cell_gram * gene_gram).sum(), 0) / cells.sum() / parameters))


def _singular_values(state: State) -> np.ndarray:
    product = (state.scores.T @ state.scores) @ (state.loadings.T @ state.loadings)
    return np.sort(np.sqrt(np.abs(np.linalg.eigvals(product))))[::-1]


def changes(before: State, q: Approximation, data: Data) -> np.ndarray:
    """The root mean square moves of the log-means and of the dispersions, in posterior SDs, and
    the largest share of its size that a factor lost: a spare one fades too quietly for the first.
    """
    moves = (q.means.log_dispersion - before.log_dispersion) ** 2 / q.dispersion_variance
    sizes = _singular_values(q.means)
    fading = 1 - sizes / np.maximum(_singular_values(before)[: len(sizes)], 1e-300)
    return np.array([_log_means(before, q, data), np.sqrt(moves.mean()), fading.max(initial=0)])


def furthest(diagnostics: dict[str, dict[str, float]]) -> dict[str, float]:
    """The `change` that is furthest from settled, with its `tolerance`."""
    groups = (group for group in diagnostics.values() if "change" in group)
    return max(groups, key=lambda group: group["change"] / group["tolerance"])
