"""What hgnb raises and warns with, and how a refusal names its cause."""

import os
import shlex
import subprocess
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

_LONGEST_NAME_SHOWN = 120
_STAND_INS: ContextVar[tuple[tuple[str, str], ...]] = ContextVar("stand_ins", default=())


class InputError(ValueError):
    """The input cannot be used. The message gives the cause and the remedy."""


class WriteError(OSError):
    """A file could not be written. The message gives its path and the cause."""


class DataWarning(UserWarning):
    """Part of the input was left out, renamed or is too thin to say much."""


class ConvergenceWarning(UserWarning):
    """A fit stopped before its diagnostics were good."""


def first_few(names: Iterable[object], limit: int = 5) -> str:
    """List offenders for a message, as in `'a', 'b' and 7 more`."""
    remaining = iter(names)
    shown = ", ".join(repr(str(name)[:_LONGEST_NAME_SHOWN]) for name in islice(remaining, limit))
    more = sum(1 for _ in remaining)
    return f"{shown} and {more:,} more" if more else shown


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(noun: str, names: Collection[str]) -> str:
    return f"{noun}{'s' * (len(names) != 1)} {', '.join(names)}"


def quote(word: str) -> str:
    """An argument of a suggested command. The prompt of Windows knows only double quotes."""
    return subprocess.list2cmdline([word]) if sys.platform == "win32" else shlex.quote(word)


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    valid = list(choices)
    if value not in valid:
        remedy = f"Choose from {first_few(valid, 100)}." if valid else "There are none."
        raise InputError(f"There is no {name} {value!r}. {remedy}")


def as_known(text: object) -> str:
    """With the user's own name for each temporary copy of a file."""
    message = str(text)
    for temporary, original in _STAND_INS.get():
        message = message.replace(temporary, original)
    return message


@contextmanager
def standing_in(temporary: object, original: object) -> Iterator[None]:
    """Make notes and refusals that name a temporary copy name its original."""
    token = _STAND_INS.set(((str(temporary), str(original)), *_STAND_INS.get()))
    try:
        yield
    except InputError as error:
        raise InputError(as_known(error)) from error
    finally:
        _STAND_INS.reset(token)


@contextmanager
def concerning(*paths: str | os.PathLike[str] | None) -> Iterator[None]:
    """Put the files' names on refusals from code that saw only their contents."""
    names = [str(path) for path in paths if path is not None]
    try:
        yield
    except InputError as error:
        # A bare word, as a folder's name may be, turns up in messages by chance.
        message = str(error)
        is_named = any(message.startswith(n) or (n in message and not n.isalnum()) for n in names)
        if is_named or not names:
            raise
        raise InputError(f"{', '.join(names)}: {error}") from error
