"""The containers and formats that hgnb knows, each told by its content."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, NoReturn

import h5py

from hgnb import limits
from hgnb.errors import InputError
from hgnb.io.files import archives
from hgnb.io.files.compression import first_bytes, is_compressed
from hgnb.io.files.hierarchies import open_hdf5
from hgnb.io.formats import anndata_stores
from hgnb.io.formats.folders import find_counts, is_zarr
from hgnb.io.formats.long_table import is_long, read_long_table
from hgnb.io.formats.loom import read_loom
from hgnb.io.formats.matrix_market import read_matrix_market
from hgnb.io.formats.mtx_entries import BANNER
from hgnb.io.formats.r_files import read_r_file
from hgnb.io.formats.stored import Stored
from hgnb.io.formats.tenx import read_tenx_hdf5
from hgnb.io.formats.wide_table import read_count_table
from hgnb.io.names.evidence import Kind
from hgnb.io.r.parsing import SIGNATURE as R_SIGNATURE
from hgnb.io.text.splitting import Table, read_table
from hgnb.io.text.workbooks import is_workbook

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass
class Source:
    """A file or folder. Each look at its content is taken once, and only if a format asks."""

    path: Path
    rows: Kind | None = None  # what the user says its rows are

    @cached_property
    def start(self) -> bytes:
        return b"" if self.path.is_dir() else first_bytes(self.path)

    @property
    def is_hdf5(self) -> bool:
        # A block of the writer's own may come first, as in MuData's files.
        return any(self.start.startswith(_HDF5_SIGNATURE, place) for place in (0, 512, 1024, 2048))

    @cached_property
    def groups(self) -> set[str]:
        if not (self.is_hdf5 or (self.path.is_file() and h5py.is_hdf5(self.path))):
            return set()
        with open_hdf5(self.path) as file:
            return {"/", *file}

    @cached_property
    def table(self) -> Table:
        return read_table(self.path)


class Container(NamedTuple):
    fits: Callable[[Source], bool]
    open: Callable[[Path], AbstractContextManager[Path]]


class Format(NamedTuple):
    name: str
    fits: Callable[[Source], bool]
    read: Callable[[Source], Stored]


def _starts(pattern: bytes) -> Callable[[Source], bool]:
    return lambda source: re.match(pattern, source.start) is not None


def _refused(name: str, fits: Callable[[Source], bool], remedy: str) -> Format:
    def refuse(source: Source) -> NoReturn:
        raise InputError(f"{source.path} is {name}. {remedy}")

    return Format(name, fits, refuse)


_is_zip = _starts(rb"PK(\x03\x04|\x05\x06)")

# In both tables, the first entry that fits is taken.
CONTAINERS = (
    Container(lambda s: (s.is_hdf5 or _is_zip(s)) and is_compressed(s.path), archives.decompressed),
    Container(
        lambda s: _is_zip(s) and not is_workbook(s.path),
        lambda path: archives.extracted(path, archives.unzip),
    ),
    Container(
        lambda s: s.start[257:263] in (b"ustar\0", b"ustar "),
        lambda path: archives.extracted(path, archives.untar),
    ),
)
FORMATS = (
    Format("Zarr", lambda s: s.path.is_dir(), lambda s: anndata_stores.read_zarr(s.path)),
    Format("MuData", lambda s: "mod" in s.groups, lambda s: anndata_stores.read_h5mu(s.path)),
    Format("AnnData", lambda s: "obs" in s.groups, lambda s: anndata_stores.read_h5ad(s.path)),
    Format(
        "loom", lambda s: bool({"row_attrs", "col_attrs"} & s.groups), lambda s: read_loom(s.path)
    ),
    Format("10x HDF5", lambda s: bool(s.groups), lambda s: read_tenx_hdf5(s.path)),
    Format(
        "Matrix Market",
        _starts(b"(?i)" + BANNER.pattern),
        lambda s: read_matrix_market(s.path, s.rows),
    ),
    _refused(
        "a workbook",
        lambda s: _is_zip(s) or s.start[:4] == b"\xd0\xcf\x11\xe0",
        "Save the table as CSV.",
    ),
    Format("R", _starts(R_SIGNATURE), lambda s: read_r_file(s.path)),
    _refused(
        "an R file in an unusual format, such as ASCII or qs",
        _starts(
            rb"RD[XAB][1-9]\r?\n|[XB]\n[\0\2\3]\0\0|A\r?\n[23]\r?\n|\x0b\x0e\x0a[\x0c\xc1\xcd]"
        ),
        "In R, save the object again with plain saveRDS.",
    ),
    _refused(
        "a Parquet or Arrow file",
        _starts(rb"PAR1[\x00-\x1f][\x00-\x08]|ARROW1\0"),
        "Save it as CSV.",
    ),
    _refused("a 7-Zip or RAR archive", _starts(rb"7z\xbc\xaf|Rar!\x1a"), "Unpack it."),
    _refused(
        "a web page, and not the counts", _starts(rb"(?i)\s*<(!doctype|html)"), "Download it again."
    ),
    _refused("a Git LFS pointer", _starts(rb"version https://git-lfs"), "Run git lfs pull."),
    Format("long table", lambda s: is_long(s.table), lambda s: read_long_table(s.table, s.path)),
    Format("text table", lambda s: True, lambda s: read_count_table(s.table, s.path)),
)


@contextmanager
def opened(path: Path, rows: Kind | None) -> Iterator[tuple[Source, Format]]:
    """The counts inside any folders, archives and compression, and their format."""
    with ExitStack() as stack:
        source, depth = Source(path, rows), 0
        while True:
            if source.path.is_dir() and not is_zarr(source.path):
                source = Source(find_counts(source.path), rows)
            if not (source.path.is_file() or source.path.is_dir()):
                raise InputError(f"{source.path}: there is no such file or folder.")
            container = next((each for each in CONTAINERS if each.fits(source)), None)
            if container is None:
                break
            limits.COMPRESSION_DEPTH.check(depth := depth + 1, path)
            source = Source(stack.enter_context(container.open(source.path)), rows)
        yield source, next(each for each in FORMATS if each.fits(source))
