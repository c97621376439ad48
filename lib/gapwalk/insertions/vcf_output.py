"""Calls as VCF: their fields, and the rewriting of a record's alleles, filters and samples."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from gapwalk import __version__
from gapwalk.dna import common_prefix
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import Vcf, VcfRecord, write_vcf
from gapwalk.formats.vcf_header import header_lines, with_more_alts
from gapwalk.insertions.alleles import Allele, left_aligned
from gapwalk.insertions.genotypes import LengthEstimate
from gapwalk.insertions.haplotypes import Haplotype
from gapwalk.insertions.options import InsertOptions, Ploidy
from gapwalk.insertions.sites import Site, insertion_alts, length_estimate
from gapwalk.model.gap import Gap, Status

_ABSENT, _BAD_SITE, _DUPLICATE = "Absent", "BadSite", "Duplicate"
_STATUS_FILTERS = {
    Status.OPEN: "NotTried",
    Status.NO_PATH: "NoPath",
    Status.NO_READS: "NoReads",
    Status.NO_ANCHOR: "NoAnchor",
    Status.AMBIGUOUS: "Ambiguous",
    Status.UNSUPPORTED: "Unsupported",
    Status.OVER_BUDGET: "OverBudget",
}
_FILTERS = {
    _ABSENT: "No sample carries an insertion here",
    _BAD_SITE: "The site contradicts the reference",
    _DUPLICATE: "Another record of this locus has the insertion, and its genotypes",
    "NotTried": "The gap table has no result for the site",
    "NoPath": "No path of a fitting length joins the flanks",
    "NoReads": "No reads at the site",
    "NoAnchor": "A flank is too short to anchor a path",
    "Ambiguous": "Several sequences fit the reads",
    "Unsupported": "The reads do not carry the best path",
    "OverBudget": "The search ran out of its budget",
}
_COMMON_LINES = [
    f"##gapwalk={__version__}",
    '##ALT=<ID=INS,Description="Insertion of unknown sequence">',
    # pysam adds END to a symbolic record that it writes, and fails if the header lacks it.
    '##INFO=<ID=END,Number=1,Type=Integer,Description="End position of the variant">',
    '##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">',
    '##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="Length of ALT less that of REF; an estimate if symbolic">',
]
_IMPRECISE_LINE = '##INFO=<ID=IMPRECISE,Number=0,Type=Flag,Description="Imprecise structural variant">'
CANDIDATE_LINES = [
    *_COMMON_LINES,
    _IMPRECISE_LINE,
    '##INFO=<ID=CIPOS,Number=2,Type=Integer,Description="Confidence interval around POS">',
    '##INFO=<ID=SUPPORT,Number=1,Type=Integer,Description="Clipped reads and unusual pairs that point to the site">',
]
_CALL_LINES = [
    *_COMMON_LINES,
    '##INFO=<ID=SAFE,Number=A,Type=Float,Description="Share of the assembled bases that are safe">',
    '##INFO=<ID=CONF,Number=A,Type=Float,Description="Chance that the assembled sequence is right">',
    *(f'##FILTER=<ID={name},Description="{about}">' for name, about in _FILTERS.items()),
]
_INTERVAL_LINE = '##INFO=<ID=CILEN,Number=.,Type=Integer,Description="Confidence interval around SVLEN, for each ALT">'
_SAMPLE_KEYS = ("GT", "GQ", "AD", "DP", "PL")
_SAMPLE_LINES = [
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
    '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">',
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads or pairs that fit only this allele">',
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Reads or pairs that tell the alleles apart">',
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">',
]
_OF_AN_ESTIMATE = ("END", "IMPRECISE", "CIPOS", "CIEND", "CILEN")
_PLAIN_BASES = str.maketrans("UMRWSYKVHDBX", "TNNNNNNNNNNN")  # VCF has no ambiguity codes


class Outcome(StrEnum):
    ASSEMBLED = "assembled"
    ABSENT = "absent"
    UNRESOLVED = "unresolved"
    GIVEN = "given"
    DUPLICATE = "duplicate"
    BAD_SITE = "bad_sites"
    OTHER = "other"  # no insertion


class AltCall(NamedTuple):
    outcome: Outcome
    allele: Allele | None = None  # None while it stays symbolic
    haplotype: Haplotype | None = None  # that it was assembled in
    status: Status = Status.OPEN  # why it stays symbolic
    estimate: LengthEstimate | None = None  # of a symbolic one, from the reads


class SiteCall(NamedTuple):
    number: int  # of the record
    alts: list[AltCall]  # the record's own, then any further ones
    samples: dict[str, str]  # the new sample columns, by name
    rows: dict[int, Gap]  # by ALT, with the sequence that it got
    is_alone: bool  # at its locus


@dataclass(frozen=True)
class InsertionCalls:
    """The records of the output, sorted, with the header that fits them."""

    header: list[str]
    samples: list[str]
    records: list[VcfRecord]
    rows: list[Gap]  # the filled gap table
    counts: Counter[str]  # of the insertions, by Outcome

    def write(self, path: str | os.PathLike[str]) -> None:
        """VCF, or by the path's suffix .vcf.gz or .bcf."""
        write_vcf(os.fspath(path), self.header, self.records)


