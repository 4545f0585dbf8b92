"""A result as plain tables."""

import pandas as pd
from anndata import AnnData

from hgnb.annotated import factors
from hgnb.annotated.access import embedding_of


def export_tables(
    adata: AnnData, use: str, expected: bool, residuals: bool
) -> dict[str, pd.DataFrame]:
    """Tables of counts have the fitted genes in rows, as R has them."""
    scores, method = embedding_of(adata, use), use.removeprefix("X_")
    cells, genes = adata.obs_names.rename("cell"), adata.var_names.rename("gene")
    columns = [f"{method}_{k + 1}" for k in range(scores.shape[1])]
    tables = {"scores": pd.DataFrame(scores, cells, columns), "cells": adata.obs.set_axis(cells)}
    if f"{method}_loadings" in adata.varm:
        tables["loadings"] = pd.DataFrame(adata.varm[f"{method}_loadings"], genes, columns)
    if "pseudotime" in adata.obsm:
        tables["pseudotime"] = adata.obsm["pseudotime"].set_axis(cells)
    dense = {}
    if expected:
        dense["expected_counts"] = factors.expected_counts(adata, remove_covariates=True)
    if residuals:
        dense["residuals"] = factors.residuals(adata)
    for name, values in dense.items():
        tables[name] = pd.DataFrame(values.T, genes, cells)[adata.var["hgnb_fitted"].to_numpy()]
    return tables
