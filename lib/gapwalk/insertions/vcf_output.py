"""The fields that calls are written with, and the rewriting of a record's alleles, filters and samples."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gapwalk import __version__
from gapwalk.dna import common_prefix
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import VcfRecord
from gapwalk.insertions.alleles import Allele, assembled_allele, left_aligned
from gapwalk.insertions.genotype import Call
from gapwalk.insertions.sites import insertion_alts, length_estimate
from gapwalk.model.gap import Gap, Status

ABSENT, BAD_SITE, UNSUPPORTED = "Absent", "BadSite", "Unsupported"
STATUS_FILTERS = {
    Status.OPEN: "NotTried",
    Status.NO_PATH: "NoPath",
    Status.NO_READS: "NoReads",
    Status.NO_ANCHOR: "NoAnchor",
    Status.AMBIGUOUS: "Ambiguous",
    Status.FILLED: "Ambiguous",  # but with a sequence that cannot stand for this ALT
    Status.UNSUPPORTED: UNSUPPORTED,
    Status.OVER_BUDGET: "OverBudget",
}
FILTERS = {
    ABSENT: "No sample carries an insertion here",
    BAD_SITE: "The site contradicts the reference",
    "NotTried": "The gap table has no result for the site",
    "NoPath": "No path of a fitting length joins the flanks",
    "NoReads": "No reads at the site",
    "NoAnchor": "A flank is too short to anchor a path",
    "Ambiguous": "Several sequences fit the reads",
    UNSUPPORTED: "The reads do not carry the best path",
    "OverBudget": "The search ran out of its budget",
}
SITE_LINES = [
    f"##gapwalk={__version__}",
    '##ALT=<ID=INS,Description="Insertion of unknown sequence">',
    '##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">',
    '##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="Length of ALT less that of REF; an estimate if symbolic">',
    '##INFO=<ID=SAFE,Number=A,Type=Float,Description="Share of the assembled bases that are safe">',
    '##INFO=<ID=CONF,Number=A,Type=Float,Description="Chance that the assembled sequence is right">',
    *(f'##FILTER=<ID={name},Description="{about}">' for name, about in FILTERS.items()),
]
SAMPLE_KEYS = ("GT", "GQ", "AD", "DP", "PL")
SAMPLE_LINES = [
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
    '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">',
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads or pairs that fit only this allele">',
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Reads or pairs that tell the alleles apart">',
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">',
]


_OF_AN_ESTIMATE = ("END", "IMPRECISE", "CIPOS", "CIEND", "CILEN")
_PLAIN_BASES = str.maketrans("UMRWSYKVHDBX", "TNNNNNNNNNNN")  # VCF has no ambiguity codes


def with_alleles(
    record: VcfRecord, alleles: Sequence[Allele | None], assembled: Mapping[int, Gap], reference: Reference
) -> VcfRecord:
    """REF from the genome, and each known allele spelled out. `assembled` has the rows of those that are new."""
    spelled = _spelled(record, alleles, reference)
    exact = bool(assembled) and all(alleles)
    info = {key: value for key, value in record.info.items() if not (exact and key in _OF_AN_ESTIMATE)}
    if "END" in info:
        last, stated = spelled.pos + len(spelled.ref) - 1, info["END"] or ""
        info["END"] = str(max(last, int(stated)) if not all(alleles) and re.fullmatch("[0-9]{1,9}", stated) else last)
    if any(alleles):
        info |= {"SVTYPE": info.get("SVTYPE") or "INS", "SVLEN": ",".join(_lengths(record, alleles))}
    if assembled:
        rows = [assembled.get(alt) for alt in range(len(alleles))]
        info["SAFE"] = ",".join(f"{assembled_allele(row)[1]:.4g}" if row else "." for row in rows)
        info["CONF"] = ",".join((row and row.tag("cf")) or "." for row in rows)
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


def _lengths(record: VcfRecord, alleles: Sequence[Allele | None]) -> list[str]:
    stated = (record.info.get("SVLEN") or "").split(",")
    lengths = [text or "." for text in stated] if len(stated) == len(alleles) else ["."] * len(alleles)
    for alt in insertion_alts(record):
        lengths[alt] = str(length_estimate(record, alt) or ".")
    return [str(allele.growth) if allele else length for allele, length in zip(alleles, lengths)]


def with_filters(record: VcfRecord, reasons: Sequence[str]) -> VcfRecord:
    """The caller's filters stay; those of an earlier run of ours give way."""
    kept = [name for name in record.filter.split(";") if name not in (".", "PASS", *FILTERS)]
    return replace(record, filter=";".join(dict.fromkeys([*kept, *reasons])) or "PASS")


def with_samples(
    record: VcfRecord, old: Sequence[str], names: Sequence[str], calls: Mapping[str, Call], ploidy: int
) -> VcfRecord:
    """A column for each of `names`, in place of those for `old`. A sample without a new call keeps all its fields."""
    columns, old_keys = dict(zip(old, record.samples)), record.format.split(":") if old else ["GT"]
    unknown = "/".join("." * ploidy)
    if not calls:
        missing = unknown if old_keys[0] == "GT" else "."
        return replace(record, format=":".join(old_keys), samples=[columns.get(name, missing) for name in names])
    kept = {name: dict(zip(old_keys, columns[name].split(":"))) for name in old if name not in calls}
    keys = [key for key in dict.fromkeys([*SAMPLE_KEYS, *(old_keys if kept else ())]) if key != "."]
    texts = [
        calls[name].text(ploidy) if name in calls else ":".join(kept[name].get(key, ".") for key in keys)
        for name in names
    ]
    return _recounted(replace(record, format=":".join(keys), samples=texts))


def _recounted(record: VcfRecord) -> VcfRecord:
    """Readers trust AC and AN over the genotypes, so where a record has them, they follow the new calls."""
    copies = Counter(allele for text in record.samples for allele in re.findall("[0-9]+", text.partition(":")[0]))
    counts = {"AC": ",".join(str(copies[str(alt + 1)]) for alt in range(len(record.alts))), "AN": str(copies.total())}
    return replace(record, info={key: counts.get(key, value) for key, value in record.info.items()})
