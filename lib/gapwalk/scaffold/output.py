"""A scaffolding as AGP, the FASTA that follows from it, and the links as TSV or GFA."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gapwalk.formats.agp import Agp, AgpGap, Component, Part, estimated_gap, object_sequence
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.inputs import to_bytes
from gapwalk.gaps.circular import is_circular, marked_circular
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.gap_sizes import spanning
from gapwalk.scaffold.links import Fate
from gapwalk.scaffold.misjoins import ContigPieces
from gapwalk.scaffold.parameters import OUTLIER
from gapwalk.scaffold.scaffolder import Scaffolding

LINKS_VERSION = 1
_COLUMNS = ("from", "from_strand", "to", "to_strand", "pairs", "expected", "weight", "distance", "sd", "fate")
# AGP's linkage evidence has no word for long reads. The nearest is an alignment of sequence from the same genus.
_LINKAGE = {(True, False): "paired-ends", (False, True): "align_genus", (True, True): "paired-ends;align_genus"}


def components_of(pieces: ContigPieces, names: Sequence[str]) -> list[Component]:
    return [Component(names[contig], start, end) for contig, start, end in zip(*(column.tolist() for column in pieces))]


def piece_names(components: Sequence[Component], contigs: Mapping[str, FastaRecord]) -> list[str]:
    """A contig's own name, or for a piece of one its region, counted from 1."""
    return [
        part.name if part.size == len(contigs[part.name].seq) else f"{part.name}:{part.start + 1}-{part.end}"
        for part in components
    ]


def to_agp(result: Scaffolding, components: Sequence[Component], names: Sequence[str], prefix: str) -> Agp:
    """Scaffolds from long to short, then the contigs left alone, under their own `names` and in their own order.

    A circular scaffold ends in the gap that leads round to its start.
    """
    gaps, linkage = result.gaps, _linkage(result)
    runs = np.split(np.arange(len(names)), np.flatnonzero(~gaps.joined)[:-1] + 1)
    scaffolds = sorted((_parts(result, run, components, linkage) for run in runs if len(run) > 1), key=_rank)
    contig_names = {part.name for part in components}
    taken = contig_names.union(names)
    fresh = (name for number in itertools.count(1) if (name := f"{prefix}{number}") not in taken)
    agp = {next(fresh): parts for parts in scaffolds}
    for contig in sorted(gaps.order[run[0]] for run in runs if len(run) == 1):
        name, part = names[contig], components[contig]
        unusable = name.startswith("#") or (name != part.name and name in contig_names)  # "#" would start a comment
        agp[next(fresh) if unusable else name] = [part, *_closing_gap(result, contig)]
    return agp


def _rank(parts: list[Part]) -> tuple[int, Part]:
    return -sum(part.size for part in parts), parts[0]


def _linkage(result: Scaffolding) -> Array:
    """[gap, 2]: whether pairs cross each gap, and whether long reads do."""
    rank, links = np.argsort(result.gaps.order), result.graph.links[result.arcs["link"]]
    first, stop = np.sort([rank[result.arcs["left"]], rank[result.arcs["right"]]], axis=0)
    return np.column_stack([spanning(first, stop, links[kind], len(rank)) > 0 for kind in ("pairs", "reads")])


def _parts(result: Scaffolding, run: Array, components: Sequence[Component], linkage: Array) -> list[Part]:
    """One scaffold, in the direction that starts with the earlier of its outer contigs."""
    gaps, parts = result.gaps, list[Part]()
    mirrored = bool(gaps.order[run[0]] > gaps.order[run[-1]])
    for at in run:
        contig = gaps.order[at]
        parts.append(components[contig]._replace(reverse=bool(result.flipped[contig]) != mirrored))
        if gaps.joined[at]:
            parts.append(estimated_gap(gaps.length[at], gaps.sd[at], _LINKAGE[tuple(linkage[at])]))
    return (parts[::-1] if mirrored else parts) + _closing_gap(result, gaps.order[run[0]])


def _closing_gap(result: Scaffolding, contig: int) -> list[Part]:
    """That of the contig's scaffold, if it has one."""
    if not (gap := result.circles.get(int(result.gaps.layout.scaffold[contig]))):
        return []
    links = result.graph.links[gap.links]
    return [estimated_gap(gap.length, gap.sd, _LINKAGE[any(links["pairs"]), any(links["reads"])])]


def without_needless_gaps(agp: Agp, contigs: Mapping[str, FastaRecord]) -> Agp:
    """A contig that came marked as circular, and whose ends the reads find to meet, stays as it is."""

    def is_closed(name: str, last: Part) -> bool:
        if not (name in contigs and is_circular(contigs[name]) and isinstance(last, AgpGap)):
            return False
        return abs(last.estimate or 0) <= OUTLIER * (last.sd or 0)

    return {name: parts[:-1] if is_closed(name, parts[-1]) else parts for name, parts in agp.items()}


def scaffold_records(agp: Agp, contigs: Mapping[str, FastaRecord]) -> Iterator[FastaRecord]:
    sequences = {name: record.seq for name, record in contigs.items()}
    for name, parts in agp.items():
        record = contigs.get(name, FastaRecord(name, ""))._replace(seq=object_sequence(parts, sequences))
        yield marked_circular(record) if isinstance(parts[-1], AgpGap) else record


def _sides(ends: list[int], names: Sequence[str]) -> str:
    """The link leaves its first contig on the right, and enters its second on the left."""
    return f"{names[ends[0] >> 1]}\t{'-+'[ends[0] & 1]}\t{names[ends[1] >> 1]}\t{'+-'[ends[1] & 1]}"


def link_lines(result: Scaffolding, names: Sequence[str]) -> Iterator[str]:
    """A long read counts as a pair."""
    yield f"##gapwalk-links {LINKS_VERSION}\n#" + "\t".join(_COLUMNS) + "\n"
    for link, fate in zip(result.graph.links, result.fates):
        counts = f"{link['pairs'] + link['reads']}\t{link['expected_pairs'] + link['expected_reads']:.1f}"
        figures = f"{link['weight']:.1f}\t{round(link['distance'])}\t{link['sd']:.1f}"
        yield f"{_sides(link['ends'].tolist(), names)}\t{counts}\t{figures}\t{fate}\n"


def gfa_lines(result: Scaffolding, names: Sequence[str]) -> Iterator[str]:
    """GFA 1.2, with a jump line for each link that has enough pairs or long reads."""
    names = [_gfa_name(name) for name in names]
    yield "H\tVN:Z:1.2\n"
    for name, length in zip(names, result.graph.lengths):
        yield f"S\t{name}\t*\tLN:i:{length}\n"
    for link, fate in zip(result.graph.links, result.fates):
        if fate != Fate.FEW_PAIRS:
            tags = f"FC:i:{link['pairs']}\twt:f:{link['weight']:.1f}\tsd:f:{link['sd']:.1f}\tft:Z:{fate}"
            tags += f"\tRC:i:{link['reads']}" if link["reads"] else ""
            yield f"J\t{_sides(link['ends'].tolist(), names)}\t{round(link['distance'])}\t{tags}\n"


def _gfa_name(name: str) -> str:
    """Percent-encode what GFA forbids in a name."""
    return re.sub(
        r"^[*=]|[^!-~]|%|(?<=[+-]),", lambda match: "".join(f"%{byte:02X}" for byte in to_bytes(match[0])), name
    )
