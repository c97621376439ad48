"""Improve a master assembly with others, by the reads they share.

Stretches that two assemblies built from the same reads are one locus. Between
them, the other assembly fills the master's gaps, joins its scaffolds and mends
its misjoins, but only where pairs and reads bear it out: in doubt the master
wins. A gap whose fill the reads dispute is reassembled from them. New bases
that few reads vouch for are lower case. More than two assemblies merge in turn.
"""

import argparse
import contextlib
from collections import Counter
from dataclasses import fields

from gapwalk.errors import UsageError
from gapwalk.formats.fasta import read_fasta, write_record
from gapwalk.formats.inputs import to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.merge.parameters import MergeOptions

from ._command import Command, Summary
from ._options import add_read_inputs, add_threads, bounded, fraction, read_files, read_inputs, require_one_stdin

EXAMPLES = """
# from alignments: each -b names one library's BAMs, in the order of the assemblies
asmmerge draft.fa other.fa -b frag.draft.bam,frag.other.bam -b jump.draft.bam,jump.other.bam > merged.fa
# from raw pairs, with no aligner; list where each base came from, and each join refused
asmmerge draft.fa other.fa third.fa -p frag_1.fq.gz,frag_2.fq.gz --origins origins.tsv -o merged.fa
"""

_THRESHOLDS = {
    "min_block_reads": "least reads in a block, GAM-NGS's B_min",
    "min_block_coverage": "least share of a frame's reads that its block holds, T_c",
    "min_block_length": "least length of a block, unless it is 30%% of a contig, T_l",
    "min_identity": "least identity of sequence that is merged",
    "min_pairs": "least pairs to support or refute a join",
    "support": "a join needs this share of the expected mates, T_U",
    "refute": "with no more than this share it is refuted, T_L",
    "max_ce": "largest CE statistic of sequence taken, and the lead by which it replaces the master's",
}


def positive(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError(f"{text} is not above 0")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("master", help="the assembly to improve")
    parser.add_argument("others", nargs="+", metavar="other", help="the assemblies to improve it with")
    add_read_inputs(parser, unpaired=False, per_assembly=True)
    parser.add_argument("--origins", metavar="FILE", help="write each interval's origin and each decision, as TSV")
    parser.add_argument("--no-mend", dest="mend", action="store_false", help="never cut or correct the master")
    parser.add_argument("--no-extend", dest="extend", action="store_false", help="close gaps whole or not at all")
    parser.add_argument(
        "--no-reassemble", dest="reassemble", action="store_false", help="write only sequence that an assembly has"
    )
    group = parser.add_argument_group("thresholds")
    for name, text in _THRESHOLDS.items():
        default = getattr(MergeOptions, name)
        whole = isinstance(default, int)
        group.add_argument(
            "--" + name.replace("_", "-"),
            type=bounded(1, 10**7) if whole else fraction if default <= 1 else positive,
            default=default,
            metavar="N" if whole else "F",
            help=f"{text} (default: {default})",
        )
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    paths = [args.master, *args.others]
    if not (args.bam or args.pairs):
        raise UsageError("merging needs read pairs: give -b MASTER.bam,OTHER.bam or -p R1,R2")
    require_one_stdin(*paths, *read_files(args))
    if args.origins == args.output:
        raise UsageError("--origins and the assembly cannot go to the same place")
    if args.refute >= args.support:
        raise UsageError("--refute must be below --support")

    from gapwalk.merge.axis import Assembly
    from gapwalk.merge.loading import load_libraries
    from gapwalk.merge.merger import merge_assemblies
    from gapwalk.merge.plan import Event
    from gapwalk.merge.reassembly import reassemble, rereadable_pairs
    from gapwalk.merge.result import origin_lines

    options = MergeOptions(**{field.name: getattr(args, field.name) for field in fields(MergeOptions)})
    with contextlib.ExitStack() as stack:
        out, origins = (path and stack.enter_context(open_output(path)) for path in (args.output, args.origins))
        assemblies = [Assembly(path, read_fasta(path)) for path in paths]
        inputs = stack.enter_context(rereadable_pairs(read_inputs(args, None)))
        merge = merge_assemblies(assemblies, load_libraries(assemblies, inputs, args.threads), options, args.threads)
        merge = reassemble(merge, inputs, args.threads) if args.reassemble else merge
        for record in merge.result.records():
            write_record(out, record)
        if origins:
            origins.writelines(map(to_bytes, origin_lines(merge)))
    counts = Counter(decision.event for decision in merge.decisions)
    before, after = (len(assembly.contig_starts) // 2 for assembly in (assemblies[0], merge.result))
    events = ", ".join(f"{counts[event]} {event}" for event in Event if counts[event]) or "the master passes through"
    figures: dict[str, float] = {"master_contigs": before, "contigs": after}
    return Summary(
        f"{before} contigs became {after}: {events}", figures | {event.value: counts[event] for event in Event}
    )


COMMAND = Command("asmmerge", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
