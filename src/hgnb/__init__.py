"""A Bayesian gamma-negative binomial factor model for single-cell RNA-seq counts.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hgnb.errors import ConvergenceWarning, DataWarning, InputError

if TYPE_CHECKING:
    from hgnb.annotated.factors import (
        expected_counts,
        fit,
        residuals,
        select_k,
        top_genes,
        transform,
    )
    from hgnb.io.counts import read_counts
    from hgnb.model.estimator import HGNB

__version__ = "0.1.0"
__all__ = [
    "HGNB",
    "ConvergenceWarning",
    "DataWarning",
    "InputError",
    "expected_counts",
    "fit",
    "read_counts",
    "residuals",
    "select_k",
    "top_genes",
    "transform",
]
_HOMES = {"HGNB": "hgnb.model.estimator", "read_counts": "hgnb.io.counts"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `hgnb --help` is quick.
    if name not in __all__:
        raise AttributeError(f"module 'hgnb' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "hgnb.annotated.factors")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
