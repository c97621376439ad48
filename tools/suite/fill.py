"""Close the gaps of an assembly, with the best defaults.

This is gapcut, readfilter, pathdp and fillfasta in one process. Long reads or
contigs take the gaps that the short reads leave open or doubtful, and decide
between haplotypes; the short reads then correct their sequence. Unsafe bases are
lower case. A gap that stays open is changed only with --extend.
"""

import argparse
import os

from gapwalk.errors import UsageError
from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.gaptable import write_rows
from gapwalk.formats.outputs import open_output, require_writable
from gapwalk.formats.scratch import all_rereadable, rereadable
from gapwalk.gaps.cut import CutOptions
from gapwalk.gaps.lengths import cut_assembly
from gapwalk.gaps.splice import Splicer

from .._command import Command, Outcomes, Summary
from .._contained import add_drop_contained, check_drop_contained, without_contained
from .._jobs import add_job_options, job_of
from .._options import read_files, require_distinct, require_one_stdin
from .._paths import add_gap_ploidy, add_unknown

EXAMPLES = """
# from raw pairs
gapwalk fill draft.fa -p frag_1.fq.gz,frag_2.fq.gz -t 2 -o filled.fa --table fills.tsv
# from alignments and long reads, in a job that may be killed and started again
gapwalk fill draft.fa -b frag.bam -b jump.bam -l long.fq.gz --resume -o filled.fa
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fasta", help="the scaffolds")
    add("-l", "--long", action="append", default=[], metavar="FILE", help="long reads or contigs; repeats")
    add("--agp", metavar="FILE", help="the scaffolds' AGP, for the lengths of the gaps")
    add_unknown(parser)
    add_gap_ploidy(parser)
    add("--safe-only", action="store_true", help="write unsafe bases as N")
    add("--evidence", metavar="BAM", help="write the reads that carry each fill, on the output, sorted and indexed")
    add_drop_contained(parser)
    add_job_options(parser)


def run(args: argparse.Namespace) -> Summary:
    if not (args.bam or args.pairs or args.reads or args.long):
        raise UsageError("no reads: give -b BAM, -p R1,R2, -r READS or -l LONG")
    require_one_stdin(args.fasta, args.agp, *args.long, *read_files(args))
    check_drop_contained(args)
    require_distinct(args.output, args.table, args.dropped, args.evidence, args.json)
    if args.evidence:
        require_writable(args.evidence)
    from gapwalk.pipelines.fill import fill_gaps, filter_reads

    outcomes, splicer = Outcomes(), Splicer(args.fasta, args.safe_only)
    with (
        rereadable(args.fasta) as fasta,
        open_output(args.output) as out,
        open_output(args.table or os.devnull) as table,
        all_rereadable(args.long if args.evidence else []) as copies,
    ):
        job = job_of(args, fasta, [args.fasta, args.agp] if args.agp else [args.fasta])
        gaps = list(cut_assembly(fasta, CutOptions(unknown=args.unknown), args.agp))
        long_reads = [copies.get(path, path) for path in args.long]
        reads = filter_reads(gaps, job) if args.evidence and job.reads else None
        rows = fill_gaps(gaps, long_reads, job, reads)
        write_rows(table, outcomes.watch(rows))
        splicer.load(rows)
        assembly = without_contained(args, splicer, splicer.splice(read_fasta(fasta), args.fasta))
        if args.evidence:
            from gapwalk.report.evidence_bam import reads_by_gap, write_evidence

            assembly, short_reads = list(assembly), reads_by_gap(gaps, reads) if reads else None
            write_evidence(args.evidence, assembly, short_reads, long_reads, fasta, args.threads)
        for spliced in assembly:
            spliced.write(out)
    job.journal.remove()
    summary = outcomes.summary()
    if conflicts := splicer.counts["conflicting"]:
        summary.line += f"; {conflicts} fills left out, as they contradict a neighbouring one"
    if args.drop_contained:
        summary.line += f"; {splicer.counts['dropped']} contained contigs dropped"
        summary.figures["dropped"] = splicer.counts["dropped"]
    return summary


COMMAND = Command("gapwalk fill", __doc__, EXAMPLES, add_arguments, run)
