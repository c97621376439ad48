"""What all commands share: their names, their common options, the closing summary, and the one error boundary."""

import argparse
import atexit
import contextlib
import gc
import importlib
import logging
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NoReturn, TypeVar

from gapwalk import __version__
from gapwalk.errors import GapwalkError, InputError, UsageError
from gapwalk.formats.outputs import open_output
from gapwalk.model.gap import Gap, Status

from ._options import require_distinct

Item = TypeVar("Item")

log = logging.getLogger("gapwalk")

FILTERS = (
    *("gapcut", "kmerize", "readfilter", "pathdp", "spanfill", "fillfasta", "fillvcf", "findsites", "edscore"),
    *("ilpscaffold", "asmmerge", "asmeval"),
)
SUBCOMMANDS = ("fill", "insert", "report", "gap2seq", "compile", "completion")

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PATIENCE = 2.0  # seconds for a step of the clean-up after a signal


@dataclass
class Summary:
    """A run's closing line, and the same as numbers for --json."""

    line: str
    figures: dict[str, float] = field(default_factory=dict)
    over_budget: bool = False  # a search stopped that --budget would let go on


class Outcomes:
    """Counts rows by status as they stream past."""

    def __init__(self) -> None:
        self.counts: Counter[Status] = Counter()
        self.over_budget = False
        self.false_joins = 0

    def watch(self, gaps: Iterable[Gap]) -> Iterator[Gap]:
        for gap in gaps:
            self.counts[gap.status] += 1
            self.over_budget |= gap.status is Status.OVER_BUDGET and not gap.too_long
            self.false_joins += gap.false_join is not None
            yield gap

    def summary(self, noun: str = "gaps") -> Summary:
        total = self.counts.total()
        shown = [status for status in Status if self.counts[status] or status is Status.FILLED]
        line = f"{total} {noun}: " + ", ".join(f"{self.counts[status]} {status.replace('_', ' ')}" for status in shown)
        figures: dict[str, float] = {noun: total, **{status.value: self.counts[status] for status in Status}}
        if self.false_joins:
            line += f"; {self.false_joins} false join{'s' * (self.false_joins > 1)}, where long reads lead elsewhere"
            figures["false_joins"] = self.false_joins
        return Summary(line if total else f"no {noun}", figures, self.over_budget)


def add_complete(parser: argparse.ArgumentParser, noun: str) -> None:
    parser.add_argument(
        "--complete", action="store_true", help=f"fail if a {noun} has no row, as after a stage that was killed"
    )


def note_missing_rows(args: argparse.Namespace, count: int, noun: str) -> None:
    """A table that was cut between two rows looks like one that was filtered; only the user knows which it is."""
    if not count:
        return
    cause = f"no row for {count} {noun}{'s' * (count > 1)}; did a tool before this one fail?"
    if args.complete:
        raise InputError(args.table, None, cause)
    log.warning(f"warning: the table has {cause} (--complete makes this an error)")


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


@dataclass(frozen=True)
class Command:
    name: str
    doc: str  # a one-line purpose, a blank line, the description
    examples: str  # shell lines, each group under a "#" line that says what it does
    add_arguments: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], Summary]

    def parser(self) -> argparse.ArgumentParser:
        parser = Parser(
            prog=self.name,
            description=self.doc,
            epilog="examples:\n" + "\n".join(f"  {line}".rstrip() for line in self.examples.strip().splitlines()),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or each new option could break a script
        )
        self.add_arguments(parser)
        parser.add_argument("-o", "--output", default="-", metavar="FILE", help="write here, not to standard output")
        parser.add_argument("-q", "--quiet", action="store_true", help="print warnings and errors only")
        parser.add_argument("--json", metavar="FILE", help="write the summary as MultiQC custom content")
        parser.add_argument("--version", action="version", version=f"{self.name} {__version__}")
        return parser

    def call(self, argv: Sequence[str]) -> int:
        """Run in this process, and return the exit status."""
        args = self.parser().parse_intermixed_args(argv)
        with _messages(self.name, args.quiet):
            try:
                require_distinct(args.output, args.json)
                summary = self.run(args)
                if args.json:
                    _write_json(args.json, self.name, args.output, summary)
            except BrokenPipeError:
                return 128 + signal.SIGPIPE
            except (GapwalkError, OSError, MemoryError) as error:
                log.error(_describe(error))
                return 2 if isinstance(error, UsageError) else 1
            advice = "; a higher --budget searches further" if summary.over_budget and "budget" in args else ""
            log.info(summary.line + advice)
        return 0

    def main(self, argv: Sequence[str] | None = None) -> NoReturn:
        """Run as the whole process."""
        gc.set_threshold(100_000)  # or the collector would scan the objects of numba's import again and again
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no tool needs its thread pool, which slows the start
        handled, stopped_by = [number for number in _STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN], 0
        try:
            for number in handled:
                signal.signal(number, _raise_stopped)
            try:
                status = self.call(sys.argv[1:] if argv is None else argv)
            finally:
                signal.setitimer(signal.ITIMER_REAL, 0)
                for number in handled:
                    signal.signal(number, signal.SIG_DFL)
        except _Stopped as stopped:
            stopped_by, status = stopped.args[0], 128 + stopped.args[0]
        if status:  # temporary files that a suspended generator or a worker thread still holds
            gc.collect()
            atexit._run_exitfuncs()
        if stopped_by:  # the caller should see the signal itself
            signal.raise_signal(stopped_by)
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with contextlib.suppress(OSError):
                stream.flush()
        os._exit(status)  # tearing down numba's objects would take longer than a small job


def command(name: str) -> Command:
    """A filter, or a subcommand of gapwalk."""
    return importlib.import_module(f".suite.{name}" if name in SUBCOMMANDS else f".{name}", __package__).COMMAND


class _Stopped(BaseException):
    """A signal asked the process to end."""


def _raise_stopped(number: int, _frame: object) -> None:
    # Again after a while: the clean-up may block on a pipe that nobody reads, and a finaliser may swallow the error.
    signal.signal(signal.SIGALRM, lambda *_: _raise_stopped(number, None))
    signal.setitimer(signal.ITIMER_REAL, _PATIENCE)
    raise _Stopped(number)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'output'}: {error.strerror}"
    return " ".join(str(error).splitlines())


@contextlib.contextmanager
def _messages(name: str, quiet: bool) -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter(f"{name}: %(message)s"))
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        """An input that is read twice gives its warnings twice."""
        new = record.levelno != logging.WARNING or record.getMessage() not in said
        said.add(record.getMessage())
        return new

    handler.addFilter(is_new)
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)


def _write_json(path: str, name: str, output: str, summary: Summary) -> None:
    import json

    sample = _sample_name(path if output == "-" else output)
    content = {
        "id": "gapwalk_" + name.split()[-1],
        "section_name": name,
        "plot_type": "table",
        "data": {sample: summary.figures},
    }
    with open_output(path) as out:
        out.write((json.dumps(content, indent=2) + "\n").encode())


def _sample_name(path: str) -> str:
    """MultiQC keeps one row for each name, and drops a name's folders, so they are joined to it as its own -d does."""
    whole = os.path.abspath(path).removeprefix(os.path.expanduser("~") + os.sep)
    return " | ".join(whole.strip(os.sep).split(os.sep))


def progress(items: Iterable[Item], args: argparse.Namespace, unit: str, total: int | None = None) -> Iterable[Item]:
    """`items`, behind a progress bar if someone is watching."""
    if args.quiet or not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, unit=f" {unit}", leave=False, delay=0.5)
