"""What every command does when its surroundings fail. Most of these tests start real processes."""

import contextlib
import errno
import gzip
import os
import resource
import select
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from gapwalk.formats.gaptable import MAX_TABLE_ROW, read_table, write_table
from gapwalk.limits import MAX_BUDGET, MAX_K, MAX_SHARDS, MIN_K
from gapwalk.model.gap import MAX_GAP
from gapwalk_tools._command import FILTERS, SUBCOMMANDS
from simulated import fasta_records, write_fasta
from tiny_inputs import GENOME, SITES, write_inputs

# Each command, with {} for the input that a stage before it could supply, and that input.
COMMANDS = {
    "gapcut": ("gapcut {}", "draft.fa"),
    "gapcut --vcf": ("gapcut --vcf sites.bed {}", "ref.fa"),
    "kmerize": ("kmerize -t 2 {}", "r_1.fq"),
    "kmerize stream": ("kmerize -t 2 -k 31 {}", "gaps.reads"),
    "readfilter": ("readfilter -b draft.bam {}", "gaps.tsv"),
    "pathdp -g": ("pathdp -g k31.kg {}", "gaps.tsv"),
    "pathdp": ("pathdp -t 2 {}", "gaps.reads"),
    "spanfill": ("spanfill draft.fa truth.fa --table {}", "gaps.tsv"),
    "fillfasta": ("fillfasta draft.fa {}", "gaps.tsv"),
    "findsites": ("findsites {} -b ref.bam", "ref.fa"),
    "fillvcf": ("fillvcf sites.bed ref.fa {}", "sites.tsv"),
    "edscore": ("edscore truth.fa {}", "gaps.tsv"),
    "ilpscaffold": ("ilpscaffold {} -p r_1.fq,r_2.fq", "contigs.fa"),
    "asmmerge": ("asmmerge {} truth.fa -p r_1.fq,r_2.fq", "contigs.fa"),
    "asmeval": ("asmeval truth.fa {}", "draft.fa"),
    "gapwalk fill": ("gapwalk fill {} -b draft.bam", "draft.fa"),
    "gapwalk insert": ("gapwalk insert sites.bed {} -b ref.bam", "ref.fa"),
    "gapwalk report": ("gapwalk report {}", "gaps.tsv"),
    "gapwalk gap2seq": ("gapwalk gap2seq -s {} -r r_1.fq,r_2.fq", "draft.fa"),
}
each_command = pytest.mark.parametrize("name", COMMANDS)
each_tool = pytest.mark.parametrize("name", [n for n in COMMANDS if n not in ("kmerize stream", "pathdp -g")])


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(autouse=True)
def workplace(inputs, tmp_path, monkeypatch):
    """Outputs belong in out/, and temporary files in tmp/. No test may leave one there, or beside the inputs."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for folder in ("out", "tmp"):
        os.mkdir(folder)
    os.mkfifo("fifo")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    before = set(tmp_path.rglob("*"))
    yield
    assert set(tmp_path.rglob("*")) == before


def line_of(name, source=None):
    if name == "asmeval":
        pytest.importorskip("mappy")
    return COMMANDS[name][0].format(source or COMMANDS[name][1])


@contextlib.contextmanager
def started(line, **options):
    with subprocess.Popen([*line.split(), "-q"], stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def ending(process):
    return process.wait(300), process.stderr.read()


def open_fifo(reader):
    """Returns once the process has opened the other end."""
    while reader.poll() is None:
        try:
            return open(os.open("fifo", os.O_WRONLY | os.O_NONBLOCK), "wb", buffering=0)
        except OSError as error:
            assert error.errno == errno.ENXIO
            time.sleep(0.01)
    raise AssertionError(ending(reader))


def small_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (40, 40))


def test_every_command_that_reads_an_input_is_here():
    assert {*FILTERS, *(f"gapwalk {name}" for name in SUBCOMMANDS)} - set(COMMANDS) == {
        "gapwalk compile",
        "gapwalk completion",
    }


@each_tool
def test_a_closed_pipe_is_silent(name):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as out, started(line_of(name), stdout=out) as process:
        assert ending(process) == (128 + signal.SIGPIPE, "")


@each_command
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
def test_a_full_device_is_an_error(tool, name):
    assert tool(f"{line_of(name)} -q -o /dev/full", status=1).err.endswith(": No space left on device\n")


@each_tool
def test_a_disk_that_fills_up_leaves_no_output(name):
    with started(f"{line_of(name)} -o out/result", preexec_fn=small_disk) as process:
        status, message = ending(process)
    assert status == 1 and message.count("\n") == 1
    assert "File too large" in message or "temporary" in message


def test_a_short_last_write_is_noticed_without_buffering(tmp_path_factory):
    environment = os.environ | {"PYTHONUNBUFFERED": "1"}
    with (
        open(tmp_path_factory.mktemp("disk") / "filled.fa", "wb") as out,
        started(line_of("fillfasta"), stdout=out, env=environment, preexec_fn=small_disk) as process,
    ):
        assert ending(process) == (1, "fillfasta: output: File too large\n")


@each_tool
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_a_signal_leaves_nothing_behind(name, number):
    def as_in_the_foreground():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    if number == signal.SIGKILL and sys.platform != "linux":
        pytest.skip("only Linux has files without a name")
    line = f"{line_of(name, 'fifo')} -o out/result"
    with started(line, preexec_fn=as_in_the_foreground) as process, open_fifo(process) as fifo:
        fifo.write(Path(COMMANDS[name][1]).read_bytes()[:500])
        process.send_signal(number)
        assert ending(process) == (-number, "")


def test_a_signal_ends_a_tool_whose_reader_has_stalled():
    Path("sites.bed").write_text(SITES * 300)
    with started(line_of("gapcut --vcf"), stdout=subprocess.PIPE) as process:
        assert select.select([process.stdout], [], [], 300)[0]
        process.terminate()
        assert ending(process) == (-signal.SIGTERM, "")


def test_a_stopped_stage_fails_the_stages_after_it():
    with (
        started("gapcut fifo", stdout=subprocess.PIPE) as first,
        open_fifo(first),
        started("pathdp -g k31.kg", stdin=first.stdout, stdout=subprocess.PIPE) as second,
        started("fillfasta draft.fa -o out/filled.fa", stdin=second.stdout) as last,
    ):
        first.terminate()
        for status, message in map(ending, (second, last)):
            assert status == 1 and "the command that wrote this table failed" in message


@each_command
def test_input_from_a_stage_that_died_is_an_error(tool, name):
    path = Path(COMMANDS[name][1])
    data = path.read_bytes()
    path.write_bytes({".tsv": data + b"##failed\n", ".reads": data[:-12]}.get(path.suffix, gzip.compress(data)[:-8]))
    message = tool(f"{line_of(name)} -q -o out/result", status=1).err
    assert f": {path}: " in message and message.count("\n") == 1


@pytest.mark.parametrize(("name", "last"), [("fillfasta", "gaps.tsv"), ("fillvcf", "sites.tsv")])
def test_a_table_cut_at_any_position_gives_an_error_or_the_whole_result(tool, name, last):
    tool(f"gapcut --flank 40 {'--vcf sites.bed ref.fa' if name == 'fillvcf' else 'draft.fa'} -o {last}")
    rows = [row.with_fill(0, "ACGTT", 0) for row in read_table(last)]
    write_table(last, (replace(row, left=row.left[-40:], right=row.right[:40]) for row in rows))
    data, line = Path(last).read_bytes(), f"{line_of(name)} --complete"
    whole, statuses = tool(line).out, []
    for size in range(len(data)):
        Path(last).write_bytes(data[:size])
        result = tool(line, status=None)
        assert (result.status, result.err.count("\n")) == (1, 1) or (result.status, result.out) == (0, whole)
        statuses.append(result.status)
    assert set(statuses[: data.rindex(b"ln:i:5")]) == {1} and statuses[-1] == 0


def test_a_pipe_that_ends_inside_a_row_gets_a_warning():
    cut = Path("gaps.tsv").read_text()[:-2]
    result = subprocess.run(["gapwalk", "report", "-q"], input=cut, capture_output=True, text=True, check=True)
    assert "warning: the table ends inside line 4; did the tool before this one fail?" in result.stderr


@each_command
def test_cuts_of_a_binary_or_compressed_input_are_errors(tool, name):
    """The tests of each format try every position; here, each command must pass the error on."""
    path = Path(COMMANDS[name][1])
    data = path.read_bytes() if path.suffix == ".reads" else gzip.compress(path.read_bytes())
    for size in (1, 2, 11, 19, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:size])
        message = tool(f"{line_of(name)} -q -o out/result", status=1).err
        assert f": {path}: " in message and message.count("\n") == 1


@each_command
def test_a_missing_input_or_output_folder_is_named(tool, name):
    assert "absent: " in tool(f"{line_of(name, 'absent')} -o out/result", status=1).err
    assert "absent/result: No such file" in tool(f"{line_of(name)} -o absent/result", status=1).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"kmerize -k {MAX_K + 1}", f"outside {MIN_K} to {MAX_K}"),
        (f"pathdp -k 31,{MIN_K - 1}", f"outside {MIN_K} to {MAX_K}"),
        (f"kmerize --shard 1/{MAX_SHARDS + 1}", f"at most {MAX_SHARDS}"),
        (f"pathdp --max-len {MAX_GAP + 1}", f"to {MAX_GAP}"),
        (f"gapcut --dist-error {MAX_GAP + 1}", f"to {MAX_GAP}"),
        (f"pathdp --budget {MAX_BUDGET + 1}", f"to {MAX_BUDGET}"),
        ("readfilter -p r_1.fq,r_1.fq", "the same file"),
    ],
)
def test_options_past_a_limit_are_refused_before_any_input_is_opened(tool, line, message):
    assert message in tool(f"{line} absent", status=2).err


def test_an_endless_row_is_refused(tool):
    assert f"line 1: longer than the limit of {MAX_TABLE_ROW}" in tool("fillfasta draft.fa /dev/zero", status=1).err


def moved_rows(start, length=50):
    rows = [line.split("\t") for line in Path("gaps.tsv").read_text().splitlines()[2:]]
    window = (start, start + length, "far", length, length - 500, length + 500)
    Path("gaps.tsv").write_text("\t".join(["s", *map(str, window), *rows[0][7:13]]) + "\n")


def test_a_gap_past_the_limit_stays_open(tool):
    moved_rows(1000, 30 * MAX_GAP)
    assert "0 filled, 1 over budget" in tool(line_of("pathdp -g")).err
    write_fasta("draft.fa", {"s": GENOME[:1000] + "N" * (MAX_GAP + 1) + GENOME[1050:]})
    tool("gapwalk fill draft.fa -p r_1.fq,r_2.fq --table gaps.tsv")
    assert [row.tag("wy") for row in read_table("gaps.tsv")] == [f"longer than the limit of {MAX_GAP} bases"]


def test_a_gap_past_position_2_to_the_32_is_filled(tool):
    moved_rows(1 << 32)
    tool(f"{line_of('pathdp -g')} -o sites.tsv")
    (row,) = read_table("sites.tsv")
    assert (row.start, row.fill) == (1 << 32, GENOME[1000:1050])


def test_a_scaffold_too_long_for_bam_is_told_so(tool):
    Path("gaps.tsv").write_text(Path("gaps.tsv").read_text().replace("sl:i:3000", "sl:i:2200000000"))
    assert "BAM and CRAM cannot hold positions past 2147483647" in tool(line_of("readfilter"), status=1).err


KILLED_AFTER_ONE_ROW = """
import os, signal
from gapwalk.formats.journal import Journal
from gapwalk_tools.suite import main

