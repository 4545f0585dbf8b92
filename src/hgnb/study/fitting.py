"""Fit one of the paper's methods."""

from inspect import signature
from pkgutil import resolve_name
from typing import Any

from anndata import AnnData

from hgnb.study.plan.methods import METHODS


def fit_method(
    method: str, adata: AnnData, k: int, options: dict[str, Any], **of_job: Any
) -> dict[str, Any]:
    """In place. Returns the `backend` and `converged` that it records in `uns["<family>"]`.

    Its function gets those of the job's arguments that it takes, such as the seed.
    """
    family = METHODS[method].family
    function = resolve_name(family.function)
    taken = signature(function).parameters
    # These are from before the variable genes were chosen. Simulated cells have none.
    sizes = adata.obs["library_size"].to_numpy() if "library_size" in adata.obs else None
    offered = {"method": family.name, "sizes": sizes} | of_job
    given = {name: value for name, value in offered.items() if name in taken}
    function(adata, n_components=k, **options, **(of_job if "options" in taken else given))
    record = adata.uns.get(family.name, {})
    return {"backend": record.get("backend", "python"), "converged": record.get("converged", True)}
