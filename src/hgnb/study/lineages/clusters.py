"""RSEC on one fit, with the doublet scores by which its clusters are judged."""

from typing import Any

from anndata import AnnData

from hgnb.options import EMBEDDING
from hgnb.steps.clusters.clustering import cluster
from hgnb.steps.doublets import doublets
from hgnb.study.plan.methods import METHODS
from hgnb.study.scoring.normalised_axes import scores_of

_LIKELY_DOUBLET = 0.75  # fixed, so that the clusters of every run are judged alike


def cluster_fit(adata: AnnData, method: str, rsec: dict[str, Any], seed: int, threads: int) -> None:
    """In place. A sharded result has no counts, and so gets no doublet scores."""
    use = f"{EMBEDDING}_normalised" if METHODS[method].normalises else EMBEDDING
    adata.obsm[use] = scores_of(adata, method)
    cluster(adata, use=use, **rsec, random_state=seed, n_threads=threads)
    if adata.X is not None:
        doublets(adata, threshold=_LIKELY_DOUBLET, random_state=seed, n_threads=threads)
