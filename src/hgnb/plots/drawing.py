"""Draw a report's plots in other processes, while this one does the rest.

Matplotlib holds Python's lock, so threads gain nothing. It is loaded only where a plot is drawn.
"""

import gc
import os
import pkgutil
import signal
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

import psutil

from hgnb.threads import thread_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = "pdf", "png"
_DPI = {"svg": 150, "pdf": 300, "png": 300}
_MOST_PROCESSES = 4  # each takes a second to start, and 150 MB
_pool: ContextVar[Executor | None] = ContextVar("pool", default=None)


class Drawing(NamedTuple):
    images: dict[str, bytes]  # by format
    lacks_letters: bool


def _figure(function: str, arguments: Sequence[Any]) -> "Figure":
    return pkgutil.resolve_name(f"hgnb.plots.{function}")(*arguments)


def _draw(function: str, arguments: Sequence[Any], formats: Sequence[str]) -> Drawing:
    import matplotlib as mpl

    from hgnb.plots.images import image
    from hgnb.plots.style import STYLE, lay_out

    with mpl.rc_context(), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph|Matplotlib currently does not support")
        mpl.rcdefaults()  # the settings of a notebook would hold in its own process alone
        # SVG leaves the text to the browser, which has the fonts for any script.
        mpl.rcParams.update(STYLE | {"svg.fonttype": "none", "svg.hashsalt": "hgnb"})
        lay_out(figure := _figure(function, arguments))
        images = {kind: image(figure, kind, _DPI[kind]) for kind in formats}
    return Drawing(images, any(str(warning.message).startswith("Glyph") for warning in caught))


class Plot:
    """The figure that a function such as "steps.marker_figure" makes of these arguments.

    Within `drawing_processes` it is begun at once, and otherwise when it is asked for.
    """

    def __init__(self, function: str, *arguments: Any, is_inline: bool = True) -> None:
        self._call, self._drawing, self._begun = (function, arguments), Drawing({}, False), None
        if pool := _pool.get():
            with suppress(RuntimeError, OSError):  # a process was killed, or cannot start
                self._begun = pool.submit(_draw, *self._call, ("svg",) * is_inline + FILES)

    def figure(self) -> "Figure":
        return _figure(*self._call)

    def drawing(self, *formats: str) -> Drawing:
        """If another process failed to draw it, this one does, and raises any error itself."""
        if self._begun and not self._begun.exception():
            return self._begun.result()
        if not self._drawing.images.keys() >= {*formats}:
            self._drawing = _draw(*self._call, formats)
        return self._drawing


def _end_with(parent: int) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _prepare(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    gc.disable()
    _draw("style.message_figure", ("0", ""), ("svg", *FILES))  # which loads all that it takes
    gc.freeze()
    gc.enable()


@contextmanager
def drawing_processes(n_threads: int | None) -> Iterator[None]:
    """Open it early: the processes then load their libraries while a core is idle.

    Unlike those of multiprocessing, loky's neither fork our threads nor run the user's script.
    """
    with ExitStack() as stack:
        if (count := min(thread_count(n_threads), _MOST_PROCESSES)) > 1 and not _pool.get():
            from joblib.externals.loky import ProcessPoolExecutor

            # A machine may have no semaphores, and a daemon may have no children.
            with suppress(OSError, NotImplementedError, AssertionError):
                alone = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
                pool = ProcessPoolExecutor(
                    count, initializer=_prepare, initargs=[os.getpid()], env=alone
                )
                stack.callback(pool.shutdown, kill_workers=True)
                pool.submit(int)  # they start with the first task
                stack.callback(_pool.reset, _pool.set(pool))
        yield
