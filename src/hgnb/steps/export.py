"""A result as plain tables."""

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.options import EMBEDDING
from hgnb.prepare.layers import counts_of
from hgnb.steps.arguments import embedding_of
from hgnb.steps.fit import inspection
from hgnb.steps.fit.storing import fit_name, fitted_counts, holds_fit
from hgnb.steps.slots import record_of


def raw_counts(adata: AnnData, use: str) -> AnnData:
    """Of all genes, from the layer that was fitted."""
    of_baseline = record_of(adata, use.removeprefix("X_")).get("params", {}).get("layer")
    counts = fitted_counts(adata, use) if holds_fit(adata, use) else counts_of(adata, of_baseline)
    return AnnData(counts, obs=adata.obs[[]], var=adata.var)


def export_tables(
    adata: AnnData, use: str, expected: bool, residuals: bool
) -> dict[str, pd.DataFrame]:
    """Tables of counts have the fitted genes in rows, as R has them."""
    scores, fit = embedding_of(adata, use), use if holds_fit(adata, use) else EMBEDDING
    method = fit_name(use) if use == fit else use.removeprefix("X_")
    cells, genes = adata.obs_names.rename("cell"), adata.var_names.rename("gene")
    columns = [f"{method}_{k + 1}" for k in range(scores.shape[1])]
    tables = {"scores": pd.DataFrame(scores, cells, columns), "cells": adata.obs.set_axis(cells)}
    if f"{method}_loadings" in adata.varm:
        tables["loadings"] = pd.DataFrame(adata.varm[f"{method}_loadings"], genes, columns)
    if "X_umap" in adata.obsm:
        places = np.asarray(adata.obsm["X_umap"])
        axes = [f"UMAP_{number + 1}" for number in range(places.shape[1])]
        tables["umap"] = pd.DataFrame(places, cells, axes)
    if "pseudotime" in adata.obsm:
        tables["pseudotime"] = adata.obsm["pseudotime"].set_axis(cells)
    dense = {}
    if expected:
        dense["expected_counts"] = inspection.expected_counts(
            adata, remove_covariates=True, use=fit
        )
    if residuals:
        dense["residuals"] = inspection.residuals(adata, use=fit)
    for name, values in dense.items():
        fitted = adata.var[f"{fit_name(fit)}_fitted"].to_numpy()
        tables[name] = pd.DataFrame(values.T, genes, cells)[fitted]
    return tables
