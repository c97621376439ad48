"""Fill gaps or insertions by the command line of Gap2Seq 3.1.

Give scaffolds (-s), pre-cut gaps with their places (-g and -b), or insertion
sites with their reference (-v and -R). With -r, paths run through a graph of
all reads; with -l, through graphs of each gap's own reads; with both, -l goes
first. The output is FASTA with unsafe bases in lower case: the scaffolds, the
pre-cut pieces, or each insertion with k + fuz flank bases on each side.

The fills are gapwalk's own: the most likely path, never a random one, and none
where the reads leave it in doubt. gapwalk fill takes more kinds of reads.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

from gapwalk.errors import UsageError
from gapwalk.formats.fasta import FastaRecord, read_fasta, scratch_fasta, write_record
from gapwalk.formats.gap2seq import read_libraries, read_scaffolds
from gapwalk.formats.outputs import open_output
from gapwalk.gaps.cut import CutOptions, cut_gaps
from gapwalk.gaps.splice import Splicer
from gapwalk.limits import MAX_BUDGET, MAX_K, MIN_K
from gapwalk.model.gap import MAX_GAP
from gapwalk.shortfill.options import PathOptions

from .._command import Command, Outcomes, Summary
from .._options import add_threads, bounded, byte_size, require_one_stdin
from .._paths import path_options

EXAMPLES = """
# scaffolds and raw reads
gapwalk gap2seq --scaffolds draft.fa --filled filled.fa --reads frag_1.fq.gz,frag_2.fq.gz
# with read filtering; a line of the list holds a BAM, its mean insert, the deviation and a threshold
gapwalk gap2seq -s draft.fa -l libraries.tsv -f filled.fa -t 2
# insertions
gapwalk gap2seq -v sites.vcf -R ref.fa -r frag_1.fq.gz,frag_2.fq.gz -f insertions.fa
"""
_BYTES_PER_STATE = 250
_LEAST_FOR_COUNTING = 1 << 29


def gigabytes(text: str) -> int:
    return byte_size(f"{float(text):f}G")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-f", "--filled", dest="output", default="-", metavar="FILE", help="the same as -o")
    add_threads(parser)
    add = parser.add_argument_group("what to fill").add_argument
    add("-s", "--scaffolds", metavar="FILE", help="scaffolds as FASTA or FASTQ")
    add("-g", "--gaps", metavar="FILE", help="pre-cut gaps as FASTA or FASTQ, each with its flanks")
    add("-b", "--bed", metavar="FILE", help="for each record of -g, the interval of the record or of its N run")
    add("-v", "--vcf", metavar="FILE", help="insertion sites")
    add("-R", "--reference", metavar="FILE", help="the reference of -v")
    add = parser.add_argument_group("reads").add_argument
    add("-r", "--reads", metavar="FILE,...", help="FASTA or FASTQ files")
    add("-l", "--libraries", metavar="FILE", help="a TSV of BAM, mean, deviation, threshold; the thresholds add up")
    add("-k", type=bounded(MIN_K, MAX_K), metavar="K", help="k-mer length (default: 31 for -r, several for -l)")
    add("--solid", type=bounded(1, 65535), default=2, metavar="N", help="for -r: the least k-mer count (default: 2)")
    add = parser.add_argument_group("path search").add_argument
    add("--fuz", type=bounded(0, 1000), default=10, metavar="N", help="flank bases a path may skip (default: 10)")
    add(
        "--dist-error",
        type=bounded(0, MAX_GAP),
        metavar="N",
        help="how far a fill's length may be from the estimate (default: 500)",
    )
    add(
        "--max-mem",
        type=gigabytes,
        default="20",
        metavar="GB",
        help="memory for the searches of all threads and, but at least 0.5, for counting k-mers (default: 20)",
    )
    add("--budget", type=bounded(1, MAX_BUDGET), metavar="N", help="DP states for one gap (default: from --max-mem)")
    add("--all-upper", action="store_true", help="write unsafe bases in upper case too")
    add("--unique", action="store_true", help="fill only where the chosen length has exactly one path")
    add("--best-only", action="store_true", help="judge safety among paths of the chosen length only")
    add("--randseed", type=int, metavar="N", help="accepted and ignored: nothing here is random")


def run(args: argparse.Namespace) -> Summary:
    _check(args)
    outcomes, args.k_values = Outcomes(), (args.k,) if args.k else ()
    with open_output(args.output) as out:
        for record in _filled(args, outcomes):
            write_record(out, record)
    return outcomes.summary("sites" if args.vcf else "gaps")


def _check(args: argparse.Namespace) -> None:
    kinds = [(args.scaffolds,), (args.gaps, args.bed), (args.vcf, args.reference)]
    if [all(kind) for kind in kinds if any(kind)] != [True]:
        raise UsageError("give one of: -s SCAFFOLDS, -g GAPS with -b BED, or -v VCF with -R REFERENCE")
    if not (args.reads or args.libraries):
        raise UsageError("no reads: give -r FILE,... or -l LIBRARIES")
    require_one_stdin(*(path for kind in kinds for path in kind), args.libraries, *(args.reads or "").split(","))


def _filled(args: argparse.Namespace, outcomes: Outcomes) -> Iterator[FastaRecord]:
    from gapwalk.formats.reference import open_reference
    from gapwalk.formats.sites import read_sites
    from gapwalk.graph.counting import CountOptions
    from gapwalk.insertions.sites import cut_sites
    from gapwalk.pipelines.gap2seq import Gap2SeqReads, fill_pieces, fill_rows, site_record

    counting = CountOptions(args.k or 31, args.solid, max(args.max_mem, _LEAST_FOR_COUNTING), args.threads)
    files = [path for path in (args.reads or "").split(",") if path]
    reads = Gap2SeqReads(read_libraries(args.libraries) if args.libraries else (), files, counting)
    budget = args.budget or min(PathOptions.budget, max(args.max_mem // args.threads // _BYTES_PER_STATE, 1))
    paths = replace(path_options(args), budget=budget, unique_at_length=True)
    cutting = CutOptions(unknown=0)  # to Gap2Seq, 100 N are an estimate like any other
    if args.vcf:
        with open_reference(args.reference) as reference:
            sites = list(cut_sites(read_sites(args.vcf), reference))
            rows = fill_rows(sites, args.reference, reference.readable_path, reads, paths)
        yield from (site_record(row, counting.k + args.fuz) for row in outcomes.watch(rows))
    elif args.gaps:
        for spliced, rows in fill_pieces(args.gaps, args.bed, cutting, reads, paths):
            list(outcomes.watch(rows))
            yield spliced.new
    else:
        with scratch_fasta(read_scaffolds(args.scaffolds)) as fasta:
            gaps = [gap for record in read_fasta(fasta) for gap in cut_gaps(record, cutting)]
            rows = fill_rows(gaps, args.scaffolds, fasta, reads, paths)
            splicer = Splicer(args.scaffolds)
            splicer.load(outcomes.watch(rows))
            yield from (spliced.new for spliced in splicer.splice(read_fasta(fasta), args.scaffolds))


COMMAND = Command("gapwalk gap2seq", __doc__, EXAMPLES, add_arguments, run)
