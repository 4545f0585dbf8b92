"""Call the functions in this folder's R files, with arrays in and arrays out."""

import io
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hgnb.errors import InputError
from hgnb.threads import thread_count

# slingshot only suggests DelayedMatrixStats, but fails without it.
PACKAGES = {
    "zinbwave": ["zinbwave"],
    "rsec": ["clusterExperiment"],
    "slingshot": ["slingshot", "DelayedMatrixStats"],
}
_HOW_TO_INSTALL = (
    "Install R and an rpy2 that suits it. For R 4.5 or later: pip install --upgrade rpy2. For an "
    "older R: pip uninstall rpy2 rpy2-rinterface rpy2-robjects, then pip install 'rpy2<3.6'. "
    "Or make the conda environment in envs/r.yaml. The python backend needs neither."
)


@contextmanager
def _keeping_library_path() -> Iterator[None]:
    """Starting R changes LD_LIBRARY_PATH, which can break the programs that we start later."""
    before = os.environ.get("LD_LIBRARY_PATH")
    try:
        yield
    finally:
        os.environ["LD_LIBRARY_PATH"] = before or ""
        if before is None:
            del os.environ["LD_LIBRARY_PATH"]


@cache
def _r() -> Any:
    if not (shutil.which("R") or os.environ.get("R_HOME")):
        raise InputError(f"This needs R, which was not found. {_HOW_TO_INSTALL}")
    try:
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()), _keeping_library_path():
            warnings.simplefilter("ignore")
            from rpy2 import robjects
    except Exception as error:  # cffi has its own kind, for a symbol that this R lacks
        raise InputError(f"rpy2 did not load ({error}). {_HOW_TO_INSTALL}") from error
    return robjects


def require_package(package: str) -> None:
    if not _r().r["requireNamespace"](package, quietly=True)[0]:
        raise InputError(
            f"The r backend needs the R package {package}. In R, run "
            f"BiocManager::install('{package}'), or make the conda environment in envs/r.yaml."
        )


def require_tool(tool: str) -> None:
    for package in PACKAGES[tool]:
        require_package(package)


def provenance(tool: str, backend: str) -> dict[str, str]:
    """For a result's record: what made it."""
    if backend != "r":
        return {"backend": backend}
    version = _r().r["getNamespaceVersion"](PACKAGES[tool][0])[0]
    return {"backend": backend, "package_version": str(version)}


def _to_r(value: Any) -> Any:
    robjects = _r()
    if isinstance(value, str | bool):
        return value
    array = np.asarray(value, dtype=float)
    vector = robjects.FloatVector(array.ravel(order="F"))
    return robjects.r["matrix"](vector, nrow=len(array)) if array.ndim == 2 else vector


def _from_r(value: Any) -> Any:
    robjects = _r()
    if value is robjects.NULL:
        return None
    if isinstance(value, robjects.vectors.ListVector):
        items = [_from_r(item) for item in value]
        return items if value.names is robjects.NULL else dict(zip(value.names, items, strict=True))
    if isinstance(value, robjects.vectors.StrVector):
        return [None if text is robjects.NA_Character else str(text) for text in value]
    return np.array(value)


def evaluate(code: str, threads: int | None = None, **arguments: Any) -> Any:
    """Call the function that `code` defines. Its lists come back as dicts or lists."""
    robjects = _r()
    function = robjects.r(code)
    guarded = robjects.r(
        "function(f, ...) tryCatch(suppressMessages(list(value = f(...))),"
        " error = function(e) list(error = conditionMessage(e)))"
    )
    with threadpool_limits(thread_count(threads)):
        result = _from_r(guarded(function, **{name: _to_r(v) for name, v in arguments.items()}))
    if "error" in result:
        raise InputError(f"R stopped: {result['error'][0]}")
    return result["value"]


def call(script: str, threads: int | None = None, **arguments: Any) -> Any:
    """Call the function in an R file of this folder."""
    return evaluate(Path(__file__).with_name(script).read_text(), threads, **arguments)
