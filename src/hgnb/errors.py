"""What hgnb raises and warns with."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input cannot be used. The message gives the cause and the remedy."""


class DataWarning(UserWarning):
    """Part of the input was left out, renamed or is too thin to say much."""


class ConvergenceWarning(UserWarning):
    """A fit stopped before its diagnostics were good."""


def first_few(names: Iterable[object], limit: int = 5) -> str:
    """List offenders for a message, as in `'a', 'b' and 7 more`."""
    quoted = [repr(str(name)) for name in names]
    shown = ", ".join(quoted[:limit])
    return shown if len(quoted) <= limit else f"{shown} and {len(quoted) - limit:,} more"


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    valid = list(choices)
    if value not in valid:
        remedy = f"Choose from {first_few(valid, 100)}." if valid else "There are none."
        raise InputError(f"There is no {name} {value!r}. {remedy}")


def note(message: str) -> None:
    """Tell the user of something that was done to their data."""
    warnings.warn(message, DataWarning, stacklevel=3)


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Print warnings as single lines, and collect hgnb's own."""
    collected: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        print(f"warning: {message}", file=sys.stderr, flush=True)
        if issubclass(category, DataWarning | ConvergenceWarning):
            collected.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        warnings.showwarning = show
        yield collected


@contextmanager
def concerning(*paths: str | os.PathLike[str] | None) -> Iterator[None]:
    """Put the files' names on refusals from code that saw only their contents."""
    names = [str(path) for path in paths if path is not None]
    try:
        yield
    except InputError as error:
        if any(name in str(error) for name in names):
            raise
        raise InputError(f"{', '.join(names)}: {error}") from error
