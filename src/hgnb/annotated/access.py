"""Read one stage's result for the next."""

import numpy as np
from anndata import AnnData

from hgnb.errors import InputError, check_choice, first_few


def embedding_of(adata: AnnData, use: str) -> np.ndarray:
    if not adata.obsm:
        raise InputError("This holds no embedding. Run `hgnb fit` first.")
    check_choice("embedding", use, adata.obsm)
    points = np.asarray(adata.obsm[use], dtype=float).reshape(adata.n_obs, -1)
    broken = ~np.isfinite(points).all(axis=1)
    if broken.any():
        raise InputError(f"{use} is not finite for the cells {first_few(adata.obs_names[broken])}.")
    return points


def paths_of(adata: AnnData) -> dict[str, list[str]]:
    """Each lineage's clusters, in the order of the pseudotime's columns."""
    paths = adata.uns["slingshot"]["paths"]
    return {title: [str(name) for name in paths[title]] for title in adata.obsm["pseudotime"]}
