"""Brute-force kNN search: sixteen queries at a time are compared with every candidate."""

import numpy as np

from hgnb.compiled import inline, kernel, routine
from hgnb.compiled.functions import maximum, minimum
from hgnb.compiled.panels import gather_rows, new_panel, set_product
from hgnb.compiled.simd import LANES, Vector, lane_bits, load, lowest_bit, singles, store, where

_GROUPS_FOR_A_NEIGHBOUR, _BISECTIONS = 4, 12
_QUERIES_FOR_A_CENTRE = 32


@routine
def _bound(values: np.ndarray, number: int, minima: np.ndarray) -> Vector:
    """A limit that `number` of the rows reach, and few more.

    The rows are dealt into groups. A limit that so many groups' minima reach is cheap to find.
    """
    low, high = singles(np.inf), singles(-np.inf)
    for group in range(len(minima)):
        least = load(values, group)
        for row in range(group + len(minima), len(values), len(minima)):
            least = minimum(load(values, row), least)
        store(minima, group, least)
        low, high = minimum(least, low), maximum(least, high)
    for _ in range(_BISECTIONS):
        middle, reached = 0.5 * (low + high), singles(0.0)
        for group in range(len(minima)):
            reached += where(load(minima, group) <= middle, 1.0, 0.0)
        low, high = where(reached < number, middle, low), where(reached < number, high, middle)
    return high


@inline
def _insert(value: float, row: int, held: int, kept: np.ndarray, rows: np.ndarray) -> None:
    """Into a sorted list that has been offered `held` values. The first of equals stays first."""
    if held < len(kept) or value < kept[len(kept) - 1]:
        place, one = np.uint64(min(held, len(kept) - 1)), np.uint64(1)
        while place and kept[place - one] > value:
            kept[place], rows[place] = kept[place - one], rows[place - one]
            place -= one
        kept[place], rows[place] = value, row


@kernel
def _search(
    queries: np.ndarray,
    points: np.ndarray,
    candidates: np.ndarray,
    centre: np.ndarray,
    out: np.ndarray,
) -> None:
    """Half a squared distance is, but for the query's own term, |t|^2 / 2 - q't."""
    width, number = len(centre), out.shape[1]
    targets = np.empty((len(candidates), width + 1), np.float32)
    for row in range(len(candidates)):
        square = np.float32(0)
        for column in range(width):
            targets[row, column] = offset = points[candidates[row], column] - centre[column]
            square += offset * offset
        targets[row, width] = square / 2
    tile, values = new_panel(width + 1), new_panel(len(targets))
    minima = new_panel(min(_GROUPS_FOR_A_NEIGHBOUR * number, len(targets)))
    kept, held = np.empty((LANES, number), np.float32), np.empty(LANES, np.int64)
    store(tile, width, 1.0)
    for first in range(0, len(queries), LANES):
        gather_rows(queries, first, tile)
        for column in range(width):
            store(tile, column, centre[column] - load(tile, column))
        set_product(values, targets, tile)
        limit, used = _bound(values, number, minima), (1 << min(LANES, len(queries) - first)) - 1
        for lane in range(LANES):
            held[lane] = 0
        for row in range(len(targets)):
            bits = lane_bits(load(values, row) <= limit) & used
            while bits:
                lane = lowest_bit(bits)
                _insert(values[row, lane], row, held[lane], kept[lane], out[first + lane])
                held[lane] += 1
                bits &= bits - 1


def brute_force_knn(
    queries: np.ndarray, points: np.ndarray, candidates: np.ndarray, number: int
) -> np.ndarray:
    """Each query's `number` nearest `candidates`, in order. They are rows of `points`.

    Both arrays of coordinates are float32, and there are at least `number` candidates.
    """
    # Without a centre, float32 would lose the distances in a tight group.
    centre = np.median(queries[:: -(-len(queries) // _QUERIES_FOR_A_CENTRE)], axis=0)
    found = np.zeros((len(queries), number), np.int32)
    _search(queries, points, candidates, centre, found)
    return candidates[found]
