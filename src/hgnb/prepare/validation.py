"""Check that a matrix holds raw counts, and that K suits it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.indices import check_indices
from hgnb.io.on_disk import CountsOnDisk
from hgnb.prepare.rescaled import how_rescaled
from hgnb.threads import blocks

_LARGEST_COUNT = 2**31
_BYTES_TO_CONVERT = 24
_BLOCK = 1 << 18
NEEDED = "Raw counts are needed: whole numbers from 0, not normalised, logged or scaled."
IN_MEMORY = "Load it first, with adata = adata.to_memory()."
_checked: ContextVar[Any] = ContextVar("checked", default=None)


def as_sparse(matrix: Any) -> sparse.csr_array:
    """In canonical form. It may share memory with `matrix`, which is never changed."""
    if isinstance(matrix, pd.DataFrame):
        try:
            matrix = matrix.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            text = matrix.select_dtypes(exclude="number").columns
            raise InputError(f"The counts have text in the columns {first_few(text)}.") from error
    for loader in "to_memory", "compute":  # of anndata's backed matrices, and of dask's
        matrix = getattr(matrix, loader)() if hasattr(matrix, loader) else matrix
    if not sparse.issparse(matrix):
        matrix = np.ma.filled(matrix.astype(float), np.nan) if np.ma.is_masked(matrix) else matrix
        try:
            matrix = np.asarray(matrix)
            if matrix.dtype.kind not in "iuf" or matrix.dtype == np.float16:
                matrix = matrix.astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The counts must be a table of numbers ({error}).") from error
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"The counts must be cells x genes, not of shape {matrix.shape}.")
    limits.CELLS.check(matrix.shape[0], "The matrix")
    limits.GENES.check(matrix.shape[1], "The matrix")
    check_indices(matrix)
    if not sparse.issparse(matrix):
        limits.check_memory(_BYTES_TO_CONVERT * int(np.count_nonzero(matrix)), "the dense matrix")
    rows = sparse.csr_array(matrix)
    limits.ENTRIES.check(rows.nnz, "The matrix")
    if not rows.has_canonical_format or not rows.data.all():
        rows = rows.copy()
        rows.sum_duplicates()
        rows.eliminate_zeros()
    return rows


def faults(values: np.ndarray) -> tuple[str, np.ndarray] | None:
    """The first kind of fault found, and its places in one block of `values`."""
    for part in blocks(len(values), _BLOCK):
        block = values[part]
        is_whole = block.dtype.kind in "iub" or np.array_equal(block, np.floor(block))
        if is_whole and block.min() >= 0 and float(block.max()) <= _LARGEST_COUNT:
            continue
        block = block.astype(float)
        for kind, faulty in (
            ("missing", np.isnan(block)),
            ("infinite", np.isinf(block)),
            ("negative", block < 0),
            ("impossibly large", block > _LARGEST_COUNT),
            ("fractional", block != np.floor(block)),
        ):
            if faulty.any():
                return kind, part.start + np.flatnonzero(faulty)
    return None


def only_genes(rows: sparse.csr_array, genes: np.ndarray) -> sparse.csr_array:
    """With the columns outside this mask emptied."""
    if isinstance(rows, CountsOnDisk):
        return rows.moved(np.where(genes, np.arange(len(genes)), -1), len(genes))
    if not genes.all():
        rows = rows.copy()
        for part in blocks(rows.nnz, _BLOCK):
            rows.data[part][~genes[rows.indices[part]]] = 0
        rows.eliminate_zeros()
    return rows


def validate_counts(matrix: Any, *names_and_genes: Any) -> sparse.csr_array:
    """As `checked_counts`, in float32."""
    return checked_counts(matrix, *names_and_genes).astype(np.float32, copy=False)


@contextmanager
def unchanging(counts: Any) -> Iterator[None]:
    """Nothing in here edits these counts, so they are checked once, and not by every step."""
    token = _checked.set((counts, checked_counts(counts)))
    try:
        yield
    finally:
        _checked.reset(token)


def checked_counts(
    matrix: Any,
    cell_names: Sequence[object] | None = None,
    gene_names: Sequence[object] | None = None,
    genes: np.ndarray | None = None,
    advice: Callable[[sparse.csr_array], str] | None = None,
) -> sparse.csr_array:
    """The counts as a sparse matrix, or an error that says where they are not counts.

    All counts pass here on their way to a kernel. Features outside the mask `genes` are emptied.
    """
    known = _checked.get()
    is_known = known is not None and matrix is known[0]
    rows = sparse.csr_array(known[1]) if is_known else as_sparse(matrix)
    rows = rows if genes is None else only_genes(rows, genes)
    if is_known or (found := faults(rows.data)) is None:
        return rows
    kind, places = found[0], found[1][:3]
    cells, columns = np.searchsorted(rows.indptr, places, side="right") - 1, rows.indices[places]
    entries = zip(rows.data[places], cells.tolist(), columns.tolist(), strict=True)
    examples = ", ".join(
        f"{value:.8g} for gene {gene if gene_names is None else gene_names[gene]!r} "
        f"in cell {cell if cell_names is None else cell_names[cell]!r}"
        for value, cell, gene in entries
    )
    remedy = "" if advice is None else advice(rows)
    if kind == "fractional" and not remedy:
        how = how_rescaled(rows)
        remedy = f"These are {how}." if how else "For RSEM or salmon estimates, use --round."
    raise InputError(f"There are {kind} values, such as {examples}. {NEEDED} {remedy}".strip())


def check_storable(adata: AnnData) -> None:
    """Refuse, before the work, an AnnData in which the result could not be stored."""
    if adata.isbacked and adata.is_view:
        raise InputError(f"A result cannot be stored in a slice of a backed AnnData. {IN_MEMORY}")


def check_components(n_components: object, shape: tuple[int, int]) -> None:
    if min(shape) < 2:
        raise InputError(
            f"A fit needs at least 2 cells and 2 genes with counts, not {shape[0]} and {shape[1]}."
        )
    if not isinstance(n_components, Integral) or not 1 <= int(n_components) < min(shape):
        raise InputError(
            f"K must be a whole number from 1 to {min(shape) - 1:,}, not {n_components!r}: "
            f"there are {shape[0]:,} cells and {shape[1]:,} genes to fit."
        )
