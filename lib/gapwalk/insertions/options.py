"""The options of the insertion caller. They stand apart so that a command's help loads no kernel."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gapwalk.errors import InputError, UsageError
from gapwalk.formats.regions import Region, RegionSet, names_file, parse_region, read_bed, read_regions, split_list

DEFAULT_PLOIDY, MAX_PLOIDY = 2, 8
DEFAULT_MIN_SIZE = 50  # the usual bound of a structural variant
LEAST_MIN_SIZE = 10  # shorter ones are for a caller of small variants


class PloidyRule(NamedTuple):
    copies: int
    region: Region
    samples: tuple[str, ...] = ()  # none: all


@dataclass(frozen=True)
class Ploidy:
    """How many copies of each place a sample has. A later rule wins over an earlier one."""

    default: int = DEFAULT_PLOIDY
    rules: tuple[PloidyRule, ...] = ()

    def at(self, seq: str, pos: int, sample: str) -> int:
        for copies, region, samples in reversed(self.rules):
            if region.seq == seq and region.start < max(pos, 1) <= region.end and sample in (samples or (sample,)):
                return copies
        return self.default

    def check_samples(self, known: list[str]) -> None:
        for sample in (sample for rule in self.rules for sample in rule.samples if sample not in known):
            raise UsageError(f"--ploidy names the sample {sample}, but the reads are of {', '.join(known)}")


@dataclass(frozen=True)
class InsertOptions:
    ploidy: Ploidy = Ploidy()
    min_size: int = DEFAULT_MIN_SIZE  # of an insertion that no record asked for
    regions: RegionSet | None = None
    only_carried: bool = False  # the sites are mere candidates


def insert_options(
    lengths: Mapping[str, int], ploidy: Iterable[str], min_size: int, regions: Sequence[str] = ()
) -> InsertOptions:
    """From the texts of --ploidy and --regions, for a reference whose sequences have these `lengths`."""
    return InsertOptions(read_ploidy(ploidy, lengths), min_size, read_regions(regions, lengths) if regions else None)


def read_ploidy(texts: Iterable[str], lengths: Mapping[str, int]) -> Ploidy:
    """Each text is a list of N, REGION=N and SAMPLE@REGION=N; or a BED file with N and any samples on each line."""
    default, rules = DEFAULT_PLOIDY, list[PloidyRule]()
    for text in texts:
        if not text.isdigit() and names_file(text, lengths):
            rules += _rules_in(text, lengths)
            continue
        for item in split_list(text, {text: 0} if text.rpartition("=")[0] in lengths else {}):
            place, equals, copies = item.rpartition("=")
            if not _is_ploidy(copies, least=0 if equals else 1):
                raise UsageError(f"--ploidy takes N or REGION=N, with N from 1 to {MAX_PLOIDY}, or a file; not {item}")
            if not equals:
                default = int(copies)
            elif "@" in place and place not in lengths and place.rpartition(":")[0] not in lengths:
                sample, _, place = place.partition("@")
                rules.append(PloidyRule(int(copies), parse_region(place, lengths), (sample,)))
            else:
                rules.append(PloidyRule(int(copies), parse_region(place, lengths)))
    return Ploidy(default, tuple(rules))


def _rules_in(path: str, lengths: Mapping[str, int]) -> list[PloidyRule]:
    rules = []
    for number, region, columns in read_bed(path, lengths):
        if not columns or not _is_ploidy(columns[0], least=0):
            raise InputError(path, f"line {number}", f"expected a ploidy from 0 to {MAX_PLOIDY} in the fourth column")
        samples = tuple(name for column in columns[1:] for name in column.split(",") if name)
        rules.append(PloidyRule(int(columns[0]), region, samples))
    return rules


def _is_ploidy(text: str, least: int) -> bool:
    return text in map(str, range(least, MAX_PLOIDY + 1))