def extend(journal, gaps, noted=Journal.extend):
    rows = noted(journal, gaps)
    yield next(rows)
    os.kill(os.getpid(), signal.SIGKILL)

Journal.extend = extend
main()
"""


@pytest.mark.parametrize("name", ["gapwalk fill", "gapwalk insert"])
def test_resume_after_a_kill(tool, name):
    plain = f"{line_of(name)} -p r_1.fq,r_2.fq"
    line, journal = f"{plain} --resume -o out/result", Path("out/result.resume")
    killed = subprocess.run([sys.executable, "-c", KILLED_AFTER_ONE_ROW, *line.split()[1:]], check=False)
    assert killed.returncode == -signal.SIGKILL and not Path("out/result").exists()
    journal.write_text(journal.read_text()[:-1] + "\tzz:Z:kept\n")

    assert "have changed" in tool(f"{line} --unique", status=1).err
    assert "have changed" in tool(line.replace("-p r_1.fq,", "-r r_1.fq -r "), status=1).err
    before = (fasta := Path(COMMANDS[name][1])).stat().st_mtime_ns
    os.utime(fasta, ns=(before, before + 10**9))
    assert "have changed" in tool(line, status=1).err
    os.utime(fasta, ns=(before, before))

    assert "resuming after 1 of 2 rows" in tool(f"{line} --table gaps.tsv").err
    assert [(row.closed, row.tag("zz")) for row in read_table("gaps.tsv")] == [(True, "kept"), (True, None)]
    result = Path("out/result").read_text()
    assert result == tool(plain).out
    assert name == "gapwalk insert" or fasta_records(result.upper()) == {"S": GENOME}
    os.unlink("out/result")
