"""BGZF (SAM specification, section 4.1): gzip in small blocks, which htslib can index and any gzip reader reads."""

import contextlib
import io
import struct
from collections.abc import Iterator
from typing import IO, Any

BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")  # an empty block
_HEAD = BGZF_END[:16]  # of every block, before its size
_FRAME = 26  # bytes of a block around its deflated content
_CONTENT = 0xFF00  # bytes in a block; this many fit even if deflating makes them longer


def is_bgzf(head: bytes) -> bool:
    return head[:4] == _HEAD[:4] and head[10:16] == _HEAD[10:]


@contextlib.contextmanager
def bgzf_writer(out: IO[bytes]) -> Iterator[IO[bytes]]:
    """Compress into `out`. After a failure the end marker is missing, so that readers notice."""
    blocks = _BlockWriter(out)
    with io.BufferedWriter(blocks, _CONTENT) as writer:
        yield writer
    out.write(BGZF_END)


class _BlockWriter(io.RawIOBase):
    def __init__(self, out: IO[bytes]) -> None:
        self._out = out

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        from isal import isal_zlib

        content = bytes(data[:_CONTENT])
        deflated = isal_zlib.compress(content, wbits=-15)
        self._out.write(_HEAD + struct.pack("<H", len(deflated) + _FRAME - 1) + deflated)
        self._out.write(struct.pack("<II", isal_zlib.crc32(content), len(content)))
        return len(content)
