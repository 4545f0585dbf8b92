"""Parse R's serialisation, as "R Internals" and R's `serialize.c` describe it. Nothing is run.

Most of a saved object is numbers that we do not need, such as scaled data. So long vectors are
passed over, and read on a second pass if they are asked for.
"""

import io
import re
import struct
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from hgnb import limits
from hgnb.errors import InputError
from hgnb.io.files.compression import is_compressed, open_bytes
from hgnb.io.files.hierarchies import refusing_damage
from hgnb.io.r.objects import NULL, RObject, Type, Unread

SIGNATURE = rb"(RDX[23]\n)?X\n\0\0\0[\2\3]"
HAS_CLASS, HAS_ATTRIBUTES, HAS_TAG, IS_LATIN1, IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 14, 1 << 15
STRING = 9
DTYPES = {Type.LOGICAL: "i4", Type.INTEGER: "i4", Type.DOUBLE: "f8"}

_PAIRS = 2, 3, 5, 6, 17  # a pairlist, function, promise, call and dots
_BUILT_IN, _BYTE_WIDTHS = (7, 8), {15: 16, 24: 1}  # complex numbers and raw bytes
_EXPRESSION, _BYTE_CODE, _POINTER, _WEAK_REFERENCE, _ALTREP, _REFERENCE = 20, 21, 22, 23, 238, 255
_SINGLETONS = 241, 242, 250, 251, 252, 253  # such as the global environment
_NAMED_ENVIRONMENTS = 247, 248, 249
# In byte code, calls have a form of their own.
_CALLS, _CALLS_WITH_ATTRIBUTES, _REPEATED_CALL, _FIRST_CALL = (2, 6), (239, 240), 243, 244
_EMPTY_SLOT = "\x01NULL\x01"
_CODE_PAGE = re.compile(r"(CP|WINDOWS-|ISO-?8859-|GB|BIG|EUC-|SHIFT_|KOI8-)\w+", re.I)
_BLOCK, _LONG_VECTOR = 1 << 20, 1 << 23  # bytes
_BYTES_PER_OBJECT, _BYTES_PER_STRING = 250, 70
_INTEGER, _TWO_INTEGERS = struct.Struct(">i"), struct.Struct(">ii")

# It yields a parser for each object inside its own, and is sent that object.
Parsing = Generator[Any, RObject, Any]


