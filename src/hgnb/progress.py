"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_SECONDS_BEFORE_SHOWING, _SECONDS_BETWEEN_LINES = 3, 15


class _Display:
    """It shows nothing."""

    def show(self, phase: str, done: int, total: int, amount: str) -> None: ...

    def close(self) -> None: ...


class _Lines(_Display):
    def __init__(self) -> None:
        self.phase, self.began, self.first, self.printed = "", 0.0, 0, 0.0

    def show(self, phase: str, done: int, total: int, amount: str) -> None:
        now = time.monotonic()
        if phase != self.phase:
            self.phase, self.began, self.first = phase, now, done
        elif done < total and now - self.printed < _SECONDS_BETWEEN_LINES:
            return
        line = f"  {phase}: {amount}"
        if self.first < done < total:
            line += (
                f", about {(now - self.began) * (total - done) / (done - self.first):.0f} s left"
            )
        print(line, file=sys.stderr, flush=True)
        self.printed = now


class _Bars(_Display):
    """A bar holds the terminal only until its phase ends, so that other output can follow it."""

    def __init__(self) -> None:
        self.phase = ""

    def show(self, phase: str, done: int, total: int, amount: str) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

        if phase != self.phase:
            self.close()
            left = TextColumn("  {task.description}"), BarColumn()
            right = TextColumn("{task.fields[amount]}"), TimeRemainingColumn(), TextColumn("left")
            self.phase, self.bar = phase, Progress(*left, *right, console=Console(stderr=True))
            self.task = self.bar.add_task(phase, total=total, completed=done, amount=amount)
            self.bar.start()
        self.bar.update(self.task, completed=done, total=total, amount=amount)
        if done >= total:
            self.close()

    def close(self) -> None:
        if self.phase:
            self.bar.stop()
        self.phase = ""


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


def _is_interactive() -> bool:
    if sys.stderr.isatty() or "IPython" not in sys.modules:
        return sys.stderr.isatty()
    from rich.console import Console

    return Console().is_jupyter


@contextmanager
def progress_display(shown: bool) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function to call with the phase, how much of it is done, and of how much.

    Meanwhile, `tracked` loops show here too.
    """
    display = (_Bars() if _is_interactive() else _Lines()) if shown else _Display()
    token = _display.set(display)
    try:
        with closing(display):
            yield lambda phase, done, total: display.show(phase, done, total, f"{done} of {total}")
    finally:
        _display.reset(token)


def tracked(phase: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """The items. If going through them takes more than a moment, the open display shows it."""
    display, began = _display.get(), time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if display and phase and time.monotonic() - began > _SECONDS_BEFORE_SHOWING:
            display.show(phase, done, total, f"{100 * done // total}%")
