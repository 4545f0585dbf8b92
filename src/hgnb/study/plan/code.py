"""A checksum of library code. As a rule's parameter, it reruns the rule when that code changes."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
_USED_BY_ALL = "*.py", "io/", "prepare/"
_CODE_ENDINGS = ".py", ".R", ".html", ".css", ".js"
_DOCSTRING = re.compile(r'(?:\A|(?<=:\n)) *""".*?"""$', re.DOTALL | re.MULTILINE)


def library_files(*places: str) -> list[Path]:
    """The files that `places` name in the package. A folder ends in a slash."""
    files = set()
    for place in (*_USED_BY_ALL, *places):
        found = PACKAGE.glob(f"{place}**/*" if place.endswith("/") else place)
        if not (sources := {file for file in found if file.suffix in _CODE_ENDINGS}):
            raise FileNotFoundError(f"There is no code at {PACKAGE / place}.")
        files |= sources
    return sorted(files)


@cache
def code_in(file: Path) -> str:
    """Its text, without docstrings, blank lines and lines of comment."""
    text = file.read_text(encoding="utf-8")
    if file.suffix != ".py":
        return text
    lines = _DOCSTRING.sub("", text).splitlines()
    return "".join(f"{line}\n" for line in lines if line.strip()[:1] not in ("", "#"))


@cache
def checksum(*places: str) -> str:
    return hashlib.sha256("".join(map(code_in, library_files(*places))).encode()).hexdigest()[:16]