class _Stream:
    """The unpacked bytes. To go back, it starts again."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self.stack, self.place = path, stack, 0
        self.file = stack.enter_context(open_bytes(path))

    def take(self, size: int) -> bytes:
        content = self.file.read(size)
        if len(content) < size:
            raise InputError(f"{self.path} is cut off. Copy or save it again.")
        self.place += size
        return content

    def go_to(self, place: int) -> None:
        if self.file.seekable():
            self.place = self.file.seek(place, io.SEEK_SET)
        elif place < self.place:
            self.stack.close()
            self.file, self.place = self.stack.enter_context(open_bytes(self.path)), 0
        while self.place < place:
            self.take(min(place - self.place, _BLOCK))

    def numbers(self, length: int, dtype: np.dtype) -> np.ndarray:
        limits.check_memory(length * dtype.itemsize, self.path)
        values, step = np.empty(length, dtype), _BLOCK // dtype.itemsize
        for start in range(0, length, step):
            part = values[start : start + step]
            part[:] = np.frombuffer(self.take(part.nbytes), dtype.newbyteorder(">"))
        return values


def _as_character(number: float, penalty: int) -> str:
    """R writes a double with 15 digits, and with an exponent if that is shorter."""
    if not np.isfinite(number):
        return str(number).title().replace("Nan", "NaN")
    fixed = np.format_float_positional(float(f"{number:.15g}") + 0, trim="-")
    short = np.format_float_scientific(float(fixed), trim="-")
    return fixed if len(fixed) <= len(short) + penalty else short


class _Parser:
    def __init__(self, stream: _Stream, whole: bool) -> None:
        self.stream, self.path, self.whole = stream, stream.path, whole
        self.size, self.is_packed = self.path.stat().st_size, is_compressed(self.path)
        self.references: list[RObject] = []
        self.encodings = ["utf-8"]
        self.parts, self.held, self.next_check = 0, 0, 0

    def integer(self) -> int:
        return _INTEGER.unpack(self.stream.take(4))[0]

    def hold(self, size: int, parts: int = 0) -> None:
        """Count what is about to be made. A part takes time, however well it compresses."""
        self.held, self.parts = self.held + size, self.parts + parts
        if self.held > self.next_check:
            limits.check_memory(self.held, self.path)
            limits.check_r_parts(self.parts, self.size, self.path)
            self.next_check = self.held + 10 * _BLOCK

    def check_room(self, length: int, bytes_each: int) -> int:
        end = self.stream.place + length * bytes_each
        if length < 0:
            raise ValueError("a length is negative")
        if end > (limits.most_unpacked(self.size) if self.is_packed else self.size):
            raise InputError(
                f"{self.path} is cut off or damaged: it states {length:,} values, which its size "
                "cannot hold. Copy it again, or save it with compress = FALSE."
            )
        return length

    def length(self, bytes_each: int) -> int:
        if (length := self.integer()) == -1:  # a long vector
            length = int.from_bytes(self.stream.take(8))
        return self.check_room(length, bytes_each)

    def decoded(self, content: bytes, flags: int) -> str:
        """Text with no mark is often UTF-8, whatever the session's encoding was."""
        if b"\0" in content:
            raise ValueError("its text has a null byte")
        for encoding in () if flags & IS_LATIN1 else self.encodings:
            with suppress(UnicodeError, LookupError):
                return content.decode(encoding)
        return content.decode("cp1252", "replace")  # which is what R means by latin1

    def strings(self, length: int) -> list[str | None]:
        self.hold(length * _BYTES_PER_STRING, length)
        take, found = self.stream.take, []
        known: dict[tuple[bytes, int], str] = {}
        for _ in range(length):
            flags, size = _TWO_INTEGERS.unpack(take(8))
            if flags & 255 != STRING or size < -1:
                raise ValueError("its text is garbled")
            if size > _BYTES_PER_STRING:
                self.hold(3 * self.check_room(size, 1))
            if (key := (take(max(size, 0)), flags)) not in known:
                known[key] = self.decoded(*key)
            found.append(None if size == -1 else known[key])
        return found

    def numbers(self, dtype: np.dtype) -> np.ndarray | Unread:
        length, stream = self.length(dtype.itemsize), self.stream
        if self.whole or length * dtype.itemsize < _LONG_VECTOR:
            self.hold(length * dtype.itemsize)
            return stream.numbers(length, dtype)
        first = stream.place
        stream.go_to(first + length * dtype.itemsize)

        def read(start: int, stop: int) -> np.ndarray:
            stream.go_to(first + start * dtype.itemsize)
            return stream.numbers(stop - start, dtype)

        return Unread(length, read)

    def pass_bytes(self, bytes_each: int) -> None:
        size = self.length(bytes_each) * bytes_each
        self.stream.go_to(self.stream.place + size)

    def pairs(self, flags: int) -> Parsing:
        """Each link holds the rest, so a loop keeps a long list from counting as a deep one."""
        found = RObject(Type.PAIRLIST if flags & 255 == Type.PAIRLIST else Type.OTHER, {})
        while flags & 255 in _PAIRS:
            if flags & HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & HAS_TAG else NULL
            name = tag.content if tag.type is Type.SYMBOL else str(len(found) + 1)
            found.content[name] = yield self.item()
            flags = self.integer()
        if last := (yield self.item(flags)):
            found.content[str(len(found) + 1)] = last
        return found

    def environment(self) -> Parsing:
        self.references.append(found := RObject(Type.ENVIRONMENT, {}))
        self.integer()  # whether it is locked
        yield self.item()  # its parent
        frame = yield self.item()
        table = yield self.item()
        for bucket in frame, *(bucket for _, bucket in table.items()):
            if bucket.type is Type.PAIRLIST:
                self.hold(len(bucket) * _BYTES_PER_STRING)
                found.content.update(bucket.content)
        found.attributes = yield from self.attributes()
        return found

    def attributes(self) -> Parsing:
        pairs = yield self.item()
        return pairs.content if pairs.type is Type.PAIRLIST else {}

    def byte_code(self) -> Parsing:
        yield self.item()  # the instructions
        for _ in range(self.length(4)):
            code = self.integer()
            yield self.byte_code() if code == _BYTE_CODE else self.call(code)

    def call(self, code: int) -> Parsing:
        while code in (*_CALLS, *_CALLS_WITH_ATTRIBUTES, _FIRST_CALL):
            if code == _FIRST_CALL:
                _, code = self.integer(), self.integer()
            if code in _CALLS_WITH_ATTRIBUTES:
                yield self.item()
            yield self.item()  # the tag
            yield self.call(self.integer())
            code = self.integer()
        if code == _REPEATED_CALL:
            self.integer()
        else:
            yield self.item()

    def sequence(self, type: Type, state: RObject) -> RObject:
        length, first, step = map(int, state.numbers())
        self.check_room(length, 0)

        def read(start: int, stop: int) -> np.ndarray:
            limits.check_r_parts(stop - start, self.size, self.path)
            return (first + step * np.arange(start, stop)).astype(DTYPES[type])

        return RObject(type, Unread(length, read))

    def deferred_text(self, numbers: RObject, penalty: RObject) -> RObject:
        self.hold(len(numbers) * _BYTES_PER_STRING, 5 * len(numbers))
        values, places = np.unique(numbers.numbers(), return_inverse=True)
        if numbers.type is Type.DOUBLE:
            scipen = int(penalty.numbers()[0])
            texts = [None if np.isnan(each) else _as_character(each, scipen) for each in values]
        else:
            texts = [None if each == np.iinfo("i4").min else str(each) for each in values]
        return RObject(Type.CHARACTER, [texts[place] for place in places.tolist()])

    def altrep(self) -> Parsing:
        """A vector in a compact form, such as 1:n."""
        name = (yield self.item()).at("$1").content
        state = yield self.item()
        if name in ("compact_intseq", "compact_realseq"):
            found = self.sequence(Type.INTEGER if "int" in name else Type.DOUBLE, state)
        elif name == "deferred_string":
            found = self.deferred_text(state.at("$1"), state.at("$2"))
        elif str(name).startswith("wrap_"):
            found = RObject(state.at("$1").type, state.at("$1").content)
        else:
            found = RObject(Type.OTHER)
        found.attributes = yield from self.attributes()
        return found

    def item(self, flags: int | None = None) -> Parsing:
        flags = self.integer() if flags is None else flags
        code = flags & 255
        self.hold(_BYTES_PER_OBJECT, 1)
        if code == Type.NULL or code in _SINGLETONS:
            return NULL
        if code == _REFERENCE:
            return self.references[(flags >> 8 or self.integer()) - 1]
        if code == Type.SYMBOL:
            name = self.strings(1)[0] or ""
            self.references.append(NULL if name == _EMPTY_SLOT else RObject(Type.SYMBOL, name))
            return self.references[-1]
        if code in _PAIRS:
            return (yield from self.pairs(flags))
        if code == Type.ENVIRONMENT:
            return (yield from self.environment())
        if code == _ALTREP:
            return (yield from self.altrep())
        found = RObject(Type.OTHER)
        if code in (*_NAMED_ENVIRONMENTS, _POINTER, _WEAK_REFERENCE):
            self.references.append(found)
        if code in DTYPES:
            found = RObject(Type(code), self.numbers(np.dtype(DTYPES[Type(code)])))
        elif code == Type.CHARACTER:
            found = RObject(Type.CHARACTER, self.strings(self.length(8)))
        elif code in (Type.LIST, _EXPRESSION):
            found, length = RObject(Type.LIST, []), self.length(4)
            limits.check_r_parts(self.parts + length, self.size, self.path)
            for _ in range(length):
                found.content.append((yield self.item()))
        elif code == Type.S4:
            found = RObject(Type.S4)
        elif code in _NAMED_ENVIRONMENTS:
            self.integer()
            self.strings(self.length(8))
        elif code in (*_BUILT_IN, *_BYTE_WIDTHS, STRING):
            self.pass_bytes(_BYTE_WIDTHS.get(code, 1))
        elif code == _BYTE_CODE:
            self.integer()  # how many calls are repeated
            yield self.byte_code()
        elif code == _POINTER:
            yield self.item()
            yield self.item()
        elif code != _WEAK_REFERENCE:
            raise ValueError(f"R has no type {code}")
        if flags & HAS_ATTRIBUTES:
            found.attributes = yield from self.attributes()
        return found

    def file(self) -> RObject:
        if not (start := re.match(SIGNATURE, self.stream.file.peek(11)[:11])):
            raise InputError(f"{self.path} is no .rds or .rda file, or is cut off.")
        self.stream.take(start.end() + 8)  # with the versions of R
        if start[0].endswith(b"\3"):
            native = self.stream.take(min(self.length(1), 64)).decode("ascii")
            self.encodings += [native] if _CODE_PAGE.fullmatch(native) else []
        # A stack of our own, since real objects lie deeper than Python's allows.
        stack = [self.item()]
        found: Any = None
        while stack:
            try:
                stack.append(stack[-1].send(found))
                limits.R_DEPTH.check(len(stack), self.path)
                found = None
            except StopIteration as done:
                found = done.value
                stack.pop()
        self.stream.file.read(1)  # at its end, a decompressor checks its checksum
        return found


@contextmanager
def open_r(path: Path, *, whole: bool = False) -> Iterator[RObject]:
    """The object in an `.rds` file, or a pairlist of those in an `.rda` file.

    An error in the block is taken for damage, since the file may have anything in any place.
    """
    with ExitStack() as stack, refusing_damage(path):
        yield _Parser(_Stream(path, stack), whole).file()


def read_r(path: Path) -> RObject:
    """As `open_r`, but with all its numbers in memory."""
    with open_r(path, whole=True) as found:
        return found
