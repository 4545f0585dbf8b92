"""Read a file's bytes through any gzip, bzip2, xz or zstd, detected by content and not by name."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from xopen import xopen

from hgnb import limits
from hgnb.errors import InputError

_BLOCK = 1 << 20
# A decompressor reads up to 512 kB ahead, which must be a small part of what is measured.
_COMPRESSED_SAMPLE = 4 * _BLOCK


class _Checked(io.RawIOBase):
    """A decompressor's output, which is refused if it is damaged or past the limits."""

    def __init__(self, source: IO[bytes], file: IO[bytes], path: Path) -> None:
        self.source, self.file, self.path, self.size = source, file, path, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            block = self.source.read(len(buffer))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each decompressor has its own classes
            message = f"{self.path} is cut off or damaged ({error}). Copy it again."
            raise InputError(message) from error
        self.size += len(block)
        limits.check_unpacked(self.size, self.file.tell(), self.path)
        buffer[: len(block)] = block
        return len(block)


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    with path.open("rb") as file, ExitStack() as stack:
        # Without its name, or xopen would go by the extension.
        file.raw.name = ""  # type: ignore[attr-defined]
        stream, depth = file, 0
        # Downloads often come gzipped twice. xopen returns an uncompressed stream as it is.
        while (inner := xopen(stream, "rb", threads=0)) is not stream:
            layer = _Checked(stack.enter_context(inner), file, path)
            stream = stack.enter_context(io.BufferedReader(layer, _BLOCK))
            limits.COMPRESSION_DEPTH.check(depth := depth + 1, path)
        yield stream


def is_compressed(path: Path) -> bool:
    with open_bytes(path) as stream:
        return isinstance(stream.raw, _Checked)


def first_bytes(path: Path, size: int = 4096) -> bytes:
    with open_bytes(path) as file:
        return file.read(size)


def sample_bytes(path: Path) -> tuple[bytes, float]:
    """A sample of the content, and about how many times larger the whole is."""
    size = path.stat().st_size
    with open_bytes(path) as stream:
        if not isinstance(stream.raw, _Checked):
            pieces = []
            for start in range(0, size, max(size, _BLOCK) // 128):
                stream.seek(start)
                pieces.append(stream.read(_BLOCK // 128))
            return b"".join(pieces), size / max(sum(map(len, pieces)), 1)
        sample, layer = stream.read(_BLOCK), stream.raw
        # Enough to see the compression ratio. One that is too high is followed up to the limit.
        while layer.file.tell() < _COMPRESSED_SAMPLE and (block := stream.read(_BLOCK)):
            sample = block if len(block) == _BLOCK else sample  # the first may be all header
            if layer.size > limits.RATIO_CHECKED_FROM:
                break
        return sample, layer.size / max(len(sample), 1) * size / layer.file.tell()
