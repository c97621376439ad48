"""The part of a donor that lies over a site."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gapwalk.align.track_kernels import FIRST, LAST
from gapwalk.gaps.cut import CutOptions
from gapwalk.gaps.parameters import AGP_PLACEHOLDER
from gapwalk.longfill.chains import Chain
from gapwalk.longfill.side_kernels import MIN_OVERLAP, OVERLAP, sides_within
from gapwalk.longfill.sites import Site
from gapwalk.runtime.arrays import Array, decode

MAX_EXTENSION = 20_000  # into a gap of unknown length, or past a scaffold's end, in one round
_SLACK = 2 * CutOptions.dist_error
_STRETCH = re.compile(f"[^N]{{{MIN_OVERLAP},}}")
_LOOSE_END = 25  # an alignment that stops this close to the end of a site still fixes it


class Excerpt(NamedTuple):
    donor: str
    file: int
    reverse: bool
    noise: float  # of the whole alignment
    seq: str  # on the scaffold's strand, without N
    from_start: bool  # it starts where the site does
    to_end: bool
    sides: Array  # [gap, side, measure] of side_kernels; zero for a side that does not lead into the gap

    @property
    def rank(self) -> tuple[int, int, str, str]:
        """Best first. It does not depend on the order of the donors."""
        overlaps = self.sides[:, :, OVERLAP].tolist()
        return -sum(map(all, overlaps)), -sum(map(sum, overlaps)), self.donor, self.seq


def excerpts_of(chain: Chain, site: Site, donor: str, file: int) -> Iterator[Excerpt]:
    """One excerpt, or one for each stretch between the donor's own gaps."""
    low = max(site.start - chain.start, 0)
    aligned = (chain.track[FIRST, low : max(site.end - chain.start, 0)] >= 0).nonzero()[0]
    if len(aligned) < MIN_OVERLAP:
        return
    first, last = low + int(aligned[0]), low + int(aligned[-1])
    before, after = chain.start + first - site.start, site.end - chain.start - last - 1
    start, end = int(chain.track[FIRST, first]) - before, int(chain.track[LAST, last]) + 1 + after
    from_start = before <= _LOOSE_END and start >= 0 and site.pieces[0][1] > site.start
    to_end = after <= _LOOSE_END and end <= len(chain.codes) and site.pieces[-1][0] < site.end
    start = max(start - (0 if from_start else _slack(site)), 0)
    end = min(end + (0 if to_end else _slack(site)), len(chain.codes))
    sides = chain.sides(site.gaps)
    for part in _STRETCH.finditer(decode(chain.codes[start:end])):
        own, enters = sides_within(sides, start + part.start(), start + part.end())
        if enters:
            ends = from_start and part.start() == 0, to_end and part.end() == end - start
            yield Excerpt(donor, file, chain.reverse, chain.noise, part[0], *ends, own)


def _slack(site: Site) -> int:
    unknown = site.is_terminal or any(end - start == AGP_PLACEHOLDER for start, end in site.gaps)
    return MAX_EXTENSION if unknown else _SLACK
