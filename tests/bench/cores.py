#!/usr/bin/env python3
"""What more cores and more jobs gain, in Markdown tables: cores.py DATA [PART ...] [--sets SET ...].

workers  two against one, the serial share of the run, and what it projects for more cores
shards   the CPU time of a store and 16 jobs from it, against that of one job
one-gap  the time for one row from a store and by --seek, against that of pathdp on its reads
seek     what --seek loses, on all rows

A set with a draft has its gaps filled from BAMs, and one with sites has its insertions assembled.
"""

import argparse
import filecmp
import statistics
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from measure import Cost, bam_options, compile_kernels, judged, print_header, print_row, timed

SHARDS = 16
SAMPLED_ROWS = 5
PROJECTED_CORES = (16, 64)


class Bench(NamedTuple):
    data: Path
    scratch: Path
    repeats: int

    @property
    def has_gaps(self) -> bool:
        return (self.data / "frag.draft.bam").exists()

    @property
    def bams(self) -> str:
        return bam_options(self.data) if self.has_gaps else '-b "$D"/frag.bam'

    @property
    def pipeline(self) -> str:
        command = 'fill "$D"/draft.fa' if self.has_gaps else 'insert "$D"/sites.vcf "$D"/ref.fa'
        return f"gapwalk {command} {self.bams}"

    def time(self, script: str, repeats: int | None = None) -> Cost:
        return timed(script, self.data, self.scratch, repeats or self.repeats)

    def cut(self) -> list[str]:
        """Writes gaps.tsv, and returns its rows."""
        self.time("gapcut -o gaps.tsv " + ('"$D"/draft.fa' if self.has_gaps else '--vcf "$D"/sites.vcf "$D"/ref.fa'), 1)
        return rows_of(self.scratch / "gaps.tsv")

    def save(self) -> Cost:
        return self.time(f"readfilter gaps.tsv {self.bams} --save reads.store", 1)

    def print_row(self, *cells: object) -> None:
        print_row(f"`{self.data.name}`", *(f"{cell:.2f}" if isinstance(cell, float) else cell for cell in cells))


def rows_of(path: Path) -> list[str]:
    return [line for line in path.read_text().splitlines(keepends=True) if not line.startswith("#")]


def require_same(same: bool, what: str) -> None:
    if not same:
        sys.exit(f"{what} gave other bytes")


def workers(benches: list[Bench]) -> None:
    """The serial share is the larger of two: what Amdahl's law makes of the gain, and the main thread's own time."""
    projections = (f"Projected gain, {cores} cores" for cores in PROJECTED_CORES)
    print_header(
        "Set", "Seconds, `-t 1`", "`-t 2`", "Gain", "Serial share, by the gain", "by the main thread", *projections
    )
    for bench in benches:
        one, two = (bench.time(f"{bench.pipeline} -t {threads} -o out{threads}") for threads in (1, 2))
        require_same(filecmp.cmp(bench.scratch / "out1", bench.scratch / "out2", shallow=False), "-t 2")
        shares = 2 * two.seconds / one.seconds - 1, two.main_thread_seconds / one.cpu_seconds
        gains = (f"{1 / (max(shares) + (1 - max(shares)) / cores):.0f}" for cores in PROJECTED_CORES)
        bench.print_row(one.seconds, two.seconds, one.seconds / two.seconds, *(f"{s:.1%}" for s in shares), *gains)


def shards(benches: list[Bench]) -> None:
    print_header("Set", "CPU seconds, one job", "the store", f"{SHARDS} shards", "Both, against one job", "Store, MB")
    for bench in benches:
        size = -(-len(rows := bench.cut()) // SHARDS)
        for shard in range(SHARDS):
            (bench.scratch / f"shard{shard:02}").write_text("".join(rows[shard * size : (shard + 1) * size]))
        one = bench.time(f"readfilter gaps.tsv {bench.bams} | pathdp > one.tsv", 1).cpu_seconds
        store = bench.save().cpu_seconds
        loop = "for shard in shard??; do readfilter $shard --store reads.store | pathdp; done > many.tsv"
        many = bench.time(loop, 1).cpu_seconds
        require_same(rows_of(bench.scratch / "one.tsv") == rows_of(bench.scratch / "many.tsv"), "the shards")
        bench.print_row(one, store, many, (store + many) / one, (bench.scratch / "reads.store").stat().st_size >> 20)


def one_gap(benches: list[Bench]) -> None:
    """The means over some evenly spaced rows. Each time is that of the whole pipe, pathdp included."""
    print_header("Set", "Seconds, `pathdp` alone", "from the store", "Ratio", "with `--seek`", "Ratio")
    for bench in benches:
        rows, times = bench.cut(), []
        if not (bench.scratch / "reads.store").exists():
            bench.time(f"readfilter gaps.tsv {bench.bams} -t 2 --save reads.store", 1)
        for number in range(SAMPLED_ROWS):
            (bench.scratch / "gap.tsv").write_text(rows[len(rows) * (2 * number + 1) // (2 * SAMPLED_ROWS)])
            bench.time("readfilter gap.tsv --store reads.store -o gap.reads", 1)
            pipes = (
                f"readfilter gap.tsv {reads} | pathdp" for reads in ("--store reads.store", f"{bench.bams} --seek")
            )
            times.append([bench.time(f"{script} > fill.tsv").seconds for script in ("pathdp gap.reads", *pipes)])
        alone, stored, sought = map(statistics.mean, zip(*times))
        bench.print_row(alone, stored, stored / alone, sought, sought / alone)


def seek(benches: list[Bench]) -> None:
    print_header("Set", "Right / wrong, by a full pass", "with `--seek`")
    for bench in benches:
        judge = "gaps" if bench.has_gaps else "insertions" if (bench.data / "truth.tsv").exists() else "calls"
        cells = []
        for option in ("", "--seek"):
            bench.time(f"{bench.pipeline} {option} -t 2 -o out", 1)
            cells.append("{right} / {wrong}".format(**judged(judge, bench.data, bench.scratch / "out")))
        bench.print_row(*cells)


def main() -> None:
    parts = {"workers": workers, "shards": shards, "one-gap": one_gap, "seek": seek}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--sets", nargs="+", default=["human", "donor-x10"])
    parser.add_argument("--repeats", type=int, default=2, help="of each wall time, of which the best counts")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no part {min(unknown)}")
    compile_kernels()
    with tempfile.TemporaryDirectory() as folder:
        benches = [Bench(args.data.resolve() / name, Path(folder, name), args.repeats) for name in args.sets]
        for bench in benches:
            bench.scratch.mkdir()
        for name in args.parts:
            parts[name](benches)
            print()


if __name__ == "__main__":
    main()
