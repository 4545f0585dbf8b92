"""A folder of files that no other user can have written.

It is opened once, and the checks, reads and writes all go through that descriptor. So someone who
can write its parents gains nothing by renaming it, or by putting a link in its place.
"""

import errno
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from hgnb.notes import log

_HAS_OWNERS = sys.platform != "win32"
# A link is not followed, and a pipe does not block.
_PLAIN_FILE = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


def _require_private(status: os.stat_result) -> None:
    if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(errno.EACCES, "another user owns it, or can write to it")


class PrivateFolder(NamedTuple):
    path: Path  # from the descriptor, if there is one
    descriptor: int | None

    def _open(self, path: str, flags: int) -> int:
        return os.open(path, flags | _PLAIN_FILE, 0o600, dir_fd=self.descriptor)

    def read(self, name: str) -> bytes:
        """Files are checked too, since the folder may have been open to others before."""
        with open(self.path / name, "rb", opener=self._open) as file:
            if _HAS_OWNERS:
                _require_private(os.fstat(file.fileno()))
            return file.read() or b""  # a pipe may give None

    def write(self, name: str, content: bytes) -> None:
        """A reader sees all of it or none of it."""
        scratch, within = self.path / f".partial-{uuid.uuid4().hex}", self.descriptor
        try:
            with open(scratch, "xb", opener=self._open) as file:
                file.write(content)
            os.replace(scratch, self.path / name, src_dir_fd=within, dst_dir_fd=within)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(scratch, dir_fd=within)


def _descriptor_of(path: Path) -> int:
    path.mkdir(0o700, parents=True, exist_ok=True)
    owner = path.lstat().st_uid  # a link of the user's own is followed
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        _require_private(os.fstat(descriptor))
        if owner != os.geteuid():
            raise PermissionError(errno.EACCES, "it is another user's link")
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


@contextmanager
def private_folder(wanted: Path) -> Iterator[PrivateFolder]:
    """`wanted` if it is private, or else one beside it with the user's id. Raises OSError.

    Windows has no such ids. There, only folders inside the user's profile count as private.
    """
    if not _HAS_OWNERS:
        home = Path.home().resolve()
        path = wanted if wanted.resolve().is_relative_to(home) else home / ".cache" / wanted.name
        path.mkdir(0o700, parents=True, exist_ok=True)
        yield PrivateFolder(path, None)
        return
    try:
        descriptor = _descriptor_of(wanted)
    except OSError as error:
        own = wanted.with_name(f"{wanted.name}-{os.geteuid()}")
        is_new, descriptor = not own.exists(), _descriptor_of(own)
        if is_new:
            log.warning("hgnb does not use %s (%s), and makes %s.", wanted, error.strerror, own)
    try:
        yield PrivateFolder(Path(), descriptor)
    finally:
        os.close(descriptor)
