"""A result as plain tables, and as files from which R makes a Seurat object."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.io.files.atomic import write_text
from hgnb.io.r.tables import R_TYPES
from hgnb.io.r.writing import data_frame, named_list, write_rds
from hgnb.io.results import write_table
from hgnb.io.tenx_folder import write_tenx_folder
from hgnb.io.text.workbook_output import check_sheet, write_workbook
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


def _with_flags_as_in_r(table: pd.DataFrame) -> pd.DataFrame:
    """R takes True for text. TRUE is a flag to R, pandas and spreadsheets alike."""
    flags = table.select_dtypes(["bool", "boolean"])
    if flags.empty:
        return table  # uncopied, since it may be genes x cells
    return table.assign(**{name: flags[name].map({True: "TRUE", False: "FALSE"}) for name in flags})


def _r_types(adata: AnnData) -> dict[str, Any]:
    """Of the columns that came from R, under the names that they have now."""
    records = [adata.uns, *adata.uns.get("uns_in_file", {}).values()]
    types = {name: type for each in records for name, type in each.get(R_TYPES, {}).items()}
    return {
        moved if (moved := f"{name}_in_file") in adata.obs and moved not in types else name: type
        for name, type in types.items()
    }


def _write_for_seurat(adata: AnnData, tables: dict[str, pd.DataFrame], folder: Path) -> None:
    """A text file cannot tell R that the subcluster 0.10 is no number, so these are in R's form."""
    scores = {"cells": tables["scores"], "genes": tables.get("loadings")}
    reductions = {tables["scores"].columns[0].removesuffix("_1"): scores}
    if "umap" in tables:
        reductions["umap"] = {"cells": tables["umap"]}
    parts = {
        name: named_list({axis: data_frame(t) for axis, t in own.items() if t is not None})
        for name, own in reductions.items()
    }
    annotations = {
        "cells": data_frame(adata.obs, _r_types(adata)),
        "genes": data_frame(adata.var),
        "reductions": named_list(parts),
    }
    write_rds(named_list(annotations), folder / "annotations.rds")
    write_text(folder / "seurat.R", files("hgnb.steps").joinpath("seurat.R").read_text("utf-8"))


def write_export(
    adata: AnnData,
    folder: Path,
    *,
    use: str = EMBEDDING,
    counts: bool = False,
    expected: bool = False,
    residuals: bool = False,
    xlsx: bool = False,
) -> None:
    """Write every file of `hgnb export` into `folder`."""
    tables = export_tables(adata, use, expected, residuals)
    for name, table in tables.items() if xlsx else ():
        check_sheet(table, name)
    if counts:
        write_tenx_folder(raw_counts(adata, use), folder / "counts")
        _write_for_seurat(adata, tables, folder)
    for name, table in tables.items():
        path = folder / f"{name}.{'xlsx' if xlsx else 'tsv'}"
        if xlsx:
            write_workbook({name: table.reset_index(allow_duplicates=True)}, path)
        else:
            write_table(_with_flags_as_in_r(table), path, index=True)
