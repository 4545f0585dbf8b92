"""Checkpoints of running fits. Each is named by its data and settings, so no other fit takes it."""

import os
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from hgnb.io.files.atomic import atomic_path, check_writable, remove_partial
from hgnb.io.versions import FORMAT_VERSION, check_version
from hgnb.notes import note

SECONDS_BETWEEN_CHECKPOINTS = 30.0
CHECKPOINT_ENDING = ".checkpoint.npz"
_finished: ContextVar[list[Path] | None] = ContextVar("finished", default=None)


@contextmanager
def keeping_checkpoints() -> Iterator[None]:
    """Keep finished fits' checkpoints until the block succeeds, in case a result fails to save."""
    paths: list[Path] = []
    token = _finished.set(paths)
    try:
        yield
    finally:
        _finished.reset(token)
    for path in paths:
        path.unlink(missing_ok=True)


class CheckpointFolder:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._next = time.monotonic() + SECONDS_BETWEEN_CHECKPOINTS
        check_writable(self._path("any"))

    def _path(self, fingerprint: str) -> Path:
        return self.folder / f"hgnb-{fingerprint}{CHECKPOINT_ENDING}"

    def load(self, fingerprint: str) -> dict[str, np.ndarray] | None:
        remove_partial(path := self._path(fingerprint))
        try:
            with path.open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            note(f"{path} is damaged, so the fit starts from the beginning.")
            return None
        check_version(int(arrays["format_version"]), path)
        return arrays

    def due(self) -> bool:
        return time.monotonic() >= self._next

    def save(self, fingerprint: str, arrays: dict[str, Any]) -> None:
        with atomic_path(self._path(fingerprint)) as scratch:
            np.savez(scratch, format_version=FORMAT_VERSION, **arrays)
        self._next = time.monotonic() + SECONDS_BETWEEN_CHECKPOINTS

    def discard(self, fingerprint: str) -> None:
        if (later := _finished.get()) is None:
            self._path(fingerprint).unlink(missing_ok=True)
        else:
            later.append(self._path(fingerprint))
