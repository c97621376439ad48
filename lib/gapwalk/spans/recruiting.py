"""One pass over the donors, which keeps the best excerpts for each site and a sample to learn from."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from gapwalk.arrays import KNOWN, Array
from gapwalk.spans.chain_kernels import FIRST, OVERLAP
from gapwalk.spans.chains import Chain, ScaffoldIndex
from gapwalk.spans.donors import Donor, donor_batches
from gapwalk.spans.excerpts import MIN_OVERLAP, Excerpt, excerpts_of
from gapwalk.spans.sites import ANCHOR, MAX_REACH, Site
from gapwalk.threads import ordered_map

MAX_DONORS = 40  # for one site
_SAMPLE_SIDES = 10_000
_SAMPLE_PIECES = 4000  # for each strand
_PIECE = 80
_PIECES_PER_DONOR = 50

Piece = tuple[Array, Array]  # some bases of the draft, and the donor's version of them


@dataclass
class Sample:
    """The first alignments of a file at any gap of the draft, whether it is in the table or not."""

    sides: list[Array] = field(default_factory=list)
    pieces: tuple[list[Piece], list[Piece]] = field(default_factory=lambda: ([], []))  # by strand

    def is_full(self) -> bool:
        return len(self.sides) >= _SAMPLE_SIDES and min(map(len, self.pieces)) >= _SAMPLE_PIECES

    def add(self, other: "Sample") -> None:
        self.sides += other.sides[: _SAMPLE_SIDES - len(self.sides)]
        for own, more in zip(self.pieces, other.pieces):
            own += more[: _SAMPLE_PIECES - len(own)]


class Recruiter:
    def __init__(self, index: ScaffoldIndex, sites: Iterable[Site]) -> None:
        self._index = index
        self.excerpts: dict[Site, list[Excerpt]] = {site: [] for site in sites}
        self.samples: list[Sample] = []  # one for each file
        self._sites: dict[str, list[Site]] = defaultdict(list)
        for site in sorted(self.excerpts):
            self._sites[site.scaffold].append(site)
        self._longest = max((site.end - site.start for site in self.excerpts), default=0)

    def read(self, paths: Sequence[str], threads: int) -> None:
        for path in paths:
            self.samples.append(Sample())
            for found, sample in ordered_map(
                partial(self._recruit, len(self.samples) - 1), donor_batches(path), threads
            ):
                self.samples[-1].add(sample)
                for site, excerpt in found:
                    self.excerpts[site].append(excerpt)
                    if len(self.excerpts[site]) >= 2 * MAX_DONORS:
                        self._keep_best(site)
        for site in self.excerpts:
            self._keep_best(site)

    def _keep_best(self, site: Site) -> None:
        """A donor that is given twice has one vote."""
        ranked = {excerpt.rank: excerpt for excerpt in reversed(self.excerpts[site])}
        self.excerpts[site] = [ranked[rank] for rank in sorted(ranked)[:MAX_DONORS]]

    def _recruit(self, file: int, donors: list[Donor]) -> tuple[list[tuple[Site, Excerpt]], Sample]:
        found, sample = [], Sample()
        for donor in donors:
            for chain in self._index.chains(donor.codes):
                for site in self._sites_under(chain):
                    found += [(site, excerpt) for excerpt in excerpts_of(chain, site, donor.name, file)]
                if not self.samples[file].is_full():
                    sample.add(_sample_of(chain, len(self.samples[file].pieces[chain.reverse]) < _SAMPLE_PIECES))
        return found, sample

    def _sites_under(self, chain: Chain) -> list[Site]:
        sites = self._sites.get(chain.scaffold.name, [])
        low, high = (
            bisect.bisect(sites, at, key=lambda site: site.start) for at in (chain.start - self._longest, chain.end)
        )
        return [site for site in sites[low:high] if site.end > chain.start]


def _sample_of(chain: Chain, with_pieces: bool) -> Sample:
    scaffold, sample = chain.scaffold, Sample()
    low, high = (bisect.bisect(scaffold.gaps, (at, 0)) for at in (chain.start - MAX_REACH, chain.end + ANCHOR))
    size = len(scaffold.seq)
    sides = chain.sides([(0, 0), *scaffold.gaps[low:high], (size, size)])
    sides = sides.reshape(-1, sides.shape[-1])
    sample.sides += list(sides[sides[:, OVERLAP] >= MIN_OVERLAP])
    if sample.sides and with_pieces:
        sample.pieces[chain.reverse].extend(_pieces_of(chain))
    return sample


def _pieces_of(chain: Chain) -> list[Piece]:
    """Stretches that show the donor's errors. Those next to a gap are left out: there the draft errs too."""
    cuts = chain.track[FIRST, ::_PIECE].tolist()
    pieces = []
    for number in range(1, len(cuts) - 2, len(cuts) // (2 * _PIECES_PER_DONOR) + 1):
        at, start, end = chain.start + number * _PIECE, cuts[number], cuts[number + 1]
        if start >= 0 and abs(end - start - _PIECE) <= _PIECE // 4:
            copy = chain.codes[start:end]
            if copy.min() >= KNOWN and "N" not in chain.scaffold.seq[at - _PIECE : at + 2 * _PIECE]:
                pieces.append((chain.scaffold.codes[at : at + _PIECE], copy.copy()))
    return pieces[:_PIECES_PER_DONOR]
