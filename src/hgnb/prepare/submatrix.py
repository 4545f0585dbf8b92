"""Some rows and columns of sparse counts, several times as fast as scipy's indexing takes them."""

import numpy as np
from scipy import sparse

from hgnb.compiled import kernel
from hgnb.io.on_disk import CountsOnDisk

_LOADED = 10_000  # cells at a time
Compressed = tuple[np.ndarray, np.ndarray, np.ndarray]  # a CSR matrix's indptr, indices and data


@kernel
def _count(counts: Compressed, rows: np.ndarray, places: np.ndarray, starts: np.ndarray) -> None:
    bounds, columns, _ = counts
    for number in range(len(rows)):
        total = starts[number]
        for entry in range(np.uint64(bounds[rows[number]]), np.uint64(bounds[rows[number] + 1])):
            total += places[np.uint32(columns[entry])] >= 0
        starts[number + 1] = total


@kernel
def _copy(
    counts: Compressed, rows: np.ndarray, places: np.ndarray, keys: np.ndarray, out: np.ndarray
) -> None:
    """Each entry is written, and overwritten if unwanted: a branch would often be guessed wrong."""
    (bounds, columns, values), end = counts, np.uint64(0)
    for row in rows:
        for entry in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            place = places[np.uint32(columns[entry])]
            keys[end], out[end] = place, values[entry]
            end += np.uint64(place >= 0)


def submatrix(
    counts: sparse.csr_array | sparse.csr_matrix, rows: np.ndarray | slice, columns: np.ndarray
) -> sparse.csr_array:
    """`counts[rows][:, columns]`. Each may be a mask or numbers, but no column may repeat."""
    if isinstance(counts, CountsOnDisk):
        parts = np.array_split(rows := np.arange(counts.shape[0])[rows], 1 + len(rows) // _LOADED)
        return sparse.vstack([submatrix(counts[own], slice(None), columns) for own in parts], "csr")
    rows = np.ascontiguousarray(np.arange(counts.shape[0])[rows])
    columns, places = np.arange(counts.shape[1])[columns], np.full(counts.shape[1], -1, np.int32)
    places[columns] = np.arange(len(columns))
    stored, starts = (counts.indptr, counts.indices, counts.data), np.zeros(len(rows) + 1, np.int64)
    _count(stored, rows, places, starts)
    keys, values = np.empty(starts[-1] + 1, np.int32), np.empty(starts[-1] + 1, counts.dtype)
    _copy(stored, rows, places, keys, values)
    if starts[-1] <= np.iinfo(np.int32).max:
        starts = starts.astype(np.int32)
    return sparse.csr_array((values[:-1], keys[:-1], starts), (len(rows), len(columns)))
