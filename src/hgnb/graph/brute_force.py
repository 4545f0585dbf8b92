"""Brute-force kNN search: sixteen queries at a time are compared with every candidate."""

import numpy as np

from hgnb.compiled import kernel, routine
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


@routine
def _sort(
    offered: np.ndarray,
    rows: np.ndarray,
    held: np.ndarray,
    ranks: np.ndarray,
    kept: np.ndarray,
    out: np.ndarray,
) -> None:
    """Leave each lane's lowest values in order, as many as `out` has columns.

    A value's rank is counted, in all lanes at once, which is far quicker than comparing and
    branching. The first of equals stays first.
    """
    most, number = 0, out.shape[1]
    for lane in range(LANES):
        most = max(most, held[lane])
    for lane in range(LANES):
        for place in range(held[lane], most):
            offered[place, lane] = np.inf
    for place in range(most):
        value, rank = load(offered, place), singles(0.0)
        for other in range(place):
            rank += where(load(offered, other) <= value, 1.0, 0.0)
        for other in range(place + 1, most):
            rank += where(load(offered, other) < value, 1.0, 0.0)
        store(ranks, place, rank)
    for lane in range(len(out)):
        for place in range(held[lane]):
            position = np.uint32(ranks[place, lane])
            if position < number:
                kept[position], out[lane, position] = offered[place, lane], rows[place, lane]
        held[lane] = min(held[lane], number)
        for place in range(held[lane]):
            offered[place, lane], rows[place, lane] = kept[place], out[lane, place]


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
    room = 2 * number + LANES
    offered, ranks, rows = new_panel(room), new_panel(room), np.empty((room, LANES), np.int32)
    kept, held = np.empty(number, np.float32), np.empty(LANES, np.int64)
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
                place = np.uint64(held[lane])
                offered[place, lane], rows[place, lane] = values[row, lane], row
                held[lane] += 1
                bits &= bits - 1
                if held[lane] == room:  # among duplicates, or if the limit is loose
                    _sort(offered, rows, held, ranks, kept, out[first : first + LANES])
        _sort(offered, rows, held, ranks, kept, out[first : first + LANES])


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
