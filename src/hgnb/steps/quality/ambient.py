"""Tell cells from empty droplets, which hold a little of every cell's RNA."""

import numpy as np
from scipy import sparse

_DROPLETS = 150
_LACKED = 0.02  # of the pool's counts are in the genes that a group lacks most
_MOST_AMBIENT = 0.4
_SOME_AMBIENT = 0.2  # in any cell


def pool_of(counts: sparse.csr_array) -> np.ndarray:
    """Each gene's share of the ambient RNA from all these cells."""
    sums = counts.sum(axis=0, dtype=float) + 1e-9
    return sums / sums.sum()


def empty_droplets(pool: np.ndarray, size: float, dtype: np.dtype) -> sparse.csr_array:
    """Simulated droplets of this size."""
    rng = np.random.default_rng(0)
    if size >= len(pool):
        return sparse.csr_array(rng.multinomial(int(size), pool, _DROPLETS), dtype=dtype)
    genes = rng.choice(len(pool), _DROPLETS * int(size), p=pool)  # quicker, for few molecules
    places = np.array([np.repeat(np.arange(_DROPLETS), int(size)), genes], np.int32)
    return sparse.csr_array((np.ones(len(genes), dtype), tuple(places)), (_DROPLETS, len(pool)))


def is_ambient(group: sparse.csr_array, pool: np.ndarray) -> bool:
    """Cells of a type lack other types' genes. One half picks those, and the other counts them."""
    halves, found, expected = [group[start::2].sum(axis=0) for start in (0, 1)], 0, 0
    for picks, tests in halves, halves[::-1]:
        order = np.argsort((picks + 1) / (picks.sum() * pool + 1), kind="stable")
        lacked = order[: np.searchsorted(np.cumsum(pool[order]), _LACKED) + 1]
        found, expected = found + tests[lacked].sum(), expected + tests.sum() * pool[lacked].sum()
    return found >= _MOST_AMBIENT * expected


def are_ambient(cells: sparse.csr_array, profiles: np.ndarray, pool: np.ndarray) -> np.ndarray:
    """Whether the pool explains each cell better than any of the groups' profiles does."""
    profiles = np.vstack([pool, (1 - _SOME_AMBIENT) * profiles + _SOME_AMBIENT * pool])
    return (cells @ np.log(profiles).T).argmax(axis=1) == 0
