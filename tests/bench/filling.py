#!/usr/bin/env python3
"""The short-read filler in detail: filling.py DATA [confidence] [stages] [haplotypes] [arrays] [reads].

`reads` needs bwa.
"""

import bisect
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import judge
import numpy as np
import simulate
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.inputs import open_input
from gapwalk.formats.readstream import parse_stream
from gapwalk.model.gap import Gap
from measure import HERE, bam_options, judged, libraries, pair_options, print_header, print_row, timed
from sequences import read_fasta, revcomp, write_fasta

SETS = ("hg002-sv", "ecoli", "usa300", "staph", "human", "hg002")
BANDS = (0.0, 0.9, 0.95, 0.99)
STAGES = {
    "One k (31), no recruiting, no check": "-k 31 --threshold 0 --no-check",
    "Several k": "--threshold 0 --no-check",
    "Several k, recruiting": "--no-check",
    "Several k, checking": "--threshold 0",
    "All three (the default)": "",
}
CLASSES = (0, 100, 300, 1000)


def fill(data: Path, scratch: Path, options: str) -> None:
    timed(f'gapwalk fill "$D"/draft.fa {pair_options(data)} -t 2 -o out --table fills.tsv {options}', data, scratch)


def verdicts(data: Path, scratch: Path) -> Iterator[tuple[Gap, str]]:
    rows = defaultdict(list)
    for gap in read_table(str(scratch / "fills.tsv")):
        rows[gap.seq].append(gap)
    command = [sys.executable, HERE / "judge.py", "gaps", data, scratch / "out", "-v"]
    for line in subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines():
        name, position, verdict, *_ = line.split("\t")
        yield rows[name][bisect.bisect_left(rows[name], int(position), key=lambda gap: gap.start)], verdict


def confidence(root: Path, scratch: Path) -> None:
    """The lowest band needs --min-confidence 0; the others come from the default run. Either haplotype is right."""
    counts: dict[float, Counter[str]] = defaultdict(Counter)
    for name in SETS:
        for options in ("", "--min-confidence 0"):
            fill(root / name, scratch, options)
            for gap, verdict in verdicts(root / name, scratch):
                band = BANDS[bisect.bisect(BANDS, value := gap.number("cf") or 0) - 1]
                if verdict != "open" and bool(options) == (band == 0):
                    counts[band].update(fills=1, wrong=verdict == "wrong", expected=1 - value)
    print_header("`cf`", "Fills", "Wrong", "Share wrong", "Share that `cf` predicts")
    for band, top in zip(BANDS, (*BANDS[1:], 1.0)):
        total = max(counts[band]["fills"], 1)
        shares = (f"{counts[band][key] / total:.2%}" for key in ("wrong", "expected"))
        print_row(f"{band:g} to {top:g}", total, counts[band]["wrong"], *shares)


def stages(root: Path, scratch: Path) -> None:
    print_header("Right / wrong", *(f"`{name}`" for name in SETS))
    for title, options in STAGES.items():
        cells = []
        for name in SETS:
            fill(root / name, scratch, options)
            cells.append("{right} / {wrong}".format(**judged("gaps", root / name, scratch / "out")))
        print_row(title, *cells)


def haplotypes(root: Path, scratch: Path) -> None:
    """The judge knows one haplotype of `diploid`. How many of the fills that it calls wrong are the other?"""
    fill(data := root / "diploid", scratch, "")
    (other,) = read_fasta(data / "other.truth.fa").values()
    wrong = [gap for gap, verdict in verdicts(data, scratch) if verdict == "wrong"]
    texts = (
        replace(gap, left=gap.left_contig[-60:], right=gap.right_contig[:60]).filled_flanks().upper() for gap in wrong
    )
    print(
        judged("gaps", data, scratch / "out"), "other haplotype:", sum(t in other or revcomp(t) in other for t in texts)
    )


