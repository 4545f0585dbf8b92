"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeRemainingColumn,
)

_SECONDS_BETWEEN_LINES = 15


class _Lines:
    def __init__(self) -> None:
        self.phase, self.began, self.first, self.printed = "", 0.0, 0, 0.0

    def __call__(self, phase: str, done: int, total: int) -> None:
        now = time.monotonic()
        if phase != self.phase:
            self.phase, self.began, self.first = phase, now, done
        elif done < total and now - self.printed < _SECONDS_BETWEEN_LINES:
            return
        line = f"{phase}: {done} of {total}"
        if self.first < done < total:
            line += (
                f", about {(now - self.began) * (total - done) / (done - self.first):.0f} s left"
            )
        print(line, file=sys.stderr, flush=True)
        self.printed = now


@contextmanager
def progress_display(shown: bool) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function to call with the phase, how much of it is done, and of how much."""
    if not shown:
        yield lambda *_: None
    elif not (sys.stderr.isatty() or Console().is_jupyter):
        yield _Lines()
    else:
        name = TextColumn("{task.description}")
        columns = name, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("left")
        tasks: dict[str, TaskID] = {}
        with Progress(*columns, console=Console(stderr=True)) as bars:

            def report(phase: str, done: int, total: int) -> None:
                if phase not in tasks:
                    tasks[phase] = bars.add_task(phase, total=total, completed=done)
                bars.update(tasks[phase], completed=done, total=total)

            yield report
