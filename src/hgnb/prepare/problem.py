"""Turn what a user passes into the arrays of one fit."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError, first_few
from hgnb.io.gene_lists import counted_in_all
from hgnb.io.names.evidence import kind_of
from hgnb.io.names.features import find_genes, note_if_no_genes
from hgnb.notes import note
from hgnb.prepare.design import Covariates, Recipe, check_aliasing
from hgnb.prepare.genes import select_highly_variable
from hgnb.prepare.layers import counts_of, note_genes_only_in_raw
from hgnb.prepare.submatrix import submatrix
from hgnb.prepare.validation import check_components, validate_counts
from hgnb.threads import blocks

Counts: TypeAlias = Any  # an array, a sparse matrix, a data frame or an AnnData: cells x genes


@dataclass
class Problem:
    counts: sparse.csr_array
    fitted_counts: sparse.csr_array
    cells: np.ndarray  # masks of those that are fitted
    genes: np.ndarray
    cell_names: pd.Index | None
    gene_names: pd.Index | None
    cell_design: np.ndarray
    gene_design: np.ndarray
    cell_recipe: Recipe
    gene_recipe: Recipe


def spread(values: np.ndarray, mask: np.ndarray, fill: Any = 0.0) -> np.ndarray:
    """Put rows back among those that a mask left out."""
    full = np.full((len(mask), *values.shape[1:]), fill, dtype=float)
    full[mask] = values
    return full


def _names(counts: Counts) -> tuple[pd.Index | None, pd.Index | None]:
    if isinstance(counts, AnnData):
        return counts.obs_names, counts.var_names
    if isinstance(counts, pd.DataFrame):
        return counts.index, counts.columns
    return None, None


def _numbered(names: pd.Index | None, length: int) -> pd.Index:
    return pd.RangeIndex(length) if names is None else names


def _validated(
    counts: Counts, layer: str | None, genes: np.ndarray | None = None
) -> sparse.csr_array:
    if isinstance(counts, AnnData):
        return counts_of(counts, layer, genes)
    return validate_counts(counts, *_names(counts), genes)


def _gene_mask(counts: Counts) -> tuple[np.ndarray | None, list[str]]:
    """The features that the readers keep, so that Python fits what the commands do.

    Genes that some sample never counted are left out too, since they would part the samples.
    """
    names, table = _names(counts)[1], getattr(counts, "var", None)
    if names is None:
        return None, []
    table = table if isinstance(table, pd.DataFrame) else None
    note_if_no_genes(names, table)
    is_gene, others = find_genes(names, table)
    return is_gene & counted_in_all(counts) if isinstance(counts, AnnData) else is_gene, others


def _detected(counts: sparse.csr_array) -> np.ndarray:
    detected = np.zeros(counts.shape[1], bool)
    for part in blocks(counts.nnz, 1 << 20):  # NumPy widens an index, which would double its size
        detected[counts.indices[part]] = True
        if detected.all():
            break
    return detected


def _note_empty_genes(names: pd.Index, detected: np.ndarray, is_gene: np.ndarray | None) -> None:
    if len(empty := names[~detected if is_gene is None else is_gene & ~detected]):
        text = f"{len(empty):,} genes have no counts and are left out of the fit"
        note(f"{text}: {first_few(empty)}.")


def _note_empty_cells(names: pd.Index, filled: np.ndarray) -> None:
    if not filled.all():
        note(
            f"{(~filled).sum():,} cells have no counts in the fitted genes: "
            f"{first_few(names[~filled])}. They are kept, but their scores mean nothing."
        )


def prepare_problem(
    counts: Counts,
    cell_covariates: Covariates = None,
    gene_covariates: Covariates = None,
    cell_metadata: pd.DataFrame | None = None,
    gene_metadata: pd.DataFrame | None = None,
    *,
    layer: str | None = None,
    top_genes: int | None = None,
    gene_selection: str = "variance",
    chosen: np.ndarray | None = None,
) -> Problem:
    """`chosen` is a mask of genes that were picked before, in place of the `top_genes`."""
    (is_gene, others), were_chosen = _gene_mask(counts), chosen is not None
    matrix = _validated(counts, layer, is_gene)
    if isinstance(counts, AnnData) and layer == "raw":
        note_genes_only_in_raw(counts)
    given_cells, given_genes = _names(counts)
    cell_names = _numbered(given_cells, matrix.shape[0])
    gene_names = _numbered(given_genes, matrix.shape[1])
    if kind_of(gene_names) == "cell" and kind_of(cell_names) != "cell":
        note(
            f"The genes {first_few(gene_names[:2])} look like cells. Counts must be cells x genes."
        )
    if isinstance(counts, AnnData):
        cell_metadata = counts.obs if cell_metadata is None else cell_metadata
        gene_metadata = counts.var if gene_metadata is None else gene_metadata

    cell_recipe, x = Recipe.learn(cell_covariates, cell_metadata, cell_names, "cell")
    if chosen is None and top_genes is not None:
        chosen = select_highly_variable(matrix, top_genes, gene_selection, x)
    elif chosen is None and gene_selection != "variance":
        raise InputError("--gene-selection ranks the genes, so give --top-genes too, such as 2000.")
    # Most counts lie outside the chosen genes, and are read only this once.
    kept = matrix if chosen is None else submatrix(matrix, slice(None), chosen)
    genes, cells = np.zeros(matrix.shape[1], bool), np.diff(kept.indptr) > 0
    genes[slice(None) if chosen is None else chosen] = detected = _detected(kept)
    check_components(1, (int(cells.sum()), int(genes.sum())))

    check_aliasing(x[cells], cell_recipe.columns, "cell")
    # Genes that are not fitted need no covariates, if ids can tell which they are.
    by_id = (
        isinstance(counts, AnnData) and isinstance(gene_covariates, str) and gene_names.is_unique
    )
    wanted = genes if by_id else np.ones_like(genes)
    gene_recipe, z = Recipe.learn(gene_covariates, gene_metadata, gene_names[wanted], "gene")
    z = spread(z, wanted)
    check_aliasing(z[genes], gene_recipe.columns, "gene")

    for phrase in others:
        note(f"Left out of the fit {phrase}.")
    if not were_chosen:
        _note_empty_genes(gene_names, genes if chosen is None else _detected(matrix), is_gene)
    _note_empty_cells(cell_names, cells)
    fitted = kept if cells.all() and detected.all() else submatrix(kept, cells, detected)
    names = given_cells, given_genes
    return Problem(matrix, fitted, cells, genes, *names, x, z, cell_recipe, gene_recipe)


def fitted_columns(counts: Counts, names: pd.Index | None, fitted: np.ndarray) -> sparse.csr_array:
    """The counts of a fit's genes, in its order: by name if both sides have names."""
    matrix, given = _validated(counts, None), _names(counts)[1]
    if names is None or given is None or names.equals(given):
        if matrix.shape[1] != len(fitted):
            raise InputError(f"The fit has {len(fitted):,} genes, not {matrix.shape[1]:,}.")
        return matrix if fitted.all() else submatrix(matrix, slice(None), fitted)
    wanted = names[fitted]
    missing = wanted[~wanted.isin(given)]
    if len(missing):
        raise InputError(
            f"The new cells lack {len(missing):,} genes of the fit: {first_few(missing)}. "
            "Count them against the same annotation, or fit again on the genes that both have."
        )
    if given.has_duplicates or wanted.has_duplicates:
        raise InputError("Gene names repeat, so they cannot be matched. Make them unique.")
    return submatrix(matrix, slice(None), given.get_indexer(wanted)).sorted_indices()


def fitted_rows(
    counts: Counts, matrix: sparse.csr_array, names: pd.Index | None, length: int
) -> sparse.csr_array:
    """The rows of `matrix` in the order of a fit's cells: by name if both sides have names."""
    given = _names(counts)[0]
    if matrix.shape[0] != length:
        raise InputError(f"This needs the {length:,} cells of the fit, not {matrix.shape[0]:,}.")
    if names is None or given is None or names.equals(given):
        return matrix
    if given.has_duplicates or not names.isin(given).all():
        raise InputError(f"The counts lack the fit's cells {first_few(names.difference(given))}.")
    return matrix[given.get_indexer(names)]


def prepare_new_cells(
    counts: Counts,
    matrix: sparse.csr_array,
    recipe: Recipe,
    covariates: Covariates,
    metadata: pd.DataFrame | None,
) -> np.ndarray:
    """The design of new cells, whose fitted genes are `matrix`."""
    names = _numbered(_names(counts)[0], matrix.shape[0])
    if metadata is None and isinstance(counts, AnnData):
        metadata = counts.obs
    design = recipe.apply(covariates, metadata, names)
    _note_empty_cells(names, np.diff(matrix.indptr) > 0)
    return design
