"""Write HDF5 so that a full disk is an ordinary error.

If one of its own writes fails, HDF5 cannot close the file: it prints a traceback for each open
object, and crashes as Python exits. So it is never told, and the failure is raised afterwards.
"""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py

from hgnb.io.files.atomic import atomic_path


class _DeferringFile(io.FileIO):
    failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)  # which would hold on to HDF5's buffer
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        """HDF5 reads back what it takes to be written. It must get zeros, and not stray bytes."""
        whole = memoryview(buffer).cast("B")
        whole[:] = self.read(len(whole)).ljust(len(whole), b"\0")
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def hdf5_output(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    with atomic_path(path) as scratch, _DeferringFile(scratch, "w+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                yield file
        finally:
            if stream.failure:
                raise stream.failure
