"""A folder that one run at a time writes to, and that knows which of its files are hgnb's."""

import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from hgnb.errors import InputError, first_few, standing_in
from hgnb.io.files.atomic import (
    check_writable,
    move_aside,
    naming_failure,
    remove_partial,
    write_text,
)
from hgnb.io.files.swap import Swap, files_under
from hgnb.notes import log

HIDDEN = ".hgnb"
_MANIFEST = f"{HIDDEN}/files.json"


class Entry(NamedTuple):
    origin: str  # the result that the file is a part of
    checksum: str


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def manifest_of(folder: Path) -> dict[str, Entry]:
    """The files that hgnb wrote there, as it wrote them."""
    try:
        listed = json.loads((folder / _MANIFEST).read_bytes())
        files = {name: Entry(*entry) for name, entry in listed.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}  # then no file is taken for ours, which loses nothing
    # A folder may come from someone else, so its list is not trusted to stay inside it.
    home = folder.resolve()
    return {n: file for n, file in files.items() if (home / n).resolve().is_relative_to(home)}


def _is_among(file: Path, *entries: Entry | None) -> bool:
    checksums = [entry.checksum for entry in entries if entry]
    return file.is_file() and not file.is_symlink() and sha256(file) in checksums


class OutputFolder:
    def __init__(self, path: Path, spared: Iterable[Path]) -> None:
        self.path = path
        self.spared = [*spared]  # files and folders that are never removed, such as the inputs
        # Of new files: checksums that are being found elsewhere. None means that one was not.
        self.checksums: dict[str, Callable[[], str | None]] = {}
        self._swap = Swap(path, path / HIDDEN / "partial")
        self._swap.settle()  # a killed run's

    def _is_spared(self, name: str) -> bool:
        return any((self.path / name).resolve().is_relative_to(p.resolve()) for p in self.spared)

    def _replace(self, origin: str, stale: Collection[str]) -> list[str]:
        """Returns the names of the files that it removed, with no new one in their place."""
        found = {name: wait() for name, wait in self.checksums.items()}
        new = {
            name: Entry(origin, found.get(name) or sha256(self._swap.new / name))
            for name in files_under(self._swap.new)
        }
        stale = [name for name in stale if name not in new and not self._is_spared(name)]
        old = manifest_of(self.path)
        staying = {name: entry for name, entry in old.items() if name not in stale}
        write_text(self._swap.new / _MANIFEST, json.dumps(staying | new, indent=1))
        for name in *new, *stale:
            check_writable(self.path / name)
            remove_partial(self.path / name)
        # The largest first, so that the tables which people edit are judged at the last moment.
        there = [name for name in (*new, *stale) if os.path.lexists(self.path / name)]
        there.sort(key=lambda name: -(self.path / name).lstat().st_size)
        theirs = [
            name for name in there if not _is_among(self.path / name, old.get(name), new.get(name))
        ]
        move_aside([self.path / name for name in sorted(theirs)])
        self._swap.commit(removed := [name for name in stale if name in {*there} - {*theirs}])
        return removed

    @contextmanager
    def writing(self, origin: str, stale: Callable[[], Collection[str]] = tuple) -> Iterator[Path]:
        """Yield an empty folder. If the block succeeds, its files take their places together.

        They are recorded as parts of `origin`. The `stale` files go at the same moment.
        """
        with naming_failure(self.path), standing_in(self._swap.new, self.path):
            try:
                self._swap.new.mkdir(parents=True)
                yield self._swap.new
                removed = self._replace(origin, stale())
            finally:
                self.checksums.clear()
                self._swap.settle()
        for emptied in {(self.path / name).parent for name in removed}:
            with suppress(OSError):
                emptied.rmdir()
        if removed:
            log.info("Removed an earlier run's %s from %s", first_few(removed, 100), self.path)


@contextmanager
def claimed(path: Path, spared: Iterable[Path] = ()) -> Iterator[OutputFolder]:
    """Hold the folder for this run. If the run writes nothing, it leaves nothing."""
    made = [place for place in (path / HIDDEN, path, *path.parents) if not place.exists()]
    lock = FileLock(path / HIDDEN / "lock")
    with naming_failure(path):
        (path / HIDDEN).mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"Another run of hgnb is writing to {path}. Wait for it, or choose another folder."
            ) from None
    try:
        yield OutputFolder(path, spared)
    finally:
        is_unused = made and not (path / _MANIFEST).exists()
        with suppress(OSError):  # on Windows, it is the release that removes the lock's file
            if is_unused:
                Path(lock.lock_file).unlink()
        lock.release()
        with suppress(OSError):
            for place in made if is_unused else ():
                place.rmdir()
