"""The mean and variance of a count under log-normal noise, without the tail that counts lack.

On read counts a gene's s is large because the gene drops out of many cells, which is a long tail
to the left. The normal mirrors it to the right, and the mean exp(eta + s / 2) lies mostly there,
at rates beyond any count, or even beyond the cell's total. The likelihood hardly depends on that
tail, so the fit is sound, but its moments are not.

So a gene's rate is censored at a ceiling, which is a proportion e^c of its cell's total T over the
fitted genes. With x = eta - log T, and Phi the normal distribution function:

    rate = g T exp(min(y, c))        y ~ N(x, s)

    E[rate^k] = (g T)^k [exp(k x + k^2 s / 2) Phi((c - x - k s) / sqrt(s))
                         + exp(k c) Phi((x - c) / sqrt(s))]

A count has the mean E[rate], and the variance E[rate] + Var[rate]. Each gene's c <= 0 is the one
at which its expected total over the fit's cells is its observed total, with g = 1. If even c = 0
expects too little, the factor g makes up the rest. So these totals agree by construction, and are
no check of a fit. Nothing else is calibrated: not the variances, nor the totals of cells, of
clusters or of new cells. Where the tail is real, as on UMIs, the moments hardly change.
"""

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from hgnb.compiled import kernel
from hgnb.compiled.functions import maximum, minimum
from hgnb.compiled.panels import CHUNK, gather_rows, new_panel, set_product
from hgnb.compiled.simd import LANES, load, store
from hgnb.threads import Workers, blocks

_LOWEST, _BINS, _BINS_TO_A_UNIT = -30.0, 280, 8  # of x; so fine that totals are right to 0.1%
_BISECTIONS = 16
EMPTY_TOTAL = 0.5


def cell_totals(counts: sparse.csr_array) -> np.ndarray:
    """T, as a column."""
    return np.maximum(counts.sum(axis=1).astype(float), EMPTY_TOTAL)[:, None]


def gene_totals(counts: sparse.csr_array) -> np.ndarray:
    """By blocks, since a sum in float32 loses small counts, and a copy in float64 is large."""
    parts = blocks(counts.nnz, 1 << 20)
    sums = (np.bincount(counts.indices[p], counts.data[p], counts.shape[1]) for p in parts)
    return sum(sums, np.zeros(counts.shape[1]))


def _censored_moment(k: int, x: np.ndarray, s: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    sd = np.sqrt(s)
    below = k * x + k * k * s / 2 + log_ndtr((ceiling - x - k * s) / sd)
    return np.exp(below) + np.exp(k * ceiling + log_ndtr((x - ceiling) / sd))


def rate_moment(
    k: int, eta: np.ndarray, s: np.ndarray, totals: np.ndarray, calibration: np.ndarray
) -> np.ndarray:
    """E[rate^k], cells x genes. `calibration` is what `calibrate` gives."""
    ceiling, log_factor = calibration.T
    moment = _censored_moment(k, eta - np.log(totals), s, ceiling)
    return moment * totals**k * np.exp(k * log_factor)


@kernel
def _add_to_bins(
    worker: int,
    workers: int,
    cells: np.ndarray,
    genes: np.ndarray,
    totals: np.ndarray,
    bins: np.ndarray,
) -> None:
    """x is `cells @ genes.T`. `bins` is genes x bins of x x 2: the sums of T, and of T x."""
    terms, x, places = new_panel(genes.shape[1]), new_panel(CHUNK), new_panel(CHUNK)
    for first in range(worker * LANES, len(genes), workers * LANES):
        gather_rows(genes, first, terms)
        own = bins[first : first + LANES]
        for start in range(0, len(cells), CHUNK):
            chunk = cells[start : start + CHUNK]
            set_product(x, chunk, terms)
            for row in range(len(chunk)):
                place = (load(x, row) - _LOWEST) * _BINS_TO_A_UNIT
                store(places, row, minimum(maximum(place, 0.0), _BINS - 1))
            for row in range(len(chunk)):
                total = totals[start + row, 0]
                for lane in range(len(own)):
                    number = np.uint32(places[row, lane])
                    own[lane, number, 0] += total
                    own[lane, number, 1] += total * x[row, lane]


def calibrate(
    terms: tuple[np.ndarray, np.ndarray],
    s: np.ndarray,
    totals: np.ndarray,
    observed: np.ndarray,
    workers: Workers,
) -> np.ndarray:
    """Genes x 2: c and log g, from the `log_mean_terms` and each gene's `observed` total."""
    bins, extras = np.zeros((len(s), _BINS, 2)), (-np.log(totals), np.ones((len(s), 1)))
    of_x = (np.hstack(pair, dtype=np.float32) for pair in zip(terms, extras, strict=True))
    workers.share(_add_to_bins, *map(np.ascontiguousarray, of_x), totals, bins)
    genes, places = bins[:, :, 0].nonzero()
    weights, sums = bins[genes, places].T
    x, variances = sums / weights, s[genes]

    def expected(ceiling: np.ndarray) -> np.ndarray:
        return np.bincount(genes, weights * _censored_moment(1, x, variances, ceiling[genes]))

    ceiling, step = np.zeros(len(s)), -_LOWEST
    for _ in range(_BISECTIONS):
        step /= 2
        ceiling[expected(ceiling - step) >= observed] -= step
    shortfall = np.maximum(observed / expected(ceiling), 1)
    return np.column_stack([ceiling, np.log(shortfall)])