def gather_calls(
    vcf: Vcf,
    reference: Reference,
    sites: Sequence[Site],
    calls: Iterable[SiteCall],
    genotyped: Sequence[str],
    options: InsertOptions,
) -> InsertionCalls:
    """The samples are the genotyped ones, then those of the input that are not among them."""
    names = list(dict.fromkeys([*genotyped, *vcf.samples]))
    records: dict[tuple[int, int], VcfRecord] = {}  # by their number in `vcf`, and among that record's calls
    site_rows, table = {site.number: site.rows for site in sites}, dict[int, list[Gap]]()
    counts, parts = Counter[str](), Counter[int]()
    for call in calls:
        record = _called_record(vcf, call, reference, names, options.ploidy)
        if part := parts[call.number]:
            record = replace(record, id=f"{record.id}_{part + 1}")
        else:
            rows = site_rows[call.number] | call.rows
            table[call.number] = [_with_genotypes(rows[alt], alt, record.samples[: len(genotyped)]) for alt in rows]
        records[call.number, part] = record
        parts[call.number] += 1
        counts.update(alt.outcome.value for alt in call.alts if alt.outcome is not Outcome.OTHER)
    for number, record in enumerate(vcf.records):
        if number not in parts and not options.only_carried:
            if insertion_alts(record):
                counts[Outcome.BAD_SITE.value] += 1
                record = _with_filters(record, [_BAD_SITE])
            records[number, 0] = _with_samples(record, vcf.samples, names, {}, options.ploidy)
    chroms = dict.fromkeys([*reference.lengths, *(record.chrom for record in vcf.records)])
    ranks = {name: rank for rank, name in enumerate(chroms)}
    order = sorted(records, key=lambda key: (ranks[records[key].chrom], records[key].pos, key))
    result = Vcf(vcf.path, vcf.meta, names, [records[key] for key in order])
    all_rows = [row for number in sorted(table) for row in table[number]]
    return InsertionCalls(_header(result, reference, bool(genotyped)), names, result.records, all_rows, counts)


def _called_record(vcf: Vcf, call: SiteCall, reference: Reference, names: Sequence[str], ploidy: Ploidy) -> VcfRecord:
    record = vcf.records[call.number]
    own = len(record.alts)
    if len(call.alts) > own:
        record = with_more_alts(record, ["<INS>"] * (len(call.alts) - own), vcf)
    record = _with_alleles(record, call.alts, reference)
    if len(call.alts) > own and (lengths := record.info.get("SVLEN")):
        # As other callers write an unknown length: truvari fails on a missing one.
        values = ("0" if text == "." and at >= own else text for at, text in enumerate(lengths.split(",")))
        record = replace(record, info=record.info | {"SVLEN": ",".join(values)})
    record = _with_samples(record, vcf.samples, names, call.samples, ploidy)
    return _with_filters(record, _reasons(call.alts, _carried_alts(record)))


