"""Loci: sites near each other, or in one tandem array, which are assembled and genotyped as one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import SEED
from gapwalk.formats.reference import Reference
from gapwalk.insertions import parameters
from gapwalk.insertions.alleles import Allele
from gapwalk.insertions.sites import Site
from gapwalk.insertions.word_kernels import recurring_words
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import Array, encode


@dataclass(frozen=True)
class Locus:
    sites: tuple[Site, ...]
    start: int  # its insertions lie between here and `end`
    end: int
    is_array: bool
    window: Gap  # a site row whose flanks hold the locus and its own flanks; the reads of this row genotype it

    @property
    def seq(self) -> str:
        return self.window.seq

    @property
    def origin(self) -> int:
        """Where the window starts."""
        return self.window.start - len(self.window.left)

    @property
    def needs_assembly(self) -> bool:
        return any(site.symbolic_alts() for site in self.sites)

    @property
    def pos(self) -> int:
        """That of its first record, which decides its ploidy."""
        return self.sites[0].record.pos

    def bases(self, start: int, end: int) -> str:
        return (self.window.left + self.window.right)[max(start - self.origin, 0) : max(end - self.origin, 0)]

    def haplotype(self, edit: Allele | None = None) -> str:
        """The whole window, with an edit or as the reference has it."""
        return edit.haplotype(self.window) if edit else self.window.left + self.window.right

    def site_rows(self) -> list[Gap]:
        return [row for site in self.sites for row in site.rows.values()]

    def masked_row(self) -> Gap:
        """The locus as a gap of unknown length between flanks that lie outside the repeat."""
        start = max(self.start - parameters.MASK_MARGIN, self.origin)
        end = min(self.end + parameters.MASK_MARGIN, self.window.end + len(self.window.right))
        longest = [row.max_length for site in self.sites for row in site.rows.values()]
        length = int(self.window.number("sl") or 0)
        row = Gap(
            seq=self.seq,
            start=start,
            end=end,
            id=f"{self.seq}:{start}-{end}",
            length=None,
            min_length=0,
            max_length=None if None in longest else end - start + sum(filter(None, longest)),
            left=self.bases(start - parameters.FLANK, start),
            right=self.bases(end, end + parameters.FLANK),
        ).with_tags(ty="locus", sl=length)
        return row if "N" in row.left + row.right else row.with_tags(lc=start, rc=length - end)


class _Extent(NamedTuple):
    is_small: bool
    seq: str
    start: int
    end: int
    is_array: bool
    sites: tuple[Site, ...]


def group_sites(sites: Iterable[Site], reference: Reference) -> list[Locus]:
    """The loci, in the reference's order. A small indel beside a large insertion is a variant of its own."""
    extents = [_extent(site, reference) for site in sites]
    merged: list[_Extent] = []
    for extent in sorted(extents, key=lambda extent: (extent.is_small, extent.seq, extent.start)):
        if merged and _belong_together(last := merged[-1], extent):
            merged[-1] = last._replace(
                end=max(last.end, extent.end),
                is_array=last.is_array or extent.is_array,
                sites=last.sites + extent.sites,
            )
        else:
            merged.append(extent)
    ranks = {name: rank for rank, name in enumerate(reference.lengths)}
    merged.sort(key=lambda extent: (ranks[extent.seq], extent.start))
    return [_locus(extent, reference) for extent in merged]


def lone_locus(site: Site, reference: Reference) -> Locus:
    """A site by itself, for where no reads say which haplotypes lie together."""
    return _locus(_Extent(False, site.record.chrom, site.record.pos, site.record.pos, False, (site,)), reference)


def _belong_together(first: _Extent, second: _Extent) -> bool:
    gap = 0 if first.is_small else parameters.LOCUS_GAP
    alike = (first.is_small, first.seq) == (second.is_small, second.seq)
    return alike and second.start <= first.end + gap and second.end - first.start <= parameters.MAX_LOCUS


def _extent(site: Site, reference: Reference) -> _Extent:
    chrom, pos = site.record.chrom, site.record.pos
    is_small = all(0 < (row.length or 0) < parameters.SMALL_INDEL for row in site.rows.values())
    if is_small:
        return _Extent(True, chrom, pos, pos, False, (site,))
    error = max(row.position_error for row in site.rows.values())
    start, end = max(pos - error, 0), min(pos + error, reference.lengths[chrom])
    if array := tandem_array(reference, chrom, start, end):
        if array[0] <= pos <= array[1]:  # which is why the site is imprecise
            start = max(start, pos - parameters.MIN_POSITION_ERROR)
            end = min(end, pos + parameters.MIN_POSITION_ERROR)
        start, end = min(start, array[0]), max(end, array[1])
    return _Extent(False, chrom, start, end, bool(array), (site,))


def _locus(extent: _Extent, reference: Reference) -> Locus:
    sites = tuple(sorted(extent.sites, key=lambda site: site.number))
    rows = [row for site in sites for row in site.rows.values()]
    room = parameters.FLANK + parameters.MASK_MARGIN
    low = min([extent.start - room, *(row.start - len(row.left) for row in rows)])
    high = max([extent.end + room, *(row.end + len(row.right) for row in rows)])
    seq, middle = extent.seq, (extent.start + extent.end) // 2
    window = Gap(
        seq=seq,
        start=middle,
        end=middle,
        id=f"{seq}:{middle}",
        length=None,
        min_length=1,
        max_length=None if any(row.max_length is None for row in rows) else max(row.max_length or 0 for row in rows),
        left=reference.fetch(seq, low, middle),
        right=reference.fetch(seq, middle, high),
    ).with_tags(ty="ins", sl=reference.lengths[seq], pe=extent.end - middle)
    return Locus(sites, extent.start, extent.end, extent.is_array, window)


def tandem_array(reference: Reference, seq: str, start: int, end: int) -> tuple[int, int] | None:
    """The extent of the tandem arrays that touch an interval, if any do."""
    reach = parameters.MAX_PERIOD + parameters.ARRAY_GAP
    while True:
        origin = max(start - reach, 0)
        arrays = tandem_arrays(encode(reference.fetch(seq, origin, end + reach))) + origin
        touching = arrays[(arrays[:, 0] <= end) & (arrays[:, 1] >= start)]
        if not len(touching):
            return None
        low, high = int(touching[0, 0]), int(touching[-1, 1])
        may_go_on = max(start - low, high - end) > reach - parameters.MAX_PERIOD
        if not may_go_on or 2 * reach >= parameters.MAX_LOCUS:
            return low, high
        reach = min(3 * reach, parameters.MAX_LOCUS // 2)


def tandem_arrays(codes: Array) -> Array:
    """[array, 2]: the stretches that are covered by words which recur within the same stretch."""
    firsts, seconds = recurring_words(codes, parameters.MAX_PERIOD).T
    starts = _stretches(np.union1d(firsts, seconds))[:, 0]
    tandem = starts.searchsorted(firsts, "right") == starts.searchsorted(seconds, "right")
    arrays = _stretches(np.union1d(firsts[tandem], seconds[tandem]))
    return arrays[arrays[:, 1] - arrays[:, 0] >= parameters.MIN_ARRAY]


def _stretches(places: Array) -> Array:
    """The intervals that the words at these sorted places cover, with short interruptions."""
    breaks = np.flatnonzero(np.diff(places) > SEED + parameters.ARRAY_GAP)
    starts, lasts = np.append(places[:1], places[breaks + 1]), np.append(places[breaks], places[-1:])
    return np.stack([starts, lasts + SEED], axis=1)
