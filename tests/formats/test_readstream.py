import io
import struct
import zlib
from collections import Counter

import numpy as np
import pytest
from damage import overwritten, stream_of
from gapwalk.errors import InputError
from gapwalk.formats import readstream
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.readstream import dump_lines, parse_stream, write_stream
from gapwalk.gaps.cut import cut_gaps
from gapwalk.graph.local import with_graphs
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import Inserts, Library
from gapwalk.model.records import GAP_READ
from gapwalk.runtime.arrays import Sequences
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import fill_from_reads
from simulated import random_dna

GENOME = random_dna(260, 1)
(GAP,) = cut_gaps(FastaRecord("s", GENOME[:110] + "N" * 40 + GENOME[150:]))
LIBRARY = Library("frag é", 60, Inserts(120.0, 10.0, 1.0), depth=20.0)
OPENING, FRAME_HEADER = 12, 12


def frame_of(step):
    """Pairs with an insert of 120, one for every `step` bases."""
    starts = [start + shift for start in range(0, 141, step) for shift in (0, 60)]
    metadata = np.zeros(len(starts), GAP_READ)
    metadata["position"], metadata["sd"], metadata["exact"] = np.array(starts) - GAP.start, 10, 1
    metadata["mate"], metadata["reverse"] = np.arange(len(starts)) ^ 1, np.arange(len(starts)) & 1
    return GapReads(GAP, (LIBRARY,), Sequences.of([GENOME[start : start + 60] for start in starts]), metadata)


def encoded(*frames):
    write_stream(out := io.BytesIO(), frames)
    return out.getvalue()


def decoded(data):
    return list(parse_stream(stream_of(data)))


def parts_of(frame):
    body, parts = encoded(frame)[OPENING + FRAME_HEADER : -FRAME_HEADER], []
    while body:
        end = 4 + struct.unpack_from("<I", body)[0]
        parts, body = [*parts, body[4:end]], body[end:]
    return parts


def sealed(parts):
    """A stream of one frame, with the right sizes and checksum."""
    body, empty = b"".join(struct.pack("<I", len(part)) + part for part in parts), encoded()
    return empty[:OPENING] + struct.pack("<4sII", b"GAP ", len(body), zlib.crc32(body)) + body + empty[OPENING:]


def test_streams_round_trip_and_concatenate():
    odd = frame_of(141)._replace(reads=Sequences(np.arange(17, dtype=np.uint8) % 16, np.array([0, 0, 17])))
    frames = [with_graphs(frame_of(20), (31, 15), 2), GapReads(GAP), odd]
    found = decoded(encoded(*frames[:2]) + encoded() + encoded(odd))
    assert [frame.fingerprint() for frame in found] == [frame.fingerprint() for frame in frames]
    for ours, theirs in zip(frames[0].graphs, found[0].graphs, strict=True):
        assert all(map(np.array_equal, ours, theirs))


def test_every_cut_and_every_changed_byte_is_an_error():
    data = encoded(frame_of(141), GapReads(GAP))
    for at in range(len(data)):
        with pytest.raises(InputError, match=r"frame \d: .*cut short"):
            decoded(data[:at])
        with pytest.raises(InputError):
            decoded(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


def test_a_frame_past_the_limit_is_neither_written_nor_read(monkeypatch):
    data = encoded(frame_of(20))
    monkeypatch.setattr(readstream, "MAX_FRAME", 100)
    with pytest.raises(InputError, match="frame limit of 100 bytes"):
        encoded(frame_of(20))
    with pytest.raises(InputError, match="bad frame header"):
        decoded(data)


@pytest.mark.parametrize("text", [b"[" * 5000, b'[["a", 1%s, [], [], 1]]' % (b"0" * 400), b"null", b"[]", b"[[1]]"])
def test_libraries_that_make_no_sense(text):
    row, _, *rest = parts_of(frame_of(141))
    with pytest.raises(InputError, match="frame 1: corrupt read stream"):
        decoded(sealed([row, text, *rest]))


@pytest.mark.parametrize("k_values", [(), (21,)], ids=["reads", "graphs"])
def test_damage_behind_right_checksums_stays_within_bounds(k_values):
    parts = parts_of(with_graphs(frame_of(7), k_values, 0) if k_values else frame_of(7))
    options, statuses = PathOptions(extend=True), Counter()
    assert fill_from_reads(*decoded(sealed(parts)), options).filled_flanks() == GENOME
    for seed in range(220):
        at = seed % len(parts)
        part = overwritten(parts[at], seed, b"0123456789-eN" if at < 2 else None)
        try:
            (frame,) = decoded(sealed([*parts[:at], part, *parts[at + 1 :]]))
        except InputError:
            statuses["refused"] += 1
            continue
        statuses[fill_from_reads(frame, options).status] += 1
        assert "".join(dump_lines(frame)).count("\n+\n") == frame.reads.size()
    assert statuses["refused"] > 20 and statuses["filled"] > 50
