"""A module for each family of methods, which only that family's jobs import.

Each has `fit(adata, k, context, **options)`, which writes `obsm["X_<family>"]`. It may record its
`backend`, and whether it `converged`, in `uns["<family>"]`.
"""

from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData


class Context(NamedTuple):
    """What the job gives to a fit."""

    seed: int
    threads: int
    checkpoints: Path | None = None  # a folder, if the fit is long enough to be worth resuming


def library_sizes_of(adata: AnnData) -> np.ndarray | None:
    """Those from before the variable genes were chosen. Simulated cells have none."""
    return adata.obs["library_size"].to_numpy() if "library_size" in adata.obs else None


def fit_family(
    family: str, adata: AnnData, k: int, context: Context, options: dict[str, Any]
) -> dict[str, Any]:
    """Fit in place, and say how it went."""
    import_module(f"{__name__}.{family}").fit(adata, k, context, **options)
    record = adata.uns.get(family, {})
    return {"backend": record.get("backend", "python"), "converged": record.get("converged", True)}
