"""A checksum of the code that a script imports. As a rule's parameter, it reruns the rule."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
_DATA_ENDINGS = ".R", ".html", ".css", ".js"
# What a module loads by name, so that no import shows it. A folder ends in a slash.
_LOADED_BY_NAME = {
    "analysis/pipeline.py": ("analysis/", "steps/"),
    "study/data/dataset.py": ("study/data/upstream.py", "study/data/copies.py"),
}
_PASSED_AS_PARAMS = "study/plan/catalog.py"
# Patterns, since parsing the library would slow the start of every job.
_DOCSTRING = re.compile(r'(?:\A|(?<=:\n)) *""".*?"""$', re.DOTALL | re.MULTILINE)
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)
_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:\n( .*\n)+", re.MULTILINE)
_OTHER_FORMAT = re.compile(r"\.(h5ad|csv|tsv|txt|mtx|xlsx|rda|rds|whl)(\.gz)?$", re.IGNORECASE)


@cache
def code_in(file: Path) -> str:
    """Its text, without docstrings, blank lines and lines of comment."""
    text = file.read_text(encoding="utf-8")
    if file.suffix != ".py":
        return text
    lines = _DOCSTRING.sub("", text).splitlines()
    return "".join(f"{line}\n" for line in lines if line.strip()[:1] not in ("", "#"))


def imported_names(file: Path, with_types: bool = True) -> Iterator[str]:
    """The dotted name of all that it imports, at its top or in a function."""
    package = ".".join(file.parent.parts[len(PACKAGE.parts) - 1 :])
    text = code_in(file) if with_types else _TYPES_ONLY.sub("", code_in(file))
    for module, names in _IMPORT.findall(re.sub("  #.*", "", text)):
        prefix = f"{resolve_name(module, package)}." if module else ""
        yield from (prefix + name for name in re.findall(r"([\w.*]+)(?: as \w+)?", names))


@cache
def _files_at(place: str) -> list[Path]:
    found = PACKAGE.glob(f"{place}**/*" if place.endswith("/") else place)
    if files := [file for file in found if file.suffix in (".py", *_DATA_ENDINGS)]:
        return files
    raise FileNotFoundError(f"There is no code at {PACKAGE / place}.")


@cache
def _module(name: str) -> Path | None:
    stem = PACKAGE.parent.joinpath(*name.split("."))
    return next(filter(Path.is_file, (stem / "__init__.py", stem.with_suffix(".py"))), None)


@cache
def _loaded_by(file: Path) -> set[Path]:
    root, names = PACKAGE / "__init__.py", set[str]()
    for name in imported_names(file, with_types=file != root):
        # The package imports a public name only when that is asked for.
        if re.fullmatch(r"hgnb(\.(?!__)[^.]+)?", name) and _module(name) in (None, root):
            names.update(imported_names(root))
        names.add(name)
    ours = [name.split(".") for name in names if name.split(".")[0] == "hgnb"]
    # An import also runs the packages above the module.
    modules = {_module(".".join(parts[: n + 1])) for parts in ours for n in range(len(parts))}
    inside = file.is_relative_to(PACKAGE)
    places = _LOADED_BY_NAME.get(file.relative_to(PACKAGE).as_posix(), ()) if inside else ()
    return set(filter(None, modules)).union(*map(_files_at, places))


def code_run_by(script: Path, also: Iterable[str] = (), unused: Iterable[str] = ()) -> list[Path]:
    """The library's files that a script may run or read.

    It loads `also` by name, and imports `unused` but never calls it. Both start from the package.
    """
    left_out = set().union(*map(_files_at, (_PASSED_AS_PARAMS, *unused)))
    found: set[Path] = set()
    new = _loaded_by(script).union(*map(_files_at, also))
    while new := new - found - left_out:
        found |= new
        new = set().union(*(_loaded_by(file) for file in new if file.suffix == ".py"))
    # An R script or a template counts if it lies beside that code, and is named in it.
    text, folders = "".join(map(code_in, found)), {file.parent for file in found}
    beside = (file for folder in folders for file in folder.iterdir())
    return sorted(found | {f for f in beside if f.suffix in _DATA_ENDINGS and f.name in text})


@cache
def checksum(script: Path, also: tuple[str, ...] = (), unused: tuple[str, ...] = ()) -> str:
    text = "".join(map(code_in, code_run_by(script, also, unused)))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def unused_readers(files: Iterable[str]) -> tuple[str, ...]:
    """Those that files of these names do not need. Any folder or archive may need them all."""
    are_others = all(map(_OTHER_FORMAT.search, files))
    return ("io/formats/loom.py", "io/formats/tenx.py") if are_others else ()
