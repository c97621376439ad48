"""The excerpts of all sites. They wait on disk, so that memory does not grow with the donors' depth."""

import marshal
from collections.abc import Iterable, Iterator

import numpy as np

from gapwalk.longfill.excerpts import Excerpt
from gapwalk.longfill.sites import Site
from gapwalk.runtime.spill import SpillFile

MAX_DONORS = 40  # for one site


class ExcerptStore:
    """Each record leads to the site's one before it. One thread adds; any number may then read."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self._file = SpillFile()
        self._latest = dict.fromkeys(sites, (0, 0))  # a record's offset and size

    def add(self, found: Iterable[tuple[Site, Excerpt]]) -> None:
        records = bytearray()
        for site, excerpt in found:
            record = marshal.dumps((self._latest[site], excerpt[:-1], excerpt.sides.tobytes()))
            self._latest[site] = self._file.size + len(records), len(record)
            records += record
        self._file.append(np.frombuffer(records, np.uint8))

    def best(self, site: Site) -> list[Excerpt]:
        """The best excerpts, in order. A donor that is given twice has one vote."""
        ranked = {}
        for excerpt in self._newest_first(site):
            ranked[excerpt.rank] = excerpt
            if len(ranked) > 2 * MAX_DONORS:
                ranked = {rank: ranked[rank] for rank in sorted(ranked)[:MAX_DONORS]}
        return [ranked[rank] for rank in sorted(ranked)[:MAX_DONORS]]

    def _newest_first(self, site: Site) -> Iterator[Excerpt]:
        offset, size = self._latest[site]
        while size:
            (offset, size), fields, sides = marshal.loads(self._file.read_into(np.empty(size, np.uint8), offset).data)
            yield Excerpt._make((*fields, np.frombuffer(sides, np.int64).reshape(len(site.pieces) - 1, 2, -1)))
