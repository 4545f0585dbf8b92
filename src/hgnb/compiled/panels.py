"""Linear algebra on panels: LANES independent small problems, one in each lane.

Symmetric and triangular matrices are packed by rows, with (i, j) at `triangle(i) + j`.
"""

from typing import Any

import numpy as np

from hgnb.compiled import allocator, inline, routine
from hgnb.compiled.functions import maximum
from hgnb.compiled.simd import (
    FITS_ONE_REGISTER,
    LANES,
    ROWS,
    Vector,
    element,
    load,
    repeat_wide,
    singles,
    spread_wide,
    sqrt,
    store,
    where,
)

CHUNK = 64  # rows handled at a time, so that they stay in the first-level cache
Four = tuple[Any, Any, Any, Any]


@inline
def triangle(size: int) -> int:
    return size * (size + 1) // 2


@allocator
def new_panel(rows: int) -> np.ndarray:
    """Zeros, with each row on its own cache line."""
    memory = np.zeros((rows + 1) * LANES, np.float32)
    skip = (LANES - np.int64(memory.ctypes.data) // 4 % LANES) % LANES
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


@inline
def clear(panel: np.ndarray) -> None:
    for row in range(len(panel)):
        store(panel, row, 0.0)


@inline
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        store(target, row, load(source, row))


@inline
def copy_where(mask: Vector, source: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        store(target, row, where(mask, load(source, row), load(target, row)))


@inline
def add_scaled(target: np.ndarray, scale: Vector, source: np.ndarray) -> None:
    for row in range(len(source)):
        store(target, row, load(target, row) + scale * load(source, row))


@inline
def dot(a: np.ndarray, b: np.ndarray) -> Vector:
    total = singles(0.0)
    for row in range(len(a)):
        total += load(a, row) * load(b, row)
    return total


@routine
def gather_rows(matrix: np.ndarray, first: int, panel: np.ndarray) -> None:
    """Put rows `first` onwards of `matrix` in the lanes. Spare lanes repeat the last row."""
    for column in range(matrix.shape[1]):
        for lane in range(LANES):
            panel[column, lane] = element(matrix, min(first + lane, len(matrix) - 1), column)


@routine
def scatter_rows(panel: np.ndarray, matrix: np.ndarray, first: int) -> None:
    for lane in range(min(LANES, len(matrix) - first)):
        for column in range(len(panel)):
            matrix[first + lane, column] = panel[column, lane]


@inline
def _entry(matrix: np.ndarray, i: int, n: int, transposed: bool) -> float:
    return element(matrix, n, i) if transposed else element(matrix, i, n)


@inline
def _four_products(
    sums: Four, x: Vector, matrix: np.ndarray, rows: Four, n: int, transposed: bool
) -> Four:
    (a, b, c, d), (i, j, k, m) = sums, rows
    a, b = a + x * _entry(matrix, i, n, transposed), b + x * _entry(matrix, j, n, transposed)
    c, d = c + x * _entry(matrix, k, n, transposed), d + x * _entry(matrix, m, n, transposed)
    return a, b, c, d


@inline
def _put_four(out: np.ndarray, rows: Four, sums: Four, add: bool) -> None:
    (a, b, c, d), (i, j, k, m) = sums, rows
    if add:
        a, b, c, d = a + load(out, i), b + load(out, j), c + load(out, k), d + load(out, m)
    store(out, i, a)
    store(out, j, b)
    store(out, k, c)
    store(out, m, d)


@inline
def _multiply(
    out: np.ndarray, matrix: np.ndarray, rows: int, panel: np.ndarray, transposed: bool
) -> None:
    """out = matrix @ panel, or out += matrix.T @ panel, in the first `rows`.

    Eight running sums keep AVX-512 busy. Other CPUs have registers for only four. Past the end,
    the last row is computed again and stored again, unchanged.
    """
    depth, last, zero = matrix.shape[0 if transposed else 1], rows - 1, singles(0.0)
    zeros, eights = (zero, zero, zero, zero), (rows + 3) // 8 * 8 if FITS_ONE_REGISTER else 0
    for i in range(0, eights, 8):
        upper = i, i + 1, i + 2, i + 3
        lower = i + 4, min(i + 5, last), min(i + 6, last), min(i + 7, last)
        first = second = zeros
        for n in range(depth):
            first = _four_products(first, load(panel, n), matrix, upper, n, transposed)
            second = _four_products(second, load(panel, n), matrix, lower, n, transposed)
        _put_four(out, upper, first, transposed)
        _put_four(out, lower, second, transposed)
    for i in range(eights, rows, 4):
        some, sums = (i, min(i + 1, last), min(i + 2, last), min(i + 3, last)), zeros
        for n in range(depth):
            sums = _four_products(sums, load(panel, n), matrix, some, n, transposed)
        _put_four(out, some, sums, transposed)


@routine
def set_product(out: np.ndarray, matrix: np.ndarray, panel: np.ndarray) -> None:
    """out = matrix @ panel."""
    _multiply(out, matrix, len(matrix), panel, False)


@routine
def add_projection(out: np.ndarray, matrix: np.ndarray, columns: int, panel: np.ndarray) -> None:
    """out += matrix[:, :columns].T @ panel."""
    _multiply(out, matrix, columns, panel, True)


@routine
def _add_gram_in_blocks(
    gram: np.ndarray, features: np.ndarray, size: int, weights: np.ndarray, scratch: np.ndarray
) -> None:
    """Four by four, in sixteen registers. The last blocks overlap those before them."""
    for i in range(0, size, ROWS):
        top = min(i, size - ROWS)
        for j in range(0, i + 1, ROWS):
            left = min(j, size - ROWS)
            a = b = c = d = repeat_wide(singles(0.0))
            for row in range(len(features)):
                x = repeat_wide(load(weights, row)) * spread_wide(features[row], left)
                a, b = a + x * element(features, row, top), b + x * element(features, row, top + 1)
                c += x * element(features, row, top + 2)
                d += x * element(features, row, top + 3)
            store(scratch, 0, a)
            store(scratch, ROWS, b)
            store(scratch, 2 * ROWS, c)
            store(scratch, 3 * ROWS, d)
            for p in range(i, top + ROWS):
                sums = scratch[ROWS * (p - top) + j - left :]
                columns = min(left + ROWS, p + 1) - j
                add_scaled(gram[triangle(p) + j :], singles(1.0), sums[:columns])


@routine
def add_gram(
    gram: np.ndarray, features: np.ndarray, size: int, weights: np.ndarray, scratch: np.ndarray
) -> None:
    """gram += the weighted sum of the outer products of the rows of features[:, :size].

    `features` has at most CHUNK rows, and `scratch` has that many.
    """
    if FITS_ONE_REGISTER and size >= 3 * ROWS:  # in a smaller one, the overlaps cost too much
        _add_gram_in_blocks(gram, features, size, weights, scratch)
        return
    for i in range(size):
        for row in range(len(features)):
            store(scratch, row, load(weights, row) * element(features, row, i))
        add_projection(gram[triangle(i) :], features, i + 1, scratch)


@routine
def factorise(matrix: np.ndarray, size: int) -> None:
    """Replace a matrix by its Cholesky factor L, whose diagonal is stored inverted."""
    for j in range(size):
        top = triangle(j)
        diagonal = load(matrix, top + j)
        pivot = diagonal - dot(matrix[top : top + j], matrix[top : top + j])
        # Rounding must not make a nearly singular matrix indefinite.
        inverse = 1 / sqrt(maximum(pivot, 1e-6 * diagonal))
        store(matrix, top + j, inverse)
        for i in range(j + 1, size, 4):
            p, q = triangle(i), triangle(min(i + 1, size - 1))
            r, s = triangle(min(i + 2, size - 1)), triangle(min(i + 3, size - 1))
            a, b = load(matrix, p + j), load(matrix, q + j)
            c, d = load(matrix, r + j), load(matrix, s + j)
            for k in range(j):
                x = load(matrix, top + k)
                a, b = a - x * load(matrix, p + k), b - x * load(matrix, q + k)
                c, d = c - x * load(matrix, r + k), d - x * load(matrix, s + k)
            store(matrix, p + j, a * inverse)
            store(matrix, q + j, b * inverse)
            store(matrix, r + j, c * inverse)
            store(matrix, s + j, d * inverse)


@routine
def solve_lower(factor: np.ndarray, x: np.ndarray) -> None:
    """x = inverse(L) @ x."""
    for i in range(len(x)):
        top = triangle(i)
        store(x, i, (load(x, i) - dot(factor[top : top + i], x)) * load(factor, top + i))


@routine
def solve_upper(factor: np.ndarray, x: np.ndarray) -> None:
    """x = inverse(L.T) @ x."""
    for i in range(len(x) - 1, -1, -1):
        top = triangle(i)
        value = load(x, i) * load(factor, top + i)
        store(x, i, value)
        add_scaled(x, -value, factor[top : top + i])


@routine
def invert(factor: np.ndarray, size: int, out: np.ndarray) -> None:
    """Set `out` to the inverse of L @ L.T. `factor` is overwritten with the inverse of L."""
    for i in range(size):
        top = triangle(i)
        clear(out[:i])
        for k in range(i):
            add_scaled(out, load(factor, top + k), factor[triangle(k) : triangle(k + 1)])
        for j in range(i):
            store(factor, top + j, -load(out, j) * load(factor, top + i))
    clear(out)
    for k in range(size):
        row = factor[triangle(k) : triangle(k + 1)]
        for i in range(k + 1):
            add_scaled(out[triangle(i) :], load(row, i), row[: i + 1])


@routine
def set_symmetric_product(out: np.ndarray, matrix: np.ndarray, x: np.ndarray) -> None:
    """out = matrix @ x, for a packed symmetric matrix in each lane."""
    for i in range(len(out)):
        row = matrix[triangle(i) : triangle(i + 1)]
        store(out, i, dot(row, x))
        add_scaled(out, load(x, i), row[:i])
