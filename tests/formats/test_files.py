import bz2
import errno
import gzip
import io
import lzma
import os
import threading

import pysam
import pytest
from gapwalk.errors import InputError
from gapwalk.formats.bgzf import BGZF_END
from gapwalk.formats.inputs import open_input, open_raw, text_lines
from gapwalk.formats.outputs import open_output
from simulated import random_dna
from xopen import xopen

TEXT = f">a é\n{random_dna(300, 1)}\n".encode()


def zstd(data):
    out = io.BytesIO()
    with xopen(out, "wb", threads=0, format="zst") as file:
        file.write(data)
    return out.getvalue()


PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstd}


@pytest.fixture
def content(tmp_path):
    def read(data):
        (tmp_path / "input").write_bytes(data)
        with open_input(str(tmp_path / "input")) as stream:
            return stream.readall()

    return read


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
class TestCompression:
    def test_is_told_by_content_and_members_follow_each_other(self, content, pack):
        long = random_dna(300_000, 2).encode()
        assert content(pack(TEXT) + pack(b"") + pack(long)) == TEXT + long

    def test_every_cut_is_an_error(self, content, pack):
        first, second = pack(TEXT), pack(TEXT[::-1])
        for size in {*range(6, len(first + second))} - {len(first)}:
            with pytest.raises(InputError, match=r"input: after \d+ bytes: .* cut short or corrupt"):
                content((first + second)[:size])

    def test_a_corrupt_later_member_is_not_the_end_of_the_file(self, content, pack):
        with pytest.raises(InputError, match="corrupt"):
            content(pack(TEXT) + b"?" + pack(TEXT)[1:])

    def test_through_a_fifo_that_trickles(self, tmp_path, pack):
        def trickle():
            with open(fifo, "wb", buffering=0) as out:
                out.writelines(bytes([byte]) for byte in pack(TEXT))

        os.mkfifo(fifo := tmp_path / "fifo")
        threading.Thread(target=trickle, daemon=True).start()
        with open_input(str(fifo)) as stream:
            assert stream.readall() == TEXT


def test_xz_padding(content):
    assert content((lzma.compress(TEXT) + bytes(8)) * 2) == TEXT * 2


def test_bgzip_cut_between_blocks_is_an_error(content, tmp_path):
    with pysam.BGZFile(str(tmp_path / "packed"), "wb") as out:
        out.write(TEXT)
    data = (tmp_path / "packed").read_bytes()
    assert content(data) == TEXT
    with pytest.raises(InputError, match="end marker is missing"):
        content(data.removesuffix(BGZF_END))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings(content, encoding, pack):
    assert content(pack(TEXT.decode().encode(encoding))) == TEXT


def test_utf16_cut_inside_a_character(content):
    with pytest.raises(InputError, match="utf-16 data is cut short"):
        content(TEXT.decode().encode("utf-16")[:-1])


def test_a_line_past_the_limit_is_refused(tmp_path):
    (tmp_path / "text").write_text("short\n" + "x" * 11)
    with (
        pytest.raises(InputError, match="line 2: longer than the limit of 10"),
        open_raw(str(tmp_path / "text")) as raw,
    ):
        list(text_lines(raw, 10))


@pytest.mark.parametrize("suffix", PACKERS)
def test_output_is_compressed_by_suffix_and_reproducible(content, tmp_path, suffix):
    paths = [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for path in paths:
        with open_output(str(path)) as out:
            out.write(TEXT)
    assert paths[0].read_bytes() == paths[1].read_bytes() != TEXT
    assert content(paths[0].read_bytes()) == TEXT


@pytest.fixture(params=["unnamed", "no unnamed files", "no links"])
def file_system(request, monkeypatch):
    def refuse(*_args, **_options):
        raise OSError(errno.EPERM, "not here")

    if request.param == "no unnamed files":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    elif request.param == "no links":
        monkeypatch.setattr(os, "link", refuse)


def test_output_appears_only_when_complete(tmp_path, file_system):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyError), open_output(str(path)) as out:
        out.write(b"half")
        raise KeyError
    assert (os.listdir(tmp_path), path.read_text()) == (["out"], "old")
    mode = path.stat().st_mode
    with open_output(str(path)) as out:
        out.write(b"new")
        assert path.read_text() == "old"
    assert (os.listdir(tmp_path), path.read_text(), path.stat().st_mode) == (["out"], "new", mode)


def test_output_goes_through_a_symbolic_link(tmp_path):
    (tmp_path / "link").symlink_to("target")
    with open_output(str(tmp_path / "link")) as out:
        out.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "target").read_text() == "new"
