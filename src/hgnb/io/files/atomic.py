"""Write a file so that a reader sees all of it or none of it, and lose no one else's."""

import glob
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from hgnb.errors import InputError, WriteError, as_known
from hgnb.notes import note

_ID_LENGTH = 12


@contextmanager
def naming_failure(path: object) -> Iterator[None]:
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(as_known(f"Cannot write {path}: {error.strerror or error}.")) from error


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffixes; it replaces `path` if the block succeeds."""
    target = Path(path).resolve()
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:_ID_LENGTH]}-{target.name}")
    with naming_failure(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def remove_partial(path: Path) -> None:
    """What killed runs left of this file."""
    for partial in path.parent.glob(f".partial-{'?' * _ID_LENGTH}-{glob.escape(path.name)}"):
        partial.unlink(missing_ok=True)


def move_aside(paths: Sequence[Path]) -> None:
    """To such names as `genes.1.tsv`. They share a number, since they may belong together."""
    choices = ([path.with_stem(f"{path.stem}.{number}") for path in paths] for number in count(1))
    free = next(places for places in choices if not any(map(os.path.lexists, places)))
    for path, place in zip(paths, free, strict=True):
        path.rename(place)
    if paths:
        moves = (f"{path} is now {place.name}" for path, place in zip(paths, free, strict=True))
        note(f"Kept what you may have written or edited: {', '.join(moves)}.")


def make_way(path: Path, is_ours: Callable[[Path], bool]) -> None:
    """Before one file is written where the user asked for it."""
    remove_partial(path)
    if path.is_file() and path.stat().st_size and not is_ours(path):
        move_aside([path])


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output path now, not after the work is done."""
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder.")


def check_output(output: Path, *inputs: str | os.PathLike[str] | None) -> None:
    check_writable(output)
    for source in (Path(path) for path in inputs if path is not None):
        if source.exists() and output.exists() and output.samefile(source):
            raise InputError(f"{output} is an input too. Write to another place.")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
