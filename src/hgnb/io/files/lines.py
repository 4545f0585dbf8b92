"""The lines of a text file, in whatever encoding it was saved."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from hgnb import limits
from hgnb.errors import InputError
from hgnb.io.files.compression import first_bytes, open_bytes
from hgnb.notes import note

SEPARATORS = "\t;,| "  # in order of preference
_LONG_LINE = 1 << 22
_UNDECODED = re.compile("[\udc80-\udcff]")


def _encoding(path: Path) -> str:
    block = first_bytes(path, 1 << 20)
    if block.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is an old workbook or a zip file. Save the table as CSV.")
    if block.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = block[::2].count(0), block[1::2].count(0)
    if abs(even - odd) > len(block) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise InputError(f"{path} is not a text table, nor another format that hgnb reads.")
    return "utf-8-sig"


def _as_windows(found: re.Match) -> str:
    return found[0].encode("utf-8", "surrogateescape").decode("cp1252")


def _check_long_line(line: str, path: Path) -> None:
    limits.LINE_LENGTH.check(len(line), path)
    fields = max(map(line.count, SEPARATORS))
    limits.CELLS.check(fields, path)
    limits.check_memory(400 * fields, path)


def read_lines(path: Path) -> Iterator[str]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    encoding, is_legacy, blank = _encoding(path), False, 0
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    try:
        with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding, errors) as file:
            while line := file.readline(limits.LINE_LENGTH.most + 1):
                if len(line) > min(_LONG_LINE, limits.LINE_LENGTH.most):
                    _check_long_line(line, path)
                if line[0] in '\n\t;,| #"' and not line.strip('\n\t;,| "')[:1].strip("#"):
                    limits.SKIPPED_LINES.check(blank := blank + 1, path)
                if not line.isascii():
                    if _UNDECODED.search(line):
                        line = _UNDECODED.sub(_as_windows, line)
                        if not is_legacy:
                            note(
                                f"{path} is not UTF-8, so it is read as Windows-1252. "
                                "Check its accented names."
                            )
                        is_legacy = True
                    # Names that look the same must match.
                    line = unicodedata.normalize("NFC", line).replace("\xa0", " ")
                if "\0" in line:
                    raise InputError(f"{path} is damaged: it has zero bytes amid its text.")
                yield line
    except UnicodeError as error:
        raise InputError(f"{path} has an unknown encoding. Save it as UTF-8.") from error
