"""Check that a matrix holds raw counts, and that K suits it."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError, check_choice, first_few
from hgnb.threads import blocks

_LARGEST_COUNT = 2**31
_BLOCK = 1 << 22


def as_sparse(matrix: Any) -> sparse.csr_array:
    """In canonical form. It may share memory with `matrix`, which is never changed."""
    if isinstance(matrix, pd.DataFrame):
        try:
            matrix = matrix.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            text = matrix.select_dtypes(exclude="number").columns
            raise InputError(f"The counts have text in the columns {first_few(text)}.") from error
    if hasattr(matrix, "to_memory"):
        matrix = matrix.to_memory()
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
    rows = sparse.csr_array(matrix)
    if not rows.has_canonical_format or not rows.data.all():
        rows = rows.copy()
        rows.sum_duplicates()
        rows.eliminate_zeros()
    return rows


def _faults(values: np.ndarray) -> tuple[str, np.ndarray] | None:
    """The first kind of fault found, and its places in one block of `values`."""
    for part in blocks(len(values), _BLOCK):
        block = values[part].astype(float)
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


def validate_counts(
    matrix: Any,
    cell_names: Sequence[object] | None = None,
    gene_names: Sequence[object] | None = None,
) -> sparse.csr_array:
    """The counts as sparse float32, or an error that says where they are not counts."""
    rows = as_sparse(matrix)
    found = _faults(rows.data)
    if found is None:
        return rows.astype(np.float32, copy=False)
    kind, places = found[0], found[1][:3]
    cells, genes = np.searchsorted(rows.indptr, places, side="right") - 1, rows.indices[places]
    examples = ", ".join(
        f"{value:.8g} for gene {gene if gene_names is None else gene_names[gene]!r} "
        f"in cell {cell if cell_names is None else cell_names[cell]!r}"
        for value, cell, gene in zip(rows.data[places], cells.tolist(), genes.tolist(), strict=True)
    )
    remedy = "Raw counts are needed: whole numbers from 0, not normalised, logged or scaled."
    if kind == "fractional":
        remedy += " For RSEM or salmon estimates, use --round."
    raise InputError(f"There are {kind} values, such as {examples}. {remedy}")


def _layers(adata: AnnData) -> list[str]:
    has_raw = adata.raw is not None and adata.var_names.isin(adata.raw.var_names).all()
    return [*adata.layers, *(["raw"] if has_raw and "raw" not in adata.layers else [])]


def layer_of(adata: AnnData, layer: str | None) -> Any:
    """`X`, a layer, or for "raw", the same genes of `.raw`."""
    if layer is None:
        return adata.X
    check_choice("layer", layer, _layers(adata))
    return adata.layers[layer] if layer in adata.layers else adata.raw[:, adata.var_names].X


def counts_of(adata: AnnData, layer: str | None = None) -> sparse.csr_array:
    """Validated counts. A refusal names the layers that do hold counts."""
    matrix = layer_of(adata, layer)
    try:
        return validate_counts(matrix, adata.obs_names, adata.var_names)
    except InputError as error:
        good = [n for n in _layers(adata) if _faults(as_sparse(layer_of(adata, n)).data) is None]
        if not good:
            raise
        places = first_few(".raw" if name not in adata.layers else name for name in good)
        raise InputError(f"{error} Counts are in {places}: use --layer {good[0]}.") from None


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


def add_rounded_layer(adata: AnnData, layer: str | None) -> str:
    """Round estimated counts into a new layer, and return its name. The originals stay."""
    estimates = as_sparse(layer_of(adata, layer)).astype(float)
    # Negative values stay as they are, to be refused.
    np.rint(estimates.data, out=estimates.data, where=estimates.data > 0)
    estimates.eliminate_zeros()
    adata.layers["rounded_counts"] = sparse.csr_matrix(estimates)
    return "rounded_counts"
