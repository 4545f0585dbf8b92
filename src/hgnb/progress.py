"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_SECONDS_BEFORE_SHOWING, _SECONDS_BETWEEN_LINES = 3, 15


class _Display:
    """A bar holds the terminal only until its phase ends, so that other output can follow it."""

    def __init__(self, shown: bool) -> None:
        self.shown, self.phase = shown, ""

    def _start(self, phase: str, done: int) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeRemainingColumn

        self.close()
        console = Console(stderr=True)
        columns = "  {task.description}", BarColumn(), "{task.fields[amount]}"
        self.bar = Progress(
            *columns,
            TimeRemainingColumn(),
            "left",
            console=console,
            speed_estimate_period=math.inf,  # one sweep can take longer than rich's 30 seconds
            disable=not (sys.stderr.isatty() or console.is_jupyter),
        )
        self.bar.add_task(phase, completed=done, amount="")
        self.phase, self.next_line = phase, -math.inf
        self.bar.start()

    def show(self, phase: str, done: int, total: int, amount: str) -> None:
        if not self.shown:
            return
        if phase != self.phase:
            self._start(phase, done)
        (task,) = self.bar.tasks
        task.total = total  # a fit's goal moves, at which `update` would forget the speed
        self.bar.update(task.id, completed=done, amount=amount)
        if self.bar.disable and (done >= total or time.monotonic() >= self.next_line):
            left = f", about {task.time_remaining} s left" if task.time_remaining else ""
            print(f"  {phase}: {amount}{left}", file=sys.stderr, flush=True)
            self.next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
        if done >= total:
            self.close()

    def close(self) -> None:
        if self.phase:
            self.bar.live.stop()
        self.phase = ""


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def progress_display(shown: bool) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function to call with the phase, how much of it is done, and of how much.

    Meanwhile, `tracked` loops show here too.
    """
    token = _display.set(display := _Display(shown))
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
