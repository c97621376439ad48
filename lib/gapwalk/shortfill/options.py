"""The options of the path search."""

from dataclasses import dataclass

from gapwalk.gaps.parameters import DIST_ERROR
from gapwalk.model.gap import MAX_GAP, Gap


@dataclass(frozen=True)
class PathOptions:
    dist_error: int | None = None  # None: each row's own window
    fuz: int = 10
    max_length: int = 10_000  # where a row's length is unknown
    budget: int = 1_000_000
    choose: str = "likely"
    best_only: bool = False
    unique: bool = False
    unique_at_length: bool = False  # paths of other lengths do not count against `unique`, as in Gap2Seq
    all_upper: bool = False
    counts: bool = False
    min_share: float = 0.3  # of the likelihood, for a path in a whole-read graph
    # The rest serve read streams.
    k_values: tuple[int, ...] = ()  # none: chosen from the reads
    max_trim: int = 50
    min_confidence: float = 0.9
    check: bool = True
    extend: bool = False
    ploidy: int | None = None  # None: as the reads at each gap show
    phase: bool = True  # False: both haplotypes are wanted, so it does not matter which one the flanks are of
    contigs_once: bool = False  # no fill may hold a copy of a short contig at its gap
    max_candidates: int | None = None  # a search that proposes more is given up

    @property
    def local_budget(self) -> int:
        """For each of the many graphs of a gap's own reads."""
        return max(self.budget // 16, 1)

    def window(self, gap: Gap) -> tuple[int, int]:
        """The least and the greatest length of a fill."""
        low, high = gap.min_length, self.max_length if gap.max_length is None else gap.max_length
        if self.dist_error is not None:
            low = (gap.length or 0) - self.dist_error
            high = high if gap.length is None else gap.length + self.dist_error
        return max(low, 1) if gap.is_site else low, min(high, MAX_GAP)

    def limits(self, gap: Gap) -> tuple[int, int]:
        """The same for a gap's own reads, which may overrule an estimate. They keep to a window that the user chose."""
        low, high = self.window(gap)
        is_mere_estimate = self.dist_error is None and (gap.length_sd or has_default_window(gap, (low, high)))
        if gap.is_site or not is_mere_estimate:
            return low, high
        return min(low, -DIST_ERROR), min(max(2 * high, self.max_length), MAX_GAP)


def has_default_window(gap: Gap, window: tuple[int, int]) -> bool:
    return gap.length is not None and window == (gap.length - DIST_ERROR, gap.length + DIST_ERROR)
