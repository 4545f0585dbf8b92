"""R's matrices, dense or from the package Matrix. Their columns become our rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError
from hgnb.io.indices import check_compressed
from hgnb.io.r.objects import NA_INTEGER, NUMBERS, RObject, Type
from hgnb.io.r.tables import as_floats, names_of

_GENERAL = {f"{kind}{form}Matrix" for kind in "dil" for form in ("gC", "gT", "gR", "ge")}
_BYTES_PER_ENTRY = 24
_BLOCK_ENTRIES = 1 << 22


def _unwrapped(matrix: RObject) -> RObject:
    """A DelayedMatrix may be no more than a wrapper."""
    return matrix.at("@seed") or matrix


def is_matrix(found: RObject) -> bool:
    """One whose numbers are in the file."""
    found = _unwrapped(found)
    is_dense = found.type in NUMBERS and len(found.at("@dim")) == 2
    return is_dense or (found.type is Type.S4 and not _GENERAL.isdisjoint(found.classes))


def is_empty(matrix: RObject) -> bool:
    return not matrix or (is_matrix(matrix) and 0 in shape_of(matrix))


def shape_of(matrix: RObject) -> tuple[int, int]:
    rows, columns = _unwrapped(matrix).at("@Dim", "@dim").numbers().tolist()
    return columns, rows


def names_in(matrix: RObject) -> tuple[pd.Index | None, pd.Index | None]:
    """Of its columns, and of its rows."""
    names = _unwrapped(matrix).at("@Dimnames", "@dimnames")
    return names_of(names.at("#2")), names_of(names.at("#1"))


def _values(numbers: np.ndarray) -> np.ndarray:
    is_whole = numbers.dtype.kind == "i" and numbers.min(initial=0) != NA_INTEGER
    return numbers if is_whole or numbers.min(initial=0) >= 0 else as_floats(numbers)


def stack_blocks(blocks: Iterable[np.ndarray], width: int, path: object) -> sparse.csr_matrix:
    """Dense rows, of which only one block is in memory at a time."""
    pieces, height, entries = [sparse.csr_matrix((0, width), dtype=bool)], 0, 0
    for block in blocks:
        pieces.append(sparse.csr_matrix(_values(block).reshape(-1, width)))
        height, entries = height + pieces[-1].shape[0], entries + pieces[-1].nnz
        limits.check_size((height, width), entries, path, _BYTES_PER_ENTRY)
    return sparse.vstack(pieces, "csr")


def matrix_of(matrix: RObject, path: object) -> sparse.csr_matrix:
    if not is_matrix(matrix):
        raise InputError(
            f"{path} holds its counts as a {''.join(matrix.classes[:1])!r:.80}, whose values are "
            "not in the file, as with BPCells or HDF5. Name the counts' own file, or convert them "
            'in R with as(counts, "dgCMatrix") and save the object again.'
        )
    matrix = _unwrapped(matrix)
    shape, values = shape_of(matrix), matrix.at("@x") or matrix
    is_sparse = bool(matrix.at("@i", "@j"))
    limits.check_size(shape, len(values) * is_sparse, path, _BYTES_PER_ENTRY)
    if 0 in shape:
        raise InputError(f"{path} has {shape[0]} cells and {shape[1]} genes.")
    if not is_sparse:
        if len(values) != shape[0] * shape[1]:
            raise ValueError("a matrix has the wrong number of values")
        step = shape[1] * (1 + _BLOCK_ENTRIES // shape[1])
        starts = range(0, len(values), step)
        blocks = (values.numbers(start, min(start + step, len(values))) for start in starts)
        return stack_blocks(blocks, shape[1], path)
    # In the file's order, so that it is read once.
    slots = {
        name: slot.numbers()
        for name, slot in matrix.attributes.items()
        if name in ("i", "j", "p", "x")
    }
    entries = _values(slots.pop("x"))
    if "p" not in slots:
        return sparse.coo_matrix((entries, (slots["j"], slots["i"])), shape).tocsr()
    if "i" in slots:
        check_compressed(entries, slots["i"], slots["p"], shape)
        return sparse.csr_matrix((entries, slots["i"], slots["p"]), shape)
    check_compressed(entries, slots["j"], slots["p"], shape[::-1])
    return sparse.csc_matrix((entries, slots["j"], slots["p"]), shape).tocsr()
