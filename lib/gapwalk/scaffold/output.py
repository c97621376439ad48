"""A scaffolding as AGP, the FASTA that follows from it, and the links as TSV or GFA."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gapwalk.formats.agp import Agp, AgpGap, Component, Part, object_sequence
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.inputs import to_bytes
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.links import Fate
from gapwalk.scaffold.scaffolder import Scaffolding

LINKS_VERSION = 1
_COLUMNS = ("from", "from_strand", "to", "to_strand", "pairs", "expected", "weight", "distance", "sd", "fate")


def to_agp(result: Scaffolding, names: Sequence[str], prefix: str) -> Agp:
    """Scaffolds from long to short, then the contigs left alone, under their own names and in their own order."""
    gaps = result.gaps
    runs = np.split(np.arange(len(names)), np.flatnonzero(~gaps.joined)[:-1] + 1)
    joined = sorted((_parts(result, run, names) for run in runs if len(run) > 1), key=_rank)
    taken = set(names)
    fresh = (name for number in itertools.count(1) if (name := f"{prefix}{number}") not in taken)
    agp = {next(fresh): parts for parts in joined}
    for contig in sorted(gaps.order[run[0]] for run in runs if len(run) == 1):
        name = names[contig]  # a line that starts with "#" would be a comment
        agp[next(fresh) if name.startswith("#") else name] = [Component(name, 0, int(result.graph.lengths[contig]))]
    return agp


def _rank(parts: list[Part]) -> tuple[int, Part]:
    return -sum(part.size for part in parts), parts[0]


def _parts(result: Scaffolding, run: Array, names: Sequence[str]) -> list[Part]:
    """One scaffold, in the direction that starts with the earlier of its outer contigs."""
    gaps, parts = result.gaps, list[Part]()
    mirrored = bool(gaps.order[run[0]] > gaps.order[run[-1]])
    for at in run:
        contig, estimate = gaps.order[at], round(gaps.length[at])
        reverse = bool(result.flipped[contig]) != mirrored
        parts.append(Component(names[contig], 0, int(result.graph.lengths[contig]), reverse))
        parts.append(AgpGap(max(estimate, 1), estimate, max(round(float(gaps.sd[at]), 1), 0.1)))
    return parts[-2::-1] if mirrored else parts[:-1]


def scaffold_records(agp: Agp, contigs: Mapping[str, FastaRecord]) -> Iterator[FastaRecord]:
    sequences = {name: record.seq for name, record in contigs.items()}
    for name, parts in agp.items():
        yield contigs[name] if name in contigs else FastaRecord(name, object_sequence(parts, sequences))


def _sides(ends: list[int], names: Sequence[str]) -> str:
    """The link leaves its first contig on the right, and enters its second on the left."""
    return f"{names[ends[0] >> 1]}\t{'-+'[ends[0] & 1]}\t{names[ends[1] >> 1]}\t{'+-'[ends[1] & 1]}"


def link_lines(result: Scaffolding, names: Sequence[str]) -> Iterator[str]:
    yield f"##gapwalk-links {LINKS_VERSION}\n#" + "\t".join(_COLUMNS) + "\n"
    for link, fate in zip(result.graph.links, result.fates):
        figures = f"{link['expected']:.1f}\t{link['weight']:.1f}\t{round(link['distance'])}\t{link['sd']:.1f}"
        yield f"{_sides(link['ends'].tolist(), names)}\t{link['pairs']}\t{figures}\t{fate}\n"


def gfa_lines(result: Scaffolding, names: Sequence[str]) -> Iterator[str]:
    """GFA 1.2, with a jump line for each link that has enough pairs."""
    names = [_gfa_name(name) for name in names]
    yield "H\tVN:Z:1.2\n"
    for name, length in zip(names, result.graph.lengths):
        yield f"S\t{name}\t*\tLN:i:{length}\n"
    for link, fate in zip(result.graph.links, result.fates):
        if fate != Fate.FEW_PAIRS:
            tags = f"FC:i:{link['pairs']}\twt:f:{link['weight']:.1f}\tsd:f:{link['sd']:.1f}\tft:Z:{fate}"
            yield f"J\t{_sides(link['ends'].tolist(), names)}\t{round(link['distance'])}\t{tags}\n"


def _gfa_name(name: str) -> str:
    """Percent-encode what GFA forbids in a name."""
    return re.sub(
        r"^[*=]|[^!-~]|%|(?<=[+-]),", lambda match: "".join(f"%{byte:02X}" for byte in to_bytes(match[0])), name
    )
