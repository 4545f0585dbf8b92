"""Draw a report's plots in other processes, while this one does the rest.

Matplotlib holds Python's lock, so threads gain nothing. It is loaded only where a plot is drawn.
"""

import gc
import os
import pickle
import pkgutil
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import psutil

from hgnb.threads import thread_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = TypeVar("Result")

FILES = "pdf", "png"
_DPI = {"svg": 150, "pdf": 300, "png": 300}
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",  # which leaves text to the browser, with its fonts for any script
    "svg.hashsalt": "hgnb",
    "axes.titley": 1,  # nothing is above a panel, and looking for it takes a tenth of the time
}
_MOST_PROCESSES = 4  # each takes a second to start, and 150 MB
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
# Python must not import from the working folder, where anyone's random.py may lie.
_ENVIRONMENT = {"PYTHONSAFEPATH": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_pool: ContextVar[Any] = ContextVar("pool", default=None)
_plots: ContextVar[dict[bytes, Callable[[], Any]]] = ContextVar("plots")  # by their pickled calls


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
        mpl.rcParams.update(STYLE | _SETTINGS)
        lay_out(figure := _figure(function, arguments))
        images = {kind: image(figure, kind, _DPI[kind]) for kind in formats}
    return Drawing(images, any(str(warning.message).startswith("Glyph") for warning in caught))


def begun(function: Callable[..., Result], *arguments: Any) -> Callable[[], Result | None]:
    """Have another process call it. This gives a way to wait for the result.

    That is None if there are no such processes, or if it failed there. The caller then does the
    work, and so raises any error itself.
    """
    if pool := _pool.get():
        with suppress(RuntimeError, OSError):  # a process was killed, or cannot start
            task = pool.submit(function, *arguments)
            return lambda: None if task.exception() else task.result()
    return lambda: None


class Plot:
    """The figure that a function such as "steps.marker_figure" makes of these arguments.

    Within `drawing_processes` it is begun at once, unless the same plot was made ahead of time.
    Otherwise it is drawn when it is asked for.
    """

    def __init__(self, function: str, *arguments: Any, is_inline: bool = True) -> None:
        self._call, self._drawing = (function, arguments), Drawing({}, False)
        call, earlier = (*self._call, ("svg",) * is_inline + FILES), _plots.get({})
        key = pickle.dumps(call) if _pool.get() else b""
        self._begun = earlier[key] = earlier.get(key) or begun(_draw, *call)

    def figure(self) -> "Figure":
        return _figure(*self._call)

    def drawing(self, *formats: str) -> Drawing:
        if drawn := self._begun():
            return drawn
        if not self._drawing.images.keys() >= {*formats}:
            self._drawing = _draw(*self._call, formats)
        return self._drawing


def _end_with(parent: int) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _prepare(parent: int, spare_cores: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # for Windows
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    gc.disable()
    with spare_cores:  # the parent keeps one
        _draw("style.message_figure", ("0", ""), ("svg", *FILES))  # which loads all that it takes
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Processes that start in here leave Ctrl-C to their parent, and print no traceback."""
    with ExitStack() as stack:
        if os.name == "posix":
            resource_tracker.ensure_running()  # or loky starts it, and that lifts the mask
            earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, earlier)
        yield


def _started(count: int) -> Any:
    """Unlike multiprocessing, loky neither forks our threads nor runs the user's script again."""
    from joblib.externals.loky import ProcessPoolExecutor
    from joblib.externals.loky.backend import get_context

    own = {name: os.environ[name] for name in _ENVIRONMENT if name in os.environ}
    os.environ.update(_ENVIRONMENT)  # loky's own `env` does not reach its tracker of resources
    try:
        given = os.getpid(), get_context().Semaphore(count - 1)
        pool = ProcessPoolExecutor(count, initializer=_prepare, initargs=given, env=_ENVIRONMENT)
        with _uninterrupted():
            pool.submit(int)  # they start with the first task
        return pool
    except (OSError, ImportError, NotImplementedError, AssertionError):
        return None  # a machine may have no semaphores, and a daemon may have no children
    finally:
        for name in _ENVIRONMENT:
            del os.environ[name]
        os.environ.update(own)


@contextmanager
def drawing_processes(n_threads: int | None) -> Iterator[None]:
    """Open it early: the processes then load their libraries while a core is idle."""
    count = min(thread_count(n_threads), _MOST_PROCESSES)
    if count == 1 or _pool.get() or not (pool := _started(count)):
        yield
        return
    tokens = _pool.set(pool), _plots.set({})
    try:
        yield
    finally:
        for token in tokens:
            token.var.reset(token)
        pool.shutdown(kill_workers=True)  # they hold nothing, and would take a while to clear up
