"""The `r` backends. Each returns what its `python` twin does."""

from collections.abc import Collection
from dataclasses import asdict

import numpy as np
from scipy import sparse

from hgnb.baselines.zinbwave.model import ZinbModel
from hgnb.clustering.consensus import UNASSIGNED, numbered_by_size
from hgnb.clustering.rsec import RsecSettings
from hgnb.memory import require_memory
from hgnb.rbridge.session import call, require_tool
from hgnb.trajectory.slingshot import Lineages

_SEED_RANGE = 2**31 - 1  # R's seeds are 32-bit integers


def zinbwave(
    counts: sparse.csr_array,
    n_factors: int,
    cell_design: np.ndarray,
    gene_design: np.ndarray,
    common_dispersion: bool = True,
    threads: int | None = None,
) -> ZinbModel:
    require_tool("zinbwave")
    entries = counts.shape[0] * counts.shape[1]
    require_memory(200 * entries, "R's zinbwave", "Use fewer genes, or the python backend.")
    found = call(
        "zinbwave.R",
        threads,
        counts=counts.toarray(),
        k=n_factors,
        x=cell_design,
        v=gene_design,
        common_dispersion=common_dispersion,
        seed=0,
    )
    return ZinbModel(cell_design, gene_design, **{name: np.array(found[name]) for name in found})


def rsec(
    points: np.ndarray, settings: RsecSettings, threads: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    require_tool("rsec")
    arguments = asdict(settings) | {"seed": settings.seed % _SEED_RANGE}
    found = call("rsec.R", threads, points=points, **arguments)
    labels, sequences = (np.maximum(found[name], UNASSIGNED).astype(int) for name in found)
    return numbered_by_size(labels), sequences


def slingshot(
    points: np.ndarray, labels: np.ndarray, start: int, ends: Collection[int] = ()
) -> Lineages:
    require_tool("slingshot")
    found = call("slingshot.R", points=points, labels=labels, start=start, ends=list(ends))
    paths = [path.astype(int).tolist() for path in found["paths"]]
    return Lineages(paths, found["pseudotime"], found["weights"], found["curves"])
