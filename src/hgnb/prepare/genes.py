"""Gene filters, library sizes and highly variable genes, all on sparse counts."""

from functools import partial

import numpy as np
from scipy import sparse

from hgnb.compiled import kernel
from hgnb.errors import InputError, check_choice
from hgnb.prepare.submatrix import Compressed
from hgnb.threads import Workers, blocks

_INVERSE_DISPERSION = 100  # of counts that vary only for technical reasons (Lause et al. 2021)
_FEWEST_IN_A_BATCH = 10
_BLOCK = 2048
_SIZE_STEP = 0.02  # in the log of a cell's total


def library_sizes(counts: sparse.csr_array) -> np.ndarray:
    if not sparse.issparse(counts):  # but on disk
        return counts.sum(axis=1)
    sizes, filled = np.zeros(counts.shape[0]), np.flatnonzero(np.diff(counts.indptr))
    for rows in (filled[part] for part in blocks(len(filled), 256)):  # float64 takes room
        starts, stop = counts.indptr[rows], counts.indptr[rows[-1] + 1]
        values = counts.data[starts[0] : stop].astype(float)
        sizes[rows] = np.add.reduceat(values, starts - starts[0])
    return sizes


def expressed(counts: sparse.csr_array, least_count: int, least_cells: int) -> np.ndarray:
    """The genes with at least `least_count` in at least `least_cells`."""
    genes = counts.indices[counts.data >= least_count]
    return np.bincount(genes, minlength=counts.shape[1]) >= least_cells


def total_count_scale(sizes: np.ndarray) -> np.ndarray:
    """What brings each cell to the mean library size."""
    return sizes.mean() / np.maximum(sizes, 1)


def log_counts(counts: sparse.csr_array, scale: np.ndarray | None = None) -> sparse.csr_array:
    scale = np.ones(counts.shape[0]) if scale is None else np.asarray(scale, float)
    values = np.repeat(scale, np.diff(counts.indptr))
    np.log1p(np.multiply(values, counts.data, out=values), out=values)
    return sparse.csr_array((values, counts.indices, counts.indptr), shape=counts.shape)


def _largest(values: np.ndarray, number: int) -> np.ndarray:
    if number < 2:
        raise InputError(f"The number of top genes must be at least 2, not {number}.")
    chosen = np.zeros(len(values), bool)
    chosen[np.argsort(-values, kind="stable")[:number]] = True
    return chosen


def most_variable(counts: sparse.csr_array, number: int, *, scaled: bool = True) -> np.ndarray:
    """A mask of the genes with the highest variance of `log1p`, scaled to equal totals or not."""
    n_cells, n_genes = counts.shape
    scale = total_count_scale(library_sizes(counts)) if scaled else np.ones(n_cells)
    total, squares = np.zeros(n_genes), np.zeros(n_genes)
    for rows in blocks(n_cells, 4096):
        logs = log_counts(counts[rows], scale[rows])
        total += np.bincount(logs.indices, logs.data, n_genes)
        squares += np.bincount(logs.indices, logs.data**2, n_genes)
    return _largest(squares - total**2 / n_cells, number)


@kernel
def _add_residuals(
    counts: Compressed, sizes: np.ndarray, proportions: np.ndarray, limit: float, sums: np.ndarray
) -> None:
    """`sums` gets what the residuals and their squares exceed those of zeros by, as genes x 2."""
    bounds, genes, values = counts
    for row in range(len(sizes)):
        for entry in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            gene = np.uint32(genes[entry])
            mean = sizes[row] * proportions[gene]
            scale = 1 / np.sqrt(mean * (1 + mean * (1 / _INVERSE_DISPERSION)) + 1e-300)
            own = max(min((values[entry] - mean) * scale, limit), -limit)
            of_zero = max(-mean * scale, -limit)
            sums[gene, 0] += own - of_zero
            sums[gene, 1] += own * own - of_zero * of_zero


def residual_variances(
    counts: sparse.csr_array, batches: np.ndarray, workers: Workers | None = None
) -> np.ndarray:
    """Each gene's variance of analytic Pearson residuals (Lause et al. 2021), within batches.

    A residual is (n - mu) / sqrt(mu + mu^2 / 100), clipped at the root of the number of cells. mu
    is the cell's total times the gene's proportion of its batch's counts. Totals are rounded to
    2%, so that the zeros are summed by size and nothing dense is made.
    """
    (n_cells, n_genes), limit = counts.shape, np.sqrt(counts.shape[0])
    steps = np.round(np.log(np.maximum(library_sizes(counts), 1)) / _SIZE_STEP)
    sizes, moments = np.exp(steps * _SIZE_STEP), np.zeros((2, n_genes))
    workers = workers or Workers(1)

    def beyond_zeros(proportions: np.ndarray, rows: np.ndarray) -> np.ndarray:
        block, sums = counts[rows], np.zeros((n_genes, 2))
        stored = block.indptr, block.indices, block.data
        _add_residuals(stored, sizes[rows], proportions, limit, sums)
        return sums.T

    for cells in (np.flatnonzero(batches == batch) for batch in np.unique(batches)):
        parts = [cells[rows] for rows in blocks(len(cells), _BLOCK)]
        totals = sum(workers.map(lambda rows: counts[rows].sum(axis=0, dtype=float), parts))
        proportions = totals / sizes[cells].sum()
        # Most genes share their total with many others.
        distinct, places = np.unique(proportions, return_inverse=True)
        levels, numbers = np.unique(sizes[cells], return_counts=True)
        means = np.outer(levels, distinct)
        squares = np.minimum(means / (1 + means / _INVERSE_DISPERSION), limit**2)
        moments += (numbers @ np.array([-np.sqrt(squares), squares]))[:, places]
        task = partial(beyond_zeros, proportions)
        moments += sum(workers.map(task, parts, "Finding highly variable genes"))
    return moments[1] / n_cells - (moments[0] / n_cells) ** 2


def batches_in(design: np.ndarray) -> np.ndarray:
    """Cells are of one batch if they share all the indicators of a fit's `design`."""
    indicators = np.packbits(design[:, np.isin(design, (0, 1)).all(axis=0)] > 0, axis=1)
    batches = np.unique(indicators, axis=0, return_inverse=True)[1].ravel()
    # A paired design can leave a few cells in each combination, and so no residuals.
    return np.where(np.bincount(batches)[batches] < _FEWEST_IN_A_BATCH, -1, batches)


def select_highly_variable(
    counts: sparse.csr_array,
    number: int,
    selection: str,
    design: np.ndarray,
    threads: int | None = 1,
) -> np.ndarray:
    """A mask. Residuals are taken within the batches of the fit's `design`."""
    check_choice("gene selection", selection, ("variance", "residuals"))
    if selection == "variance":
        return most_variable(counts, number)
    with Workers(threads) as workers:
        return _largest(residual_variances(counts, batches_in(design), workers), number)
