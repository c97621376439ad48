"""One pass of the donors over the draft, and further ones over the draft with its gaps narrowed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from gapwalk.longfill.calibration import Calibration
from gapwalk.longfill.closing import SiteCloser
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.recruiting import recruit
from gapwalk.longfill.sites import Locus, Scaffold, Site
from gapwalk.model.gap import Status
from gapwalk.runtime.threads import ordered_map

_SITES_PER_TASK = 16


def patch_gaps(
    scaffolds: dict[str, Scaffold], loci: list[Locus], donors: Sequence[str], options: SpanOptions, threads: int
) -> dict[Locus, Patch]:
    """A patch for each locus. A later round aligns to the extensions of all gaps, so that rows still stand alone."""
    if options.rounds > 1:
        loci = [*loci, *((name, *gap) for name, scaffold in scaffolds.items() for gap in scaffold.gaps)]
    patches = _one_round(scaffolds, loci, donors, options, threads)
    growing = {locus for locus, patch in patches.items() if patch.source == "extension"}
    for _ in range(options.rounds - 1):
        if not growing:
            break
        extensions = {locus: patch for locus, patch in patches.items() if patch.source == "extension"}
        narrowed, moved = _narrowed(scaffolds, extensions)
        later = _one_round(narrowed, [moved[locus] for locus in growing & moved.keys()], donors, options, threads)
        for locus in growing & moved.keys():
            if (patch := later[moved[locus]]).source:
                patches[locus] = patch.after(_with_n(locus, patches[locus]))
            if patch.source != "extension":
                growing.remove(locus)
    return patches


def _one_round(
    scaffolds: dict[str, Scaffold], loci: Iterable[Locus], donors: Sequence[str], options: SpanOptions, threads: int
) -> dict[Locus, Patch]:
    wanted: dict[Site, list[Locus]] = defaultdict(list)
    for name, start, end in sorted(set(loci)):
        wanted[scaffolds[name].site((start, end))].append((name, start, end))
    excerpts, samples = recruit(list(scaffolds.values()), wanted, donors, threads)
    calibration = Calibration(samples, options.likelihood, threads)

    def close(site: Site) -> dict[Locus, Patch]:
        closer = SiteCloser(scaffolds[site.scaffold], site, excerpts.best(site), calibration)
        return {locus: closer.close(site.gaps.index(locus[1:])) for locus in wanted[site]}

    solved = ordered_map(close, wanted, threads, ahead=_SITES_PER_TASK)
    return {locus: patch for patches in solved for locus, patch in patches.items()}


def _with_n(locus: Locus, extension: Patch) -> Patch:
    """The extension of a scaffold's end has no N run. This marks where it grows on."""
    if extension.status is not Status.FILLED:
        return extension
    return extension._replace(fill="N" + extension.fill if locus[1] == 0 else extension.fill + "N")


def _narrowed(
    scaffolds: dict[str, Scaffold], extensions: dict[Locus, Patch]
) -> tuple[dict[str, Scaffold], dict[Locus, Locus]]:
    """The scaffolds with the extensions in place, and where each of those gaps now lies."""
    texts: dict[str, list[str]] = defaultdict(list)
    done, sizes, moved = dict.fromkeys(scaffolds, 0), dict.fromkeys(scaffolds, 0), {}
    for locus, patch in sorted(extensions.items()):
        name, start, end = locus
        if start - patch.left_trim < done[name]:
            continue
        kept = scaffolds[name].seq[done[name] : start - patch.left_trim]
        gap_start = sizes[name] + len(kept) + _with_n(locus, patch).fill.index("N")
        moved[locus] = name, gap_start, gap_start + patch.fill.count("N")
        texts[name] += [kept, patch.fill]
        done[name], sizes[name] = end + patch.right_trim, sizes[name] + len(kept) + len(patch.fill)
    grown = {name: Scaffold(name, "".join(parts) + scaffolds[name].seq[done[name] :]) for name, parts in texts.items()}
    return scaffolds | grown, moved
