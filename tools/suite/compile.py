"""Compile all kernels now, for container images and shared installs.

Without this, each kernel is compiled when it is first needed. This command runs
every pipeline on a small simulated genome, so that no later run compiles. It
prints the folder that holds the kernels. They serve one processor model and one
version of Python and numba: on a mixed cluster, run it on each kind of node.
"""

import argparse
import logging
import os
import tempfile
from pathlib import Path

from gapwalk.errors import GapwalkError, scratch_folder
from gapwalk.formats.inputs import to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.runtime.cache_folders import cache_folders, write_cached

from .._command import Command, Summary, command, progress

EXAMPLES = """
# after installing, as the owner of the installation
gapwalk compile
"""

# A kernel is compiled for its arguments' types, so only the commands themselves are sure to ask for the right code.
_RUNS = """
gapcut draft.fa -o gaps.tsv
gapcut draft.fa --shard 1/99 -o gap.tsv
kmerize --solid 1 frag_1.fq.gz frag_2.fq.gz -o k31.kg
kmerize --dump k31.kg
kmerize --dump -k 61 long.fq.gz
pathdp gaps.tsv -g k31.kg
pathdp gap.tsv -g k31.kg --gfa gap.gfa
readfilter gap.tsv -b frag.bam -o gap.reads
pathdp gap.reads -k 99 --gfa gap.gfa
readfilter gaps.tsv -b frag.bam -b jump.bam -o gaps.reads
readfilter gaps.tsv --reference draft.fa -r frag.bam
kmerize gaps.reads -o graphs.reads
pathdp graphs.reads
pathdp gaps.reads --extend --dist-error 0
fill draft.fa -p frag_1.fq.gz,frag_2.fq.gz
insert sites.vcf ref.fa -b father.bam
insert ref.fa -b father.bam
insert sites.vcf ref.fa -l long.fq.gz
ilpscaffold contigs.fa -b jump.contigs.bam -l long.fq.gz
asmmerge draft.fa other.fa -b frag.draft.bam,frag.other.bam
asmmerge draft.fa other.fa -p frag_1.fq.gz,frag_2.fq.gz
spanfill draft.fa long.fq.gz --table gaps.tsv --rounds 2 --extend-ends
spanfill draft.fa other.fa --table gaps.tsv -b frag.bam
fill draft.fa -b jump.bam -l long.fq.gz
fill paternal.fa -r father.bam
fill rough.fa -l long.fq.gz
fill rough.fa -p frag_1.fq.gz,frag_2.fq.gz
"""


def run(args: argparse.Namespace) -> Summary:
    from gapwalk.simulate.dataset import write_example

    folder = _writable_cache()
    runs = [line.split() for line in _RUNS.splitlines() if line]
    with tempfile.TemporaryDirectory(prefix="gapwalk-", dir=scratch_folder()) as scratch:
        write_example(Path(scratch))
        for name, *words in progress(runs, args, "pipelines"):
            _run_quietly(command(name), [_inside(scratch, word) for word in ["-o", "last.out", *words]])
    with open_output(args.output) as out:
        out.write(to_bytes(f"{folder}\n"))
    return Summary("the kernels are ready")


def _inside(folder: str, word: str) -> str:
    return ",".join(f"{folder}/{name}" for name in word.split(",")) if "." in word else word


def _run_quietly(each: Command, words: list[str]) -> None:
    args = each.parser().parse_intermixed_args([*words, "--quiet"])
    logging.disable(logging.WARNING)
    try:
        each.run(args)
    finally:
        logging.disable(logging.NOTSET)


def _writable_cache() -> Path:
    name = f"probe-{os.urandom(6).hex()}"
    if not (folder := write_cached(name, b"")):
        raise GapwalkError(f"{cache_folders()[-1]}: cannot be written; set GAPWALK_CACHE_DIR to a folder that can")
    (folder / name).unlink()
    return folder


COMMAND = Command("gapwalk compile", __doc__, EXAMPLES, lambda _parser: None, run)
