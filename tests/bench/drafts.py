"""The assemblers' drafts of the benchmark, stored as zstd patches against both strands of their genome."""

import sys
from pathlib import Path

from sequences import read_fasta, revcomp

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


def _prefix(truth: Path) -> tuple[zstd.ZstdDict, int]:
    genome = "".join(read_fasta(truth).values())
    return zstd.ZstdDict((genome + revcomp(genome)).encode(), is_raw=True).as_prefix


def pack(draft: dict[str, str], truth: Path, path: Path) -> None:
    knob = zstd.CompressionParameter
    options = {
        knob.compression_level: 19,
        knob.window_log: 25,
        knob.enable_long_distance_matching: 1,
        knob.checksum_flag: 1,
    }
    text = "".join(f"{name}\t{seq}\n" for name, seq in draft.items())
    path.write_bytes(zstd.compress(text.encode(), options=options, zstd_dict=_prefix(truth)))


def unpack(path: Path, truth: Path) -> dict[str, str]:
    return dict(line.split("\t") for line in zstd.decompress(path.read_bytes(), _prefix(truth)).decode().splitlines())
