"""One pass over the donors, which keeps the excerpts of each site and a sample to learn from."""

import bisect
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import partial

from gapwalk.longfill.chains import Chain, ScaffoldIndex
from gapwalk.longfill.excerpts import Excerpt, excerpts_of
from gapwalk.longfill.sampling import Sample, sample_of
from gapwalk.longfill.sites import Scaffold, Site
from gapwalk.longfill.store import ExcerptStore
from gapwalk.reads.long_reads import LongRead, long_read_batches
from gapwalk.runtime.threads import ordered_map


def recruit(
    scaffolds: Sequence[Scaffold], sites: Collection[Site], paths: Sequence[str], threads: int
) -> tuple[ExcerptStore, list[Sample]]:
    """The excerpts, and a sample for each file."""
    recruiter, store, samples = _Recruiter(ScaffoldIndex(scaffolds), sites), ExcerptStore(sites), []
    for file, path in enumerate(paths):
        samples.append(Sample())
        for found, sample in ordered_map(partial(recruiter.align, file, samples[-1]), long_read_batches(path), threads):
            samples[-1].add(sample)
            store.add(found)
    return store, samples


class _Recruiter:
    def __init__(self, index: ScaffoldIndex, sites: Collection[Site]) -> None:
        self._index = index
        self._sites: dict[str, list[Site]] = defaultdict(list)
        for site in sorted(sites):
            self._sites[site.scaffold].append(site)
        self._longest = max((site.end - site.start for site in sites), default=0)

    def align(self, file: int, so_far: Sample, donors: list[LongRead]) -> tuple[list[tuple[Site, Excerpt]], Sample]:
        found, sample = [], Sample()
        for donor in donors:
            for chain in self._index.chains(donor.codes):
                for site in self._sites_under(chain):
                    found += [(site, excerpt) for excerpt in excerpts_of(chain, site, donor.name, file)]
                if not so_far.is_full():
                    sample.add(sample_of(chain, so_far))
        return found, sample

    def _sites_under(self, chain: Chain) -> list[Site]:
        sites = self._sites.get(chain.scaffold.name, [])
        low, high = (
            bisect.bisect(sites, at, key=lambda site: site.start) for at in (chain.start - self._longest, chain.end)
        )
        return [site for site in sites[low:high] if site.end > chain.start]
