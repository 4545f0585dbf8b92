"""Check a sparse matrix's indices. SciPy and the kernels trust them, and crash on a bad one."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError

_REMEDY = "The matrix is damaged: write it again from its source."


def _check_range(indices: np.ndarray, length: int) -> None:
    if indices.dtype.kind not in "iu":
        raise InputError(f"The sparse indices are not whole numbers. {_REMEDY}")
    if not indices.size:
        return
    least, most = int(indices.min()), int(indices.max())
    if least < 0 or most >= length:
        hint = " They seem to count from 1." if least > 0 and most == length else ""
        raise InputError(
            f"The sparse indices run from {least:,} to {most:,}, and must lie from 0 to "
            f"{length - 1:,}.{hint} {_REMEDY}"
        )


def check_indptr(indptr: np.ndarray, lines: int, entries: int) -> None:
    """Of a matrix with so many rows or columns, and so many entries."""
    if (
        indptr.dtype.kind not in "iu"
        or indptr.shape != (lines + 1,)
        or (indptr[0], indptr[-1]) != (0, entries)
        or (indptr[1:] < indptr[:-1]).any()
    ):
        raise InputError(
            f"The sparse matrix's indptr must rise from 0 to {entries:,} in {lines:,} steps, and "
            f"does not. {_REMEDY}"
        )


def check_compressed(
    values: np.ndarray, indices: np.ndarray, indptr: np.ndarray, shape: tuple[int, int]
) -> None:
    """The three arrays of a CSR matrix of this shape. Nothing the size of the entries is made."""
    if indices.ndim != 1 or len(values) != len(indices):
        raise InputError(
            f"The sparse matrix has {len(values):,} values for {indices.size:,} indices. {_REMEDY}"
        )
    check_indptr(indptr, shape[0], len(indices))
    _check_range(indices, shape[1])


def check_indices(matrix: Any) -> None:
    """Dense arrays pass, and so do the sparse formats that check each entry as it is set."""
    if not sparse.issparse(matrix) or matrix.ndim != 2:
        return
    if matrix.format == "coo":
        for indices, length in zip(matrix.coords, matrix.shape, strict=True):
            _check_range(indices, length)
    elif matrix.format in ("csr", "csc", "bsr"):
        height, width = getattr(matrix, "blocksize", (1, 1))
        shape = matrix.shape[0] // height, matrix.shape[1] // width
        shape = shape[::-1] if matrix.format == "csc" else shape
        check_compressed(matrix.data, matrix.indices, matrix.indptr, shape)


def check_all_indices(adata: AnnData) -> None:
    """Of every matrix that slicing or transposing the AnnData would touch."""
    slots = adata.layers, adata.obsm, adata.varm, adata.obsp, adata.varp
    for matrix in adata.X, getattr(adata.raw, "X", None), *(m for s in slots for m in s.values()):
        check_indices(matrix)
