"""Matrices and tables out of R's files, without R. Routes are as in `hgnb.io.r.objects`."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from benchmarks.sets.tables import from_counts
from hgnb.io.formats.single_cell_experiment import ASSAYS
from hgnb.io.r.matrices import matrix_of
from hgnb.io.r.objects import RObject, Type
from hgnb.io.r.parsing import read_r
from hgnb.study.data.rda import plain_vector

read_rds = read_r


def read_rda(path: Path) -> dict[str, RObject]:
    return dict(read_r(path).items())


def follow(node: RObject, *routes: str) -> RObject:
    """What lies at the first of the routes that exists."""
    if not (found := node.at(*routes)):
        raise KeyError(routes[0])
    return found


def values(node: RObject) -> list[str | None] | np.ndarray:
    return node.numbers() != 0 if node.type is Type.LOGICAL else plain_vector(node)


def column(table: RObject, name: str) -> list[str | None] | np.ndarray:
    """Of R's `data.frame`, or Bioconductor's `DataFrame`."""
    return values(follow(table, f"@listData/${name}", f"${name}"))


def cells_of_matrix(matrix: RObject) -> AnnData:
    """From genes x cells, dense or a `dgCMatrix`. Cells or genes with no names are numbered."""
    names = follow(matrix, "@Dimnames", "@dimnames")
    genes, cells = values(names.at("#1")), values(names.at("#2"))
    return from_counts(matrix_of(matrix, "the matrix"), genes=genes, cells=cells)


def cells_of_experiment(experiment: RObject, **columns: str) -> AnnData:
    """A `SummarizedExperiment`'s first assay. Each keyword names a column to take from it."""
    adata = cells_of_matrix(follow(experiment, *(f"{route}/#1" for route in ASSAYS)))
    return _with_columns(adata, follow(experiment, "@colData"), columns)


def cells_of_expression_set(expression_set: RObject, **columns: str) -> AnnData:
    adata = cells_of_matrix(follow(expression_set, "@assayData/$exprs"))
    return _with_columns(adata, follow(expression_set, "@phenoData/@data"), columns)


def _with_columns(adata: AnnData, table: RObject, columns: dict[str, str]) -> AnnData:
    found = {ours: column(table, theirs) for ours, theirs in columns.items()}
    adata.obs = pd.DataFrame(found, adata.obs_names)
    return adata
