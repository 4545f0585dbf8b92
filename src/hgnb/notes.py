"""What hgnb tells the user as it works: notes on their data, and a log of its steps."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hgnb.errors import ConvergenceWarning, DataWarning, as_known

log = logging.getLogger("hgnb")
_LISTENERS: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def note(message: str) -> None:
    """Tell the user of something that was done to their data."""
    for notes in _LISTENERS.get():
        notes.append(as_known(message))
    warnings.warn(as_known(message), DataWarning, stacklevel=3)


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Keep each note, whatever the warning filters do with it."""
    notes: list[str] = []
    token = _LISTENERS.set((*_LISTENERS.get(), notes))
    try:
        yield notes
    finally:
        _LISTENERS.reset(token)


@contextmanager
def showing_log(shown: bool) -> Iterator[None]:
    handler, level = logging.StreamHandler(), log.level
    if shown:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Print warnings as single lines, and collect hgnb's own."""
    collected: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if str(message) in collected:  # as when both the reader and the fit notice one thing
            return
        print(f"warning: {message}", file=sys.stderr, flush=True)
        if issubclass(category, DataWarning | ConvergenceWarning):
            collected.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        warnings.showwarning = show
        yield collected
