"""Group cells by what they express, whatever their sizes."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.preprocessing import normalize

from hgnb.clustering.agglomeration import ScaledScores, merge_subclusters
from hgnb.clustering.separation import evenly
from hgnb.prepare.genes import log_counts
from hgnb.prepare.submatrix import submatrix
from hgnb.threads import blocks

_MOST_CELLS, _GENES, _AXES = 1500, 2000, 20
_MOST_GROUPS, _CELLS_IN_A_GROUP = 15, 30
_STARTS = 20  # with few, k-means often joins a handful of cells to a larger group
_LOG_ODDS_OF_STAYING = 5  # a shallow cell leaves its group only on clear evidence
_PRIOR_COUNTS = 2000  # of the pooled cells, added to a group's own


def expression_groups(counts: sparse.csr_array, whole: bool) -> np.ndarray:
    """Each cell's group, by k-means on principal components. `whole` merges continua."""
    sizes = np.maximum(counts.sum(axis=1), 1)
    # Scaled up, a small cell's zeros would set it apart from larger cells of its own type.
    scale, rows = np.quantile(sizes, 0.25) / sizes, evenly(np.arange(len(sizes)), _MOST_CELLS)
    logs = log_counts(counts[rows], scale[rows])
    keys, n_genes = logs.indices.astype(np.intp), counts.shape[1]
    means, squares = (np.bincount(keys, v, n_genes) / len(rows) for v in (logs.data, logs.data**2))
    variances = squares - means**2
    genes = np.argsort(-variances, kind="stable")[: min(_GENES, (variances > 1e-9).sum())]
    n_groups = min(_MOST_GROUPS, -(-len(rows) // _CELLS_IN_A_GROUP))
    if min(len(genes), n_groups) < 2:
        return np.zeros(len(sizes), int)
    weights = 1 / np.sqrt(variances[genes] + np.median(variances[genes]))
    pca = PCA(min(_AXES, len(genes)), svd_solver="randomized", random_state=0)
    logs = log_counts(submatrix(counts, rows, genes), scale[rows])
    logs.data = (logs.data * weights[logs.indices]).astype(np.float32)
    axes = pca.fit(logs.toarray()).components_ * weights
    parts = (
        log_counts(submatrix(counts, part, genes), scale[part]) for part in blocks(len(sizes), 4096)
    )
    points = normalize(np.vstack([part @ axes.T for part in parts]) - axes @ means[genes])
    kmeans = KMeans(n_groups, n_init=_STARTS if whole else 3, random_state=0).fit(points[rows])
    subclusters = kmeans.predict(points)
    return merge_subclusters(ScaledScores(points), subclusters)[0] if whole else subclusters


def likeliest_groups(
    counts: sparse.csr_array, groups: Iterable[sparse.csr_array], members: list[np.ndarray]
) -> np.ndarray:
    """For each cell, the group whose other cells explain it best. `members` masks each one's own.

    The likelihood is multinomial in the logs of the counts, so that no one gene decides.
    """
    sums, cells = np.array([group.log1p().sum(axis=0) for group in groups]), counts.log1p()
    pooled = (sums.sum(axis=0) + 0.1) / (sums.sum() + 0.1 * sums.shape[1])
    totals, likelihoods = cells.sum(axis=1), []
    for is_member, own in zip(members, sums + _PRIOR_COUNTS * pooled, strict=True):
        terms, inside = cells @ np.log(own), cells[is_member].astype(float)
        inside.data *= np.log(np.maximum(own[inside.indices] - inside.data, 1e-9))
        terms[is_member] = inside.sum(axis=1) + _LOG_ODDS_OF_STAYING
        likelihoods.append(terms - totals * np.log(own.sum() - is_member * totals))
    return np.argmax(likelihoods, axis=0)
