"""The genes of a group that no mixture of other groups accounts for."""

import numpy as np
from scipy import sparse
from scipy.stats import hypergeom

from hgnb.prepare.downsampling import downsampled

_NULL_CELLS = 600
_LEAST_FOLD = 2
_LEAST_SHARE = 0.1  # of the group's cells are above nearly all null cells
_SIGNIFICANCE = 0.01


def profile_of(counts: sparse.csr_array) -> np.ndarray:
    """Each gene's mean share of a cell."""
    return (1 / np.maximum(counts.sum(axis=1), 1)) @ counts / counts.shape[0]


def _mixture(profile: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The likeliest weights of the parts, by expectation-maximisation."""
    weights, parts = np.full(len(parts), 1 / len(parts)), parts[:, profile > 0] + 1e-9
    profile = profile[profile > 0]
    for _ in range(100):
        weights *= parts @ (profile / (weights @ parts))
    return weights / weights.sum()


def _null_cells(
    members: sparse.csr_array, backgrounds: list[sparse.csr_array]
) -> tuple[sparse.csr_array, int]:
    """Background cells, in the mixture most like the members, downsampled to their sizes.

    Also how many distinct cells they come from.
    """
    rng = np.random.default_rng(0)
    weights = _mixture(profile_of(members), np.array([profile_of(group) for group in backgrounds]))
    numbers = rng.multinomial(_NULL_CELLS, weights)
    drawn = [rng.integers(r.shape[0], size=n) for r, n in zip(backgrounds, numbers, strict=True)]
    cells = sparse.vstack(
        [group[rows] for group, rows in zip(backgrounds, drawn, strict=True)], "csr"
    )
    shares = rng.choice(members.sum(axis=1), _NULL_CELLS) / np.maximum(cells.sum(axis=1), 1)
    return downsampled(cells, shares, rng), sum(len(set(rows)) for rows in drawn)


def own_markers(
    members: sparse.csr_array, backgrounds: list[sparse.csr_array], pool: np.ndarray
) -> np.ndarray:
    """Columns, the clearest first. Dying cells and empty droplets are such mixtures, with none."""
    n, (others, m) = members.shape[0], _null_cells(members, backgrounds)
    is_common = np.bincount(members.indices, minlength=members.shape[1]) >= _LEAST_SHARE * n
    usual = np.maximum(profile_of(others), pool)
    genes = np.flatnonzero(is_common & (profile_of(members) > _LEAST_FOLD * usual))
    ours, theirs = members[:, genes].toarray(), others[:, genes].toarray()
    bar = np.quantile(theirs, 0.95, axis=0, method="lower") if len(genes) else 0
    above, by_chance = (ours > bar).sum(axis=0), np.round(m * (theirs > bar).mean(axis=0))
    chance = hypergeom.sf(above - 1, n + m, above + by_chance, n)
    is_marker = (chance * is_common.sum() < _SIGNIFICANCE) & (above >= _LEAST_SHARE * n)
    return genes[is_marker][np.argsort(chance[is_marker], kind="stable")]
