"""Extract an archive or a compressed file into a temporary folder, and nowhere else."""

import errno
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from hgnb import limits
from hgnb.errors import InputError, standing_in
from hgnb.io.files.atomic import naming_failure
from hgnb.io.files.compression import open_bytes
from hgnb.notes import note

_BLOCK = 1 << 22


def _require_room(size: int, folder: Path, path: Path) -> None:
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"Unpacking {path} needs more than the {free / 1e9:,.1f} GB that are free in "
            f"{folder.parent}. Set TMPDIR to a larger disk."
        )


def _member_name(name: str, path: Path) -> str:
    """With forward slashes. Before Python 3.11.4, tarfile cannot refuse an unsafe path itself."""
    inner = PureWindowsPath(name)
    if inner.anchor or ".." in inner.parts:
        raise InputError(f"{path} holds {name!r}, which lies outside it. Pack it anew.")
    return name.replace("\\", "/")


def unzip(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        size = sum(member.file_size for member in members)
        limits.ARCHIVE_MEMBERS.check(len(members), path)
        limits.check_unpacked(size, path.stat().st_size, path)
        _require_room(size, folder, path)
        for member in members:
            member.filename = _member_name(member.filename, path)
        archive.extractall(folder, members)


def untar(path: Path, folder: Path) -> None:
    with open_bytes(path) as file, tarfile.open(fileobj=file, mode="r|") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        size = 0
        for number, member in enumerate(archive, start=1):
            limits.ARCHIVE_MEMBERS.check(number, path)
            if member.isfile():
                member.name = _member_name(member.name, path)
                limits.check_unpacked(size := size + member.size, path.stat().st_size, path)
                _require_room(member.size, folder, path)
                archive.extract(member, folder, set_attrs=False)
            elif not member.isdir():
                note(f"{path}: skipped {member.name!r}, which is a link and not a file.")
        while file.read(_BLOCK):  # a checksum at the end is all that shows some damage
            pass


@contextmanager
def extracted(path: Path, extract: Callable[[Path, Path], None]) -> Iterator[Path]:
    """A folder that holds the archive's regular files."""
    with tempfile.TemporaryDirectory(prefix="hgnb-") as scratch:
        try:
            extract(path, folder := Path(scratch))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each method of compression has its own classes
            if isinstance(error, OSError) and error.errno in (
                errno.EFBIG,
                errno.ENOSPC,
                errno.EDQUOT,
            ):
                with naming_failure(scratch):
                    raise
            raise InputError(
                f"{path} is cut off, damaged or locked ({error}). Copy it again. "
                "Is it a workbook? Save the table as CSV."
            ) from error
        with standing_in(folder, path):
            yield folder


@contextmanager
def decompressed(path: Path) -> Iterator[Path]:
    """A plain copy, for the formats that cannot be read as a stream."""
    with tempfile.TemporaryDirectory(prefix="hgnb-") as scratch:
        copy = Path(scratch, path.name)
        with naming_failure(copy), open_bytes(path) as source, copy.open("wb") as file:
            while block := source.read(_BLOCK):
                _require_room(len(block), copy.parent, path)
                file.write(block)
        with standing_in(copy, path):
            yield copy