def _with_genotypes(row: Gap, alt: int, samples: Sequence[str]) -> Gap:
    """For the report: each sample's genotype, with 1 for the row's own allele and 0 for any other."""
    calls = ",".join(column.partition(":")[0] for column in samples)
    own = re.sub("[0-9]+", lambda allele: "1" if int(allele[0]) == alt + 1 else "0", calls)
    return row.with_tags(gt=own) if samples else row


def _header(vcf: Vcf, reference: Reference, has_genotypes: bool) -> list[str]:
    own = _CALL_LINES + _SAMPLE_LINES if has_genotypes else _CALL_LINES
    if any({"CILEN", "IMPRECISE"} <= record.info.keys() for record in vcf.records):
        own = [*own, _IMPRECISE_LINE, _INTERVAL_LINE]
    return header_lines(vcf, reference.lengths, own)


def _reasons(alts: Sequence[AltCall], carried: set[int]) -> list[str]:
    """FILTER speaks for the whole record, so an ALT that nobody has counts only if all are like it."""
    insertions = {number: alt for number, alt in enumerate(alts) if alt.outcome is not Outcome.OTHER}
    if all(alt.outcome in (Outcome.ABSENT, Outcome.DUPLICATE) for alt in insertions.values()):
        if any(alt.outcome is Outcome.DUPLICATE for alt in insertions.values()):
            return [_DUPLICATE]
        if not carried & insertions.keys():
            return [_ABSENT]
    return [
        _STATUS_FILTERS.get(alt.status, "Ambiguous")
        for number, alt in insertions.items()
        if alt.outcome is Outcome.UNRESOLVED or (alt.outcome is Outcome.ABSENT and number in carried)
    ]


def _carried_alts(record: VcfRecord) -> set[int]:
    return {int(allele) - 1 for allele in _allele_counts(record)}


def _allele_counts(record: VcfRecord) -> Counter[str]:
    columns = record.samples if record.format.partition(":")[0] == "GT" else []
    return Counter(allele for text in columns for allele in re.findall("[0-9]{1,9}", text.partition(":")[0]))


def _with_alleles(record: VcfRecord, alts: Sequence[AltCall], reference: Reference) -> VcfRecord:
    """REF from the genome, and each known allele spelled out."""
    alleles = [alt.allele for alt in alts]
    spelled = _spelled(record, alleles, reference)
    is_new = any(alt.allele and text.startswith("<") for alt, text in zip(alts, record.alts))
    info = {
        key: value for key, value in record.info.items() if not (is_new and all(alleles) and key in _OF_AN_ESTIMATE)
    }
    if "END" in info:
        last, stated = spelled.pos + len(spelled.ref) - 1, info["END"] or ""
        info["END"] = str(max(last, int(stated)) if not all(alleles) and re.fullmatch("[0-9]{1,9}", stated) else last)
    if any(alt.allele or alt.estimate for alt in alts):
        info |= {"SVTYPE": info.get("SVTYPE") or "INS", "SVLEN": ",".join(_lengths(record, alts))}
    if any(alt.estimate for alt in alts):
        info |= {"IMPRECISE": None, "CILEN": ",".join(map(_interval, alts))}
    if any(haplotypes := [alt.haplotype for alt in alts]):
        info["SAFE"] = ",".join(f"{each.safe_share:.4g}" if each else "." for each in haplotypes)
        info["CONF"] = ",".join(f"{each.confidence:.6g}" if each and each.confidence else "." for each in haplotypes)
    return replace(spelled, info=info)


