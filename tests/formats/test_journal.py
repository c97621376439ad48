import os
from dataclasses import replace

import pytest
from gapwalk.errors import InputError, UsageError
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.journal import Journal
from gapwalk.model.gap import Gap

ROWS = [replace(Gap("s", 4, 8, "", 4, 0, 9, "ACGT", "GGAT"), id=f"g{i}").with_fill(0, "TTac", 0) for i in range(3)]


@pytest.fixture
def journal(tmp_path):
    (tmp_path / "reads").write_text("reads")
    return lambda options="options": Journal(str(tmp_path / "journal"), [str(tmp_path / "reads")], options)


def test_a_journal_cut_anywhere_keeps_its_whole_rows(journal, tmp_path):
    assert list(journal().extend(ROWS)) == ROWS
    data = (path := tmp_path / "journal").read_bytes()
    for size in range(len(data) + 1):
        path.write_bytes(data[:size])
        resumed = journal()
        assert len(resumed.done) == max(data[:size].count(b"\n") - 3, 0)
        assert list(resumed.extend(ROWS[len(resumed.done) :])) == ROWS
        assert path.read_bytes() == data
    assert list(read_table(str(path))) == ROWS


def test_changes_are_refused(journal, tmp_path):
    list(journal().extend(ROWS))
    with pytest.raises(InputError, match="have changed"):
        journal("other options")
    before = (reads := tmp_path / "reads").stat()
    reads.write_text("READS")
    os.utime(reads, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(InputError, match="have changed"):
        journal()


def test_a_pipe_cannot_be_resumed(tmp_path):
    with pytest.raises(UsageError, match="regular files"):
        Journal(str(tmp_path / "journal"), ["-"])