def arrays(_root: Path, scratch: Path) -> None:
    """Gaps that each hold a tandem array, most of them longer than the inserts."""
    rng, genome, draft = np.random.default_rng(1), "", ""

    def bases(count: int) -> str:
        return "".join(rng.choice(list("ACGT"), count))

    for unit, divergence, _ in product((40, 70, 110, 150, 220), (0, 0.005, 0.02), range(6)):
        first, contig = bases(unit), bases(2000)
        copies = (
            "".join(bases(1) if rng.random() < divergence else base for base in first)
            for _ in range(rng.integers(2, 1100 // unit))
        )
        inside = bases(30) + "".join(copies) + bases(30)
        genome, draft = genome + contig + inside, draft + contig + "N" * round(len(inside) * rng.normal(1, 0.12))
    genome, draft = genome + (last := bases(2000)), draft + last
    write_fasta(scratch / "truth.fa", {"chr": genome})
    write_fasta(scratch / "draft.fa", {"chr": draft})
    simulate.short_reads([(genome, np.ones(len(genome)))], simulate.Library("frag", 100, 300, 30, 30), scratch, rng)
    timed(f"gapwalk fill draft.fa {pair_options(scratch)} -t 2 -o out", scratch, scratch)
    print(judged("gaps", scratch, scratch / "out"))


def origins(data: Path, scratch: Path) -> dict[str, tuple[str, int, int]]:
    """Where bwa puts each read on the true genome, by the smaller of the read's two strands."""
    script = 'cp "$D"/truth.fa .; bwa index truth.fa; rm -f truth.sam'
    script += "".join(f'; bwa mem -t 2 truth.fa "$D"/{name}_[12].fq.gz >> truth.sam' for name in libraries(data))
    timed(script, data, scratch)
    with open(scratch / "truth.sam") as sam:
        rows = (line.split("\t", 10) for line in sam if not line.startswith("@"))
        return {
            min(row[9], revcomp(row[9])): (row[2], int(row[3]) - 1, len(row[9]))
            for row in rows
            if not int(row[1]) & 0x904
        }


def true_intervals(data: Path) -> dict[tuple[str, int], tuple[str, int, int, int]]:
    """For each judged gap whose span is unique in the genome: that span, and the gap's true length."""
    draft, genome, found = read_fasta(data / "draft.fa"), read_fasta(data / "truth.fa"), {}
    for name, spans in judge.true_gaps(data, draft).items():
        cores = judge.cores(draft[name])
        for span, (_, left), (right, _) in zip(spans, cores, cores[1:]):
            strands = (span, revcomp(span)) if span else ()
            places = [(chrom, at) for chrom, seq in genome.items() for s in strands for at in judge.occurrences(seq, s)]
            if len(places) == 1:
                (chrom, at), between = places[0], draft[name][left:right]
                length = len(span) - 2 * judge.ANCHOR - len(between.replace("N", ""))
                found[name, left + between.index("N")] = chrom, at + judge.ANCHOR, at + len(span) - judge.ANCHOR, length
    return found


def reads(root: Path, scratch: Path) -> None:
    data = root / "staph"
    origin, intervals, starts = origins(data, scratch), true_intervals(data), defaultdict(list)
    for chrom, start, _ in sorted(origin.values()):
        starts[chrom].append(start)
    print_header("Precision / recall", *(f"{low} to {high or 'more'}" for low, high in zip(CLASSES, (*CLASSES[1:], 0))))
    for title, options in (("Overlaps and mates", "--threshold 0"), ("With recruiting (the default)", "")):
        timed(f'gapcut "$D"/draft.fa | readfilter {bam_options(data)} {options} -o gaps.reads', data, scratch)
        tallies: list[Counter[str]] = [Counter() for _ in CLASSES]
        for frame in parse_stream(open_input(str(scratch / "gaps.reads"))):
            if (frame.gap.seq, frame.gap.start) not in intervals:
                continue
            chrom, low, high, length = intervals[frame.gap.seq, frame.gap.start]
            places = [origin.get(min(text, revcomp(text)), ("", 0, 0)) for text in set(frame.reads.texts())]
            owed = bisect.bisect_left(starts[chrom], high) - bisect.bisect(
                starts[chrom], low - frame.libraries[0].read_length
            )
            found = sum(name == chrom and low - size < start < high for name, start, size in places)
            tallies[bisect.bisect(CLASSES, max(length, 0)) - 1].update(found=found, taken=len(places), owed=owed)
        print_row(title, *(f"{t['found'] / t['taken']:.2f} / {t['found'] / t['owed']:.2f}" for t in tallies))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (confidence, stages, haplotypes, arrays, reads)}
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for word in sys.argv[2:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[word](Path(sys.argv[1]).resolve(), Path(folder))
        print()
