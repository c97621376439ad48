"""What is learnt of each file: how its reads err, and how often they break where the draft does."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gapwalk.align.wavefront_kernels import READ_START, SIZE, START
from gapwalk.longfill import hmm_kernels
from gapwalk.longfill.gap_regions import DraftScaffold
from gapwalk.longfill.hmm_kernels import CLASSES, CONTEXTS, EVENTS, INSERT, KMERS, MAX_RUN, MIN_RUN, SKIP
from gapwalk.longfill.mapping import MappedRead
from gapwalk.longfill.parameters import (
    CLASS_ERRORS,
    GRADE_SPREAD,
    GRADES,
    MIN_CLASS_SCALE,
    MIN_ERROR,
    MIN_GRADE_PIECES,
    PIECE,
    PIECES_PER_READ,
    POOL_DEVIATIONS,
    SAMPLE_PIECES,
    SMOOTHING,
)
from gapwalk.runtime.arrays import KNOWN, Array, offsets_of
from gapwalk.runtime.threads import ordered_map

_ITERATIONS = 3
_FIRST_GUESS = 0.03
_SAMPLE_READS = 100
_MAX_CLASS_ERROR = 0.4
_BASES = np.concatenate([np.arange(KMERS) >> 4 & 3, np.arange(CONTEXTS - KMERS) & 3])  # the one that is copied


class TrainingPiece(NamedTuple):
    template: Array  # some bases of the draft
    copy: Array  # the read's version of them
    noise: float  # of the whole alignment


class ReadSample(NamedTuple):
    reverse: bool
    noise: float
    seed_share: float
    pieces: list[TrainingPiece]


def sample_of(read: MappedRead, scaffold: DraftScaffold, seed_share: float) -> ReadSample:
    """Stretches that show a read's errors. Those next to a gap are left out: there the draft errs too."""
    blocks, pieces = read.blocks, []
    if len(blocks) and (np.diff(blocks[:, START]) > 0).all():
        first, last = blocks[0, START] + PIECE, blocks[-1, START] + blocks[-1, SIZE] - 2 * PIECE
        starts = np.arange(first, last, max(PIECE, (last - first) // (2 * PIECES_PER_READ)))
        for at, start, end in zip(starts.tolist(), _places(blocks, starts), _places(blocks, starts + PIECE)):
            copy = read.codes[start:end]
            is_sound = abs(end - start - PIECE) <= PIECE // 4 and copy.min() >= KNOWN
            if is_sound and not scaffold.has_n(at - PIECE, at + 2 * PIECE):
                pieces.append(TrainingPiece(scaffold.codes[at : at + PIECE], copy.copy(), read.noise))
    return ReadSample(read.reverse, read.noise, seed_share, pieces[:PIECES_PER_READ])


def _places(blocks: Array, positions: Array) -> list[int]:
    own = blocks[blocks[:, START].searchsorted(positions, "right") - 1]
    return (own[:, READ_START] + np.minimum(positions - own[:, START], own[:, SIZE])).tolist()


@dataclass
class ErrorSample:
    """The first alignments of a file, wherever they lie in the draft."""

    pieces: tuple[list[TrainingPiece], list[TrainingPiece]] = field(default_factory=lambda: ([], []))  # by strand
    noises: list[float] = field(default_factory=list)
    seed_shares: list[float] = field(default_factory=list)
    least_seed_share: float = np.inf  # of a read that the draft explains; none does until the usual share is known
    reached: int = 0  # gaps, by all reads
    failed: int = 0

    def is_full(self) -> bool:
        enough_reads = min(len(self.noises), len(self.seed_shares)) >= _SAMPLE_READS
        return enough_reads and min(map(len, self.pieces)) >= SAMPLE_PIECES

    def add(self, read: ReadSample | None, reached: int, failed: int) -> None:
        self.reached += reached
        self.failed += failed
        if not read or self.is_full():
            return
        own = self.pieces[read.reverse]
        own += read.pieces[: SAMPLE_PIECES - len(own)]
        if len(self.noises) < 10 * _SAMPLE_READS:
            self.noises.append(read.noise)
        if read.seed_share and len(self.seed_shares) < _SAMPLE_READS:
            self.seed_shares.append(read.seed_share)
            if len(self.seed_shares) == _SAMPLE_READS:
                # From the upper half alone, as reads of other copies may be many.
                usual, high = np.quantile(self.seed_shares, (0.5, 0.84))
                self.least_seed_share = float(usual - POOL_DEVIATIONS * (high - usual))


class ErrorModel(NamedTuple):
    table: Array  # see hmm_kernels
    scales: Array  # for each quality class: how much more often than the table says its bases are wrong
    error_rate: float


class FileModel(NamedTuple):
    usual_noise: float
    failure_rate: float  # how often the reads break where the draft does; an assembly of the same reads often does
    first_kinds: list[int]  # by strand
    grade_bounds: list[list[float]]  # by strand: the noise at which the grades meet


class ReadModels(NamedTuple):
    """Each *kind* of read has an error model. A kind is a file, a strand and, where reads differ much, a grade."""

    files: list[FileModel]
    tables: Array  # [kind, context, event]
    scales: Array  # [kind, quality class]
    error_rates: list[float]

    @classmethod
    def learnt(cls, samples: Sequence[ErrorSample], threads: int) -> "ReadModels":
        files: list[FileModel] = []
        kinds: list[list[TrainingPiece]] = []
        for sample in samples:
            noise = float(np.median(sample.noises)) if sample.noises else 0.0
            files.append(FileModel(noise, (sample.failed + 0.5) / (sample.reached + 1), [], []))
            for reverse in (False, True):
                bounds, grades = _graded(sample.pieces[reverse] or sample.pieces[not reverse])
                files[-1].first_kinds.append(len(kinds))
                files[-1].grade_bounds.append(bounds)
                kinds += grades
        tables, scales, error_rates = zip(*ordered_map(learn_errors, kinds, threads))
        return cls(files, np.array(tables), np.array(scales), list(error_rates))

    @classmethod
    def unpacked(cls, settings: Any, data: Array) -> "ReadModels":
        """Raises ValueError or TypeError for what `settings` and `packed` cannot have given."""
        files = [FileModel(*fields) for fields in settings["files"]]
        error_rates, numbers = [float(rate) for rate in settings["error_rates"]], data.view("<f8")
        kinds = len(error_rates)
        for file in files:
            strands = zip(file.first_kinds, file.grade_bounds, (False, True), strict=True)
            if not all(0 <= first < kinds - len(bounds) for first, bounds, _ in strands):
                raise ValueError("no such kind of read")
        scales, tables = numbers[: kinds * CLASSES], numbers[kinds * CLASSES :]
        return cls(files, tables.reshape(kinds, CONTEXTS, EVENTS), scales.reshape(kinds, CLASSES), error_rates)

    def settings(self) -> dict[str, Any]:
        return {"files": self.files, "error_rates": self.error_rates}

    def packed(self) -> bytes:
        return np.append(self.scales, self.tables).astype("<f8").tobytes()

    def expected_noise(self, read: MappedRead) -> float:
        """That of its file, unless the file has grades and the read is of a poor one."""
        file = self.files[read.file]
        if not file.grade_bounds[read.reverse]:
            return file.usual_noise
        return max(file.usual_noise, min(read.noise, self.error_rates[self.kind_of(read)]))

    def kind_of(self, read: MappedRead) -> int:
        file = self.files[read.file]
        return file.first_kinds[read.reverse] + bisect.bisect(file.grade_bounds[read.reverse], read.noise)


def _graded(pieces: list[TrainingPiece]) -> tuple[list[float], list[list[TrainingPiece]]]:
    """The noise at which the grades meet, and the pieces of each. One grade, unless the reads call for more."""
    ranked = sorted(piece.noise for piece in pieces)
    bounds = [ranked[len(ranked) * grade // GRADES] for grade in range(1, GRADES) if ranked]
    grades = [[piece for piece in pieces if bisect.bisect(bounds, piece.noise) == grade] for grade in range(GRADES)]
    if min(map(len, grades)) >= MIN_GRADE_PIECES and bounds[-1] > GRADE_SPREAD * bounds[0]:
        return bounds, grades
    return [], [pieces]


def flat_table(error_rate: float) -> Array:
    """Substitutions, deletions and insertions in equal parts, in any context."""
    table = np.full((CONTEXTS, EVENTS), error_rate / 9)
    table[:, SKIP], table[:, INSERT:] = error_rate / 3, error_rate / 12
    table[np.arange(CONTEXTS), _BASES] = 1 - error_rate
    return table


def learn_errors(pieces: list[TrainingPiece]) -> ErrorModel:
    """Baum-Welch. All templates have one length."""
    if not pieces:
        return ErrorModel(flat_table(_FIRST_GUESS), np.ones(CLASSES), _FIRST_GUESS)
    templates, copies = np.array([each.template for each in pieces]), np.concatenate([each.copy for each in pieces])
    offsets = offsets_of(np.array([len(piece.copy) for piece in pieces]))
    table = flat_table(max(sum(piece.noise for piece in pieces) / len(pieces), MIN_ERROR))
    for _ in range(_ITERATIONS):
        counts, wrong_bases = hmm_kernels.expected_events(templates, copies, offsets, table)
        table, error_rate = _smoothed(counts)
    return ErrorModel(
        table, _class_scales(wrong_bases, np.bincount(copies >> 2, minlength=CLASSES), error_rate), error_rate
    )


def _class_scales(wrong: Array, bases: Array, error_rate: float) -> Array:
    """A class that was seldom seen backs off to what its Phred scores promise."""
    promised = np.array(CLASS_ERRORS) / (bases @ CLASS_ERRORS / bases.sum())
    expected = bases * wrong.sum() / bases.sum()
    scales = (wrong + SMOOTHING * promised) / (expected + SMOOTHING)
    scales[0] = 1.0
    return np.clip(scales, MIN_CLASS_SCALE, max(_MAX_CLASS_ERROR / error_rate, 1.0))


def _smoothed(counts: Array) -> tuple[Array, float]:
    """A 5-mer backs off to its central 3-mer, that to its base, and a homopolymer to the next shorter one."""
    errors = counts.sum() - counts[np.arange(CONTEXTS), _BASES].sum()
    error_rate = max(float((errors + 0.1) / (counts.sum() + 1)), MIN_ERROR)

    def backed_off(own: Array, wider: Array) -> Array:
        mixed = own + wider * SMOOTHING / error_rate
        return mixed / mixed.sum(axis=-1, keepdims=True)

    kmers = counts[:KMERS].reshape(4, 4, 4, 4, 4, EVENTS)
    by_base = backed_off(kmers.sum(axis=(0, 1, 3, 4)), flat_table(error_rate)[KMERS : KMERS + 4])
    by_triplet = backed_off(kmers.sum(axis=(0, 4)), by_base[None, :, None])
    by_kmer = backed_off(kmers, by_triplet[None, :, :, :, None])
    by_run = [by_base] * MIN_RUN
    for run in range(MIN_RUN, MAX_RUN + 1):
        by_run.append(backed_off(counts[KMERS + 4 * run : KMERS + 4 * run + 4], by_run[-1]))
    return np.concatenate([by_kmer.reshape(KMERS, EVENTS), *by_run]), error_rate