def _spelled(record: VcfRecord, alleles: Sequence[Allele | None], reference: Reference) -> VcfRecord:
    """POS, REF and ALT. A symbolic allele counts from POS, so a record that keeps one is not shifted."""

    def bases(start: int, end: int) -> str:
        return reference.fetch(record.chrom, start, end).translate(_PLAIN_BASES)

    if all(alleles):
        alleles = [allele and left_aligned(allele, record.chrom, reference) for allele in alleles]
    # An edit with an empty side needs the base before it, or at a sequence's start the one after.
    spans = [(max(a.start - (a.start == a.end or not a.seq), 0), a.end) for a in alleles if a]
    if not spans:
        return replace(record, ref=bases(record.pos - 1, record.pos - 1 + len(record.ref)) or record.ref)
    if not all(alleles):
        spans.append((max(record.pos - 1, 0), record.pos - 1 + len(record.ref)))
    start = min(start for start, _ in spans)
    end = max(start + 1, *(end for _, end in spans))
    alts = [
        bases(start, allele.start) + allele.seq.translate(_PLAIN_BASES) + bases(allele.end, end) if allele else alt
        for allele, alt in zip(alleles, record.alts)
    ]
    ref = bases(start, end)
    # One ALT may have moved further left than the others can follow.
    shared = min(common_prefix(ref[:-1], alt[:-1]) for alt in alts) if all(alleles) else 0
    return replace(record, pos=start + shared + 1, ref=ref[shared:], alts=[alt[shared:] for alt in alts])


def _lengths(record: VcfRecord, alts: Sequence[AltCall]) -> list[str]:
    stated = (record.info.get("SVLEN") or "").split(",")
    lengths = [text or "." for text in stated] if len(stated) == len(alts) else ["."] * len(alts)
    for number in insertion_alts(record):
        lengths[number] = str(length_estimate(record, number) or ".")
    for number, alt in enumerate(alts):
        if alt.allele:
            lengths[number] = str(alt.allele.growth)
        elif alt.estimate:
            lengths[number] = str(alt.estimate.length)
    return lengths


def _interval(alt: AltCall) -> str:
    if not alt.estimate:
        return "0,0" if alt.allele else ".,."
    return f"{alt.estimate.low - alt.estimate.length},{alt.estimate.high - alt.estimate.length}"


def _with_filters(record: VcfRecord, reasons: Sequence[str]) -> VcfRecord:
    """The caller's filters stay; those of an earlier run of ours give way."""
    kept = [name for name in record.filter.split(";") if name not in (".", "PASS", *_FILTERS)]
    return replace(record, filter=";".join(dict.fromkeys([*kept, *reasons])) or "PASS")


def _with_samples(
    record: VcfRecord, old: Sequence[str], names: Sequence[str], calls: Mapping[str, str], ploidy: Ploidy
) -> VcfRecord:
    """A column for each of `names`, in place of those for `old`. A sample without a new call keeps all its fields."""
    columns = dict(zip(old, record.samples))
    old_keys = record.format.split(":") if old else ["GT"]
    if not calls:
        unknown = ["/".join("." * ploidy.at(record.chrom, record.pos, name)) or "." for name in names]
        texts = [columns.get(name, missing if old_keys[0] == "GT" else ".") for name, missing in zip(names, unknown)]
        return replace(record, format=":".join(old_keys), samples=texts)
    kept = {name: dict(zip(old_keys, columns[name].split(":"))) for name in old if name not in calls}
    keys = [key for key in dict.fromkeys([*_SAMPLE_KEYS, *(old_keys if kept else ())]) if key != "."]
    if "LAA" in keys:  # VCF 4.5 wants it directly after GT
        keys.insert(1, keys.pop(keys.index("LAA")))
        calls = {name: text.replace(":", ":.:", 1) for name, text in calls.items()}
    texts = [calls[name] if name in calls else ":".join(kept[name].get(key, ".") for key in keys) for name in names]
    return _recounted(replace(record, format=":".join(keys), samples=texts))


def _recounted(record: VcfRecord) -> VcfRecord:
    """Readers trust AC and AN over the genotypes, so where a record has them, they follow the new calls."""
    copies = _allele_counts(record)
    counts = {"AC": ",".join(str(copies[str(alt + 1)]) for alt in range(len(record.alts))), "AN": str(copies.total())}
    return replace(record, info={key: counts.get(key, value) for key, value in record.info.items()})
