"""Read one stage's result for the next."""

import numpy as np
from anndata import AnnData

from hgnb.errors import InputError, check_choice, first_few, note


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


_LATER_STAGES = {
    "rsec": ["rsec", "rsec_sampled", "rsec_sequences"],
    "slingshot": ["pseudotime", "lineage_weights", "X_mds"],
}


def drop_derived(adata: AnnData, replaced: str) -> None:
    """Remove the clusters and lineages that came from an embedding or clusters now replaced."""
    outdated = {replaced}
    for stage, slots in _LATER_STAGES.items():
        params = adata.uns.get(stage, {}).get("params", {})
        if outdated & {params.get("use"), params.get("clusters")}:
            outdated.add(stage)
            del adata.uns[stage]
            adata.obs = adata.obs.drop(columns=slots, errors="ignore")
            for slot in set(slots) & set(adata.obsm):
                del adata.obsm[slot]
            note(f"The {stage} result came from the earlier {replaced}, and is left out.")
