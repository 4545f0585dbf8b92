"""A digest of the code that a step runs, so that Snakemake reruns it when that code changes."""

import ast
import hashlib
from functools import cache
from pathlib import Path

_SOURCE = Path(__file__).parents[3]
_ASSETS = {
    "hgnb.rbridge.session": "hgnb/rbridge/*.R",
    "hgnb.study.steps.reporting": "hgnb/study/*.html",
}


def _file(module: str) -> Path | None:
    base = _SOURCE.joinpath(*module.split("."))
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


@cache
def _read(module: str) -> tuple[str, list[str]]:
    """The module's code without its comments, and the package's modules that it imports."""
    path = _file(module)
    assert path is not None
    tree, imports = ast.parse(path.read_text(encoding="utf-8")), []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("hgnb."):
            imports += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    assets = sorted(_SOURCE.glob(_ASSETS[module])) if module in _ASSETS else []
    text = ast.unparse(tree) + "".join(asset.read_text(encoding="utf-8") for asset in assets)
    return text, [name for name in imports if _file(name)]


@cache
def code_digest(module: str, skip: tuple[str, ...] = ()) -> str:
    """Of a module and all that it imports from hgnb, less those whose names start with `skip`."""
    seen, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in seen and not name.startswith(skip):
            seen.add(name)
            pending += _read(name)[1]
    return hashlib.sha256("".join(_read(name)[0] for name in sorted(seen)).encode()).hexdigest()[
        :16
    ]
