"""The normalised edit distance of fills (Walve et al.): edits over the true length, and 1 for an open row."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from gapwalk.align.edit import edit_distance
from gapwalk.dna import common_prefix, common_suffix, revcomp
from gapwalk.evaluate.parameters import FLANK_MARGIN, MAX_LENGTH_ERROR, MAX_LOCI
from gapwalk.formats.fasta import read_fasta
from gapwalk.model.gap import Gap

CLASSES = (0, 100, 500, 1000, 5000)  # the least true length of each
_SEED = 24


class FillScore(NamedTuple):
    gap: Gap
    true_length: int | None = None  # None: the truth does not hold this row
    edits: int | None = None

    @property
    def score(self) -> float | None:
        if self.true_length is None:
            return None
        return 1.0 if self.edits is None else min(self.edits / max(abs(self.true_length), 1), 1.0)


def score_fills(gaps: Sequence[Gap], truth_path: str) -> Iterator[FillScore]:
    """The truth is a set of fills if any record is named like a row; otherwise it is a genome."""
    truth = {record.name: record.seq.upper() for record in read_fasta(truth_path)}
    if any(gap.id in truth for gap in gaps):
        return (
            _score(gap, gap.left + truth[gap.id] + gap.right, 0, 0) if gap.id in truth else FillScore(gap)
            for gap in gaps
        )
    genome = "#".join(strand for seq in truth.values() for strand in (seq, revcomp(seq)))
    places = _seed_places(genome, (seed for gap in gaps for seed in _seeds(gap)[:2]))
    return (_score_in_genome(gap, genome, places) for gap in gaps)


def _score(gap: Gap, true_text: str, skipped_left: int, skipped_right: int) -> FillScore:
    """`true_text` runs between the flanks' outer ends, less the skipped bases."""
    flanks = len(gap.left) + len(gap.right) - skipped_left - skipped_right
    text = gap.filled_flanks().upper()
    edits = edit_distance(text[skipped_left : len(text) - skipped_right], true_text) if gap.closed else None
    return FillScore(gap, len(true_text) - flanks, edits)


def _seeds(gap: Gap) -> tuple[str, str, int, int]:
    """A word from each contig, and how far its outer end is from the gap."""
    left, right = gap.left_contig, gap.right_contig
    margins = (min(FLANK_MARGIN, max(size - _SEED, 0) // 2) + _SEED for size in gap.contig_lengths)
    left_depth, right_depth = (min(margin, len(contig)) for margin, contig in zip(margins, (left, right)))
    return left[len(left) - left_depth :][:_SEED], right[:right_depth][-_SEED:], left_depth, right_depth


def _seed_places(genome: str, seeds: Iterable[str]) -> dict[str, list[int]]:
    """Where each seed of full length starts. All are looked for at once, by hash, a slice of the genome at a time."""
    import numpy as np

    def hashes(text: str) -> "np.ndarray[tuple[int], np.dtype[np.uint64]]":
        words = np.frombuffer(text.encode(), np.uint8).astype(np.uint64)
        for step in (1, 2, 4, 8):
            words = words[:-step] * np.uint64(0x9E3779B97F4A7C15 + 2 * step) + words[step:]
        return (words[:-8] * np.uint64(0xD6E8FEB86659FD93) + words[8:]) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)

    places: dict[str, list[int]] = {seed: [] for seed in seeds if len(seed) == _SEED}
    wanted = np.zeros(1 << 24, np.bool_)
    wanted[hashes("".join(places))[::_SEED]] = True
    for start in range(0, len(genome) - _SEED + 1, 1 << 18):
        for at in (start + np.flatnonzero(wanted[hashes(genome[start : start + (1 << 18) + _SEED - 1])])).tolist():
            places.get(genome[at : at + _SEED], []).append(at)
    return places


def _score_in_genome(gap: Gap, genome: str, places: dict[str, list[int]]) -> FillScore:
    """The row's locus is where its flanks match furthest. With two such loci that differ, it has no truth."""
    left_seed, right_seed, left_depth, right_depth = _seeds(gap)
    before, after = gap.left[: len(gap.left) - left_depth], gap.right[right_depth:]
    lefts = [(common_suffix(before, genome[max(at - len(before), 0) : at]), at) for at in places.get(left_seed, ())]
    ends = (at + _SEED for at in places.get(right_seed, ()))
    rights = [(common_prefix(after, genome[end : end + len(after)]), end) for end in ends]
    reach = MAX_LENGTH_ERROR + (10_000 if gap.length is None else gap.length // 2)
    spans = [
        (left_match + right_match, genome[start:end])
        for left_match, start in sorted(lefts)[-MAX_LOCI:]
        for right_match, end in sorted(rights)[-MAX_LOCI:]
        if start + _SEED <= end and abs(end - start - left_depth - right_depth - (gap.length or 0)) <= reach
    ]
    spans = [(match, span) for match, span in spans if "#" not in span]
    furthest = max((match for match, _ in spans), default=0)
    best = {span for match, span in spans if match == furthest}
    return _score(gap, best.pop(), len(before), len(after)) if len(best) == 1 else FillScore(gap)


def class_name(true_length: int) -> str:
    low = max((least for least in CLASSES if least <= true_length), default=0)
    return f"{low}+" if low == CLASSES[-1] else f"{low}-{CLASSES[CLASSES.index(low) + 1] - 1}"


def summarise(scores: Sequence[FillScore]) -> dict[str, tuple[int, int, int, float]]:
    """For each length class that occurs, and "all": its rows, the filled and the exact ones, and the mean score."""
    scored = sorted(
        (score for score in scores if score.true_length is not None), key=lambda score: score.true_length or 0
    )
    groups: dict[str, list[FillScore]] = {}
    for score in scored:
        groups.setdefault(class_name(score.true_length or 0), []).append(score)
    return {
        name: (
            len(group),
            sum(s.gap.closed for s in group),
            sum(s.edits == 0 for s in group),
            sum(s.score or 0 for s in group) / len(group),
        )
        for name, group in (groups | {"all": scored}).items()
        if group
    }
