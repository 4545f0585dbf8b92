"""What a step takes from its AnnData: the embedding, the samples and the counts."""

from functools import wraps
from typing import Any, cast

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, check_choice, first_few
from hgnb.io.metadata.lanes import explaining_left_out
from hgnb.options import EMBEDDING
from hgnb.prepare.covariates import as_groups
from hgnb.prepare.validation import check_storable
from hgnb.signatures import Function, checked
from hgnb.steps.slots import record_of

INTEGRATED = "X_hgnb_integrated"


def check_anndata(adata: object, function: str) -> None:
    if not isinstance(adata, AnnData):
        raise InputError(
            f"{function} works on an AnnData, not a {type(adata).__name__}."
            + " For a matrix, use hgnb.HGNB." * (function == "hgnb.fit")
        )


def in_place(function: Function) -> Function:
    """Make a step refuse bad options, and an AnnData that cannot hold its result."""

    @wraps(function)
    def check_and_call(adata: AnnData, *arguments: Any, **given: Any) -> Any:
        check_anndata(adata, f"hgnb.{function.__name__}")
        check_storable(adata)
        with explaining_left_out(adata):
            return function(adata, *arguments, **given)

    return cast(Function, checked(check_and_call))


def default_embedding(adata: AnnData) -> str:
    return INTEGRATED if record_of(adata, "integration") else EMBEDDING


def embedding_of(adata: AnnData, use: str) -> np.ndarray:
    if not adata.obsm:
        raise InputError("This holds no embedding. Run `hgnb fit` first.")
    check_choice("embedding", use, adata.obsm)
    points = np.asarray(adata.obsm[use], dtype=float).reshape(adata.n_obs, -1)
    broken = ~np.isfinite(points).all(axis=1)
    if broken.any():
        raise InputError(f"{use} is not finite for the cells {first_few(adata.obs_names[broken])}.")
    return points


def sample_column_of(adata: AnnData) -> str:
    """The one that quality control went by, or else "sample"."""
    return record_of(adata, "analysis").get("params", {}).get("sample_column", "sample")


def chosen_sample_column(adata: AnnData) -> str | None:
    """The one that the user gave to quality control, if any."""
    params = record_of(adata, "analysis").get("params", {})
    is_chosen = params.get("sample_column_given") or sample_column_of(adata) != "sample"
    return sample_column_of(adata) if is_chosen else None


def samples_of(adata: AnnData) -> pd.Series:
    check_choice("column of samples", column := sample_column_of(adata), adata.obs.columns)
    return as_groups(adata.obs[column])
