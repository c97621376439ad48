"""Opening inputs, whatever their compression and encoding."""

import codecs
import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

from gapwalk.errors import InputError, UsageError
from gapwalk.formats.bgzf import BGZF_END, is_bgzf

MAX_LINE = 1 << 32  # a chromosome may stand on one line

# The first bytes of the binary formats, so that a tool can tell them apart without loading their readers.
GRAPH_MAGIC, READ_STREAM_MAGIC = b"GAPWALKG", b"GAPWALKR"
BAM_MAGIC, CRAM_MAGIC, BCF_MAGIC = b"BAM\x01", b"CRAM", b"BCF\x02"
SAM_TEXT = re.compile(rb"@(HD|SQ|RG|PG)\t[A-Z]{2}:|@CO\t|[^\s@>]+\t\d+\t\S+\t\d+\t\d+\t(\*|\d+[MIDNSHP=X])")

COMPRESSIONS = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zst", b"P*M\x18": "zst"}
_MARKS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


class Input(io.RawIOBase):
    """A byte stream that can look ahead even on a pipe, and turns a decoder's errors into an InputError."""

    def __init__(self, path: str, source: Any, layer: str | None = None, under: "Input | None" = None) -> None:
        self.path = path
        self._source, self._layer, self._under = source, layer, under
        self._ahead = b""
        self._position = 0
        self._tail = b""
        self._bgzf = under is not None and is_bgzf(under.head(18))

    def readable(self) -> bool:
        return True

    def head(self, size: int) -> bytes:
        """The next `size` bytes, or all that are left, without consuming them."""
        while len(self._ahead) < size:
            more = bytearray(size - len(self._ahead))
            if not (count := self._fetch(memoryview(more))):
                break
            self._ahead += more[:count]
        return self._ahead[:size]

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        if not self._ahead:
            return self._fetch(view)
        count = min(len(view), len(self._ahead))
        view[:count], self._ahead = self._ahead[:count], self._ahead[count:]
        return count

    def fill(self, buffer: Any) -> int:
        """Like `readinto`, but short only at the end of the input."""
        view, done = memoryview(buffer).cast("B"), 0
        while done < len(view) and (count := self.readinto(view[done:])):
            done += count
        return done

    def take(self, size: int) -> bytearray:
        """The next `size` bytes, or all that are left. A corrupt size costs no more memory than the input holds."""
        data = bytearray(min(size, 1 << 24))
        del data[self.fill(data) :]
        while 1 << 24 <= len(data) < size and (more := self.take(min(size - len(data), 1 << 24))):
            data += more
        return data

    def _fetch(self, view: memoryview) -> int:
        try:
            count = self._source.readinto(view)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each decompressor has error classes of its own
            cause = f"{self._layer} data is cut short or corrupt" if self._layer else "cannot be read"
            raise InputError(self.path, f"after {self._position} bytes", f"{cause} ({error})") from None
        self._position += count
        self._tail = (self._tail + bytes(view[max(count - len(BGZF_END), 0) : count]))[-len(BGZF_END) :]
        if not count and len(view) and self._bgzf and self._under and self._under._tail != BGZF_END:
            raise InputError(self.path, f"after {self._position} bytes", "cut short: the BGZF end marker is missing")
        return count

    def close(self) -> None:
        if not self.closed and (self._under or self.path != "-"):
            (self._under or self._source).close()
        super().close()


class _Transcoder:
    """UTF-16, or UTF-8 behind a byte-order mark, as plain UTF-8."""

    def __init__(self, source: Input, encoding: str) -> None:
        self._source, self._decoder, self._ready = source, codecs.getincrementaldecoder(encoding)(), b""

    def readinto(self, view: memoryview) -> int:
        while not self._ready:
            data = bytes(self._source.take(1 << 16))
            self._ready = self._decoder.decode(data, final=not data).encode()
            if not data:
                break
        count = min(len(view), len(self._ready))
        view[:count], self._ready = self._ready[:count], self._ready[count:]
        return count


class _Members:
    """bz2 or xz streams, end to end. The standard readers take a corrupt later stream for the end of the file."""

    def __init__(self, source: Input, new_decoder: Callable[[], Any]) -> None:
        self._source, self._new_decoder, self._decoder = source, new_decoder, new_decoder()

    def readinto(self, view: memoryview) -> int:
        while len(view):
            data = b""
            if self._decoder.eof:
                data = self._decoder.unused_data
                while not (data := data.lstrip(b"\0")):  # padding
                    if not (data := bytes(self._source.take(1 << 16))):
                        return 0
                self._decoder = self._new_decoder()
            elif self._decoder.needs_input and not (data := bytes(self._source.take(1 << 16))):
                raise EOFError("no end marker")
            if content := self._decoder.decompress(data, len(view)):
                view[: len(content)] = content
                return len(content)
        return 0


def is_regular_file(path: str) -> bool:
    return path != "-" and os.path.isfile(path)


def open_raw(path: str) -> Input:
    """The bytes of a file or, for "-", of standard input, as they lie."""
    if path != "-":
        return Input(path, io.FileIO(path))
    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError("standard input is a terminal, or closed: name an input file or pipe one in (see --help)")
    # Unbuffered, so that a pipe delivers what it has and no thread is caught holding a buffer's lock at exit.
    return Input(path, getattr(sys.stdin.buffer, "raw", sys.stdin.buffer))


def open_input(path: str) -> Input:
    """The content of an input: decompressed, and text in UTF-8. Both are told by content, not by name."""
    stream = open_raw(path)
    if stream.head(2) == b"\x1f":  # as text, that would be a blank line
        stream.close()
        raise InputError(path, "after 1 byte", "gz data is cut short")
    if kind := next((kind for magic, kind in COMPRESSIONS.items() if stream.head(6).startswith(magic)), None):
        stream = Input(path, _decompressor(stream, kind), kind, stream)
    if encoding := _encoding(stream.head(4)):
        stream = Input(path, _Transcoder(stream, encoding), encoding, stream)
    return stream


def _decompressor(stream: Input, kind: str) -> Any:
    import bz2
    import lzma

    from xopen import xopen

    if kind in ("bz2", "xz"):
        return _Members(stream, bz2.BZ2Decompressor if kind == "bz2" else lzma.LZMADecompressor)
    return xopen(io.BufferedReader(stream), "rb", threads=0, format=kind)


def _encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in head)
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def text_lines(stream: Input, limit: int = MAX_LINE) -> Iterator[tuple[int, str]]:
    """Numbered lines, each with "\\n" for any line end. Bytes that are not UTF-8 survive a write by `to_bytes`."""
    text = io.TextIOWrapper(io.BufferedReader(stream, 1 << 16), "utf-8", "surrogateescape")
    for number, line in enumerate(iter(lambda: text.readline(limit + 1), ""), 1):
        if len(line) > limit:
            raise InputError(stream.path, f"line {number}", f"longer than the limit of {limit} characters")
        yield number, line


def legacy_to_unicode(text: str) -> str:
    """Read the bytes that were not UTF-8 in the code page that Western Windows saves."""
    return re.sub("[\udc80-\udcff]+", lambda stray: to_bytes(stray[0]).decode("cp1252", "replace"), text)


def to_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def to_text(data: bytes | bytearray) -> str:
    return data.decode("utf-8", "surrogateescape")
