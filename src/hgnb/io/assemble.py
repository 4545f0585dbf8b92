"""What every reader does last: check the names, and keep only gene expression."""

import warnings
from pathlib import Path

import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from hgnb.errors import InputError, first_few, note


def numbered_repeats(names: pd.Index) -> pd.Index:
    with warnings.catch_warnings(action="ignore"):  # anndata remarks on its choice of suffixes
        return make_index_unique(names.astype(str))


def _tidy_raw(adata: AnnData) -> None:
    genes = adata.raw.var
    if "_index" in genes or genes.index.has_duplicates:
        genes = genes.set_index("_index") if "_index" in genes else genes  # as SeuratDisk writes
        genes = genes.set_axis(numbered_repeats(genes.index).rename(None))
        adata.raw = AnnData(adata.raw.X, var=genes)


def tidy(adata: AnnData, path: Path) -> AnnData:
    if 0 in adata.shape:
        raise InputError(f"{path} has {adata.n_obs} cells and {adata.n_vars} genes.")
    repeated = adata.obs_names[adata.obs_names.duplicated()].unique()
    if len(repeated):
        raise InputError(
            f"{path} repeats the cell ids {first_few(repeated)}. Give each cell its own id, and "
            "check that the table has a header and which way round it lies (--cells-in-rows)."
        )
    repeated = adata.var_names[adata.var_names.duplicated()].unique()
    if len(repeated):
        adata.var_names = numbered_repeats(adata.var_names)
        note(f"{path}: numbered the repeats of the gene names {first_few(repeated)}.")
    if adata.raw is not None:
        _tidy_raw(adata)
    kinds = adata.var.get("feature_types")
    if kinds is not None and (genes := kinds == "Gene Expression").any() and not genes.all():
        others = first_few(kinds[~genes].unique())
        note(f"{path}: left out {(~genes).sum():,} features that are not genes ({others}).")
        adata = adata[:, genes].copy()
    return adata


def assemble(
    matrix: sparse.csr_array,
    cells: pd.DataFrame,
    genes: pd.DataFrame,
    path: Path,
    layers: dict | None = None,
) -> AnnData:
    if matrix.shape != (len(cells), len(genes)):
        raise InputError(
            f"{path} has {matrix.shape[0]:,} cells and {matrix.shape[1]:,} genes, but names for "
            f"{len(cells):,} and {len(genes):,}. Do the files belong together?"
        )
    for table in cells, genes:
        table.index = table.index.astype(str).rename(None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* names are not unique")
        return tidy(AnnData(sparse.csr_matrix(matrix), obs=cells, var=genes, layers=layers), path)
