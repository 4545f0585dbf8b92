"""A Bayesian gamma-negative binomial factor model for single-cell RNA-seq counts.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hgnb.errors import ConvergenceWarning, DataWarning, InputError

if TYPE_CHECKING:
    from hgnb.analysis.run import analyze
    from hgnb.annotated.baselines import baseline
    from hgnb.annotated.clusters import cluster
    from hgnb.annotated.doublets import doublets
    from hgnb.annotated.factors import (
        expected_counts,
        fit,
        residuals,
        select_k,
        top_genes,
        transform,
    )
    from hgnb.annotated.lineages import lineage
    from hgnb.io.counts import read_counts
    from hgnb.model.estimator import HGNB

__version__ = "0.1.0"
__all__ = [
    "HGNB",
    "ConvergenceWarning",
    "DataWarning",
    "InputError",
    "analyze",
    "baseline",
    "cluster",
    "doublets",
    "expected_counts",
    "fit",
    "lineage",
    "read_counts",
    "residuals",
    "select_k",
    "top_genes",
    "transform",
]
_HOMES = {
    "HGNB": "model.estimator",
    "analyze": "analysis.run",
    "baseline": "annotated.baselines",
    "cluster": "annotated.clusters",
    "doublets": "annotated.doublets",
    "lineage": "annotated.lineages",
    "read_counts": "io.counts",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `hgnb --help` is quick.
    if name not in __all__:
        raise AttributeError(f"module 'hgnb' has no attribute {name!r}")
    return getattr(import_module("hgnb." + _HOMES.get(name, "annotated.factors")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
