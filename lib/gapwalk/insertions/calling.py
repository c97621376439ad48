"""From sites, their filled rows and the samples' reads to the records of the output VCF."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from gapwalk import __version__
from gapwalk.errors import InputError
from gapwalk.formats.gaptable import Gap, Status
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import Vcf, VcfRecord, header_lines, write_vcf
from gapwalk.insertions.alleles import Allele, assembled_allele, given_allele, left_aligned
from gapwalk.insertions.genotype import Call, genotype_site
from gapwalk.insertions.sites import insertion_alts, site_fault
from gapwalk.reads.filtering import ReadFilter
from gapwalk.threads import ordered_map

_FILTERS = {
    "Absent": "No sample carries an insertion here",
    "BadSite": "The site contradicts the reference",
    "NotTried": "The gap table has no result for the site",
    "NoPath": "No path of a fitting length joins the flanks",
    "NoReads": "No reads at the site",
    "NoAnchor": "A flank is too short to anchor a path",
    "Ambiguous": "Several sequences fit the reads",
    "Unsupported": "The reads do not carry the best path",
    "OverBudget": "The search ran out of its budget",
}
_META = [
    f"##gapwalk={__version__}",
    '##ALT=<ID=INS,Description="Insertion of unknown sequence">',
    '##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">',
    '##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Length of ALT less that of REF; an estimate if symbolic">',
    '##INFO=<ID=SAFE,Number=A,Type=Float,Description="Share of the assembled bases that are safe">',
    '##INFO=<ID=CONF,Number=A,Type=Float,Description="Chance that the assembled sequence is right">',
    *(f'##FILTER=<ID={name},Description="{about}">' for name, about in _FILTERS.items()),
]
_FORMATS = [
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
    '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">',
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads or pairs that fit only this allele">',
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Reads or pairs that tell the alleles apart">',
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">',
]
_OF_AN_ESTIMATE = ("END", "IMPRECISE", "CIPOS", "CIEND", "CILEN")

Calls = dict[str, Call]  # by sample


class Caller:
    """Output samples are the genotyped ones, then those of the input that are not among them."""

    def __init__(self, vcf: Vcf, reference: Reference, rows: Sequence[Gap], table: str) -> None:
        self._vcf, self._reference, self._rows = vcf, reference, rows
        self._row_of: dict[int, dict[int, int]] = defaultdict(dict)  # by record and ALT
        self._samples: list[str] = []
        self._calls: dict[int, Calls] = {}  # by record
        self._ploidy = 2
        self.counts: Counter[str] = Counter()
        for number, row in enumerate(rows):
            record, alt = self._locate(row, table)
            if alt not in self._row_of[record] or row.closed:
                self._row_of[record][alt] = number

    def genotype(
        self, reads: ReadFilter, ploidy: int, threads: int, watch: Callable[[Iterable[Calls]], Iterable[Calls]] = iter
    ) -> None:
        """`reads` must have been collected for this table's rows."""

        def calls_of(number: int) -> Calls:
            widest = max(self._row_of[number].values(), key=lambda row: (len(self._rows[row].left), self._rows[row].id))
            frame = reads.reads_of(widest, even_if_closed=True, recruit=False)
            return genotype_site(frame, self._alleles(number), reads.samples, ploidy)

        self._samples, self._ploidy = list(dict.fromkeys(reads.samples)), ploidy
        self._calls = dict(zip(self._row_of, watch(ordered_map(calls_of, list(self._row_of), threads, ahead=8))))

    def write(self, path: str) -> None:
        vcf, samples, ploidy = self._vcf, self._samples, self._ploidy
        names = list(dict.fromkeys([*samples, *vcf.samples]))
        records = []
        for number, record in enumerate(vcf.records):
            own = self._calls.get(number, {})
            called = self._called(number, own) if insertion_alts(record) else record
            records.append(_with_samples(called, vcf.samples, names, own, ploidy))
        order = {
            name: rank
            for rank, name in enumerate(dict.fromkeys([*self._reference.lengths, *(r.chrom for r in records)]))
        }
        records.sort(key=lambda record: (order[record.chrom], record.pos))
        result = Vcf(path, vcf.meta, names, records)
        write_vcf(path, header_lines(result, self._reference.lengths, _META + _FORMATS * bool(samples)), records)

    def _locate(self, row: Gap, table: str) -> tuple[int, int]:
        number, _, alt = (row.tag("rn") or "").partition(".")
        if number.isdigit() and alt.isdigit() and 0 < int(number) <= len(self._vcf.records):
            record = self._vcf.records[int(number) - 1]
            here = (record.chrom, record.pos) == (row.seq, row.start) and int(alt) - 1 in insertion_alts(record)
            if here and not site_fault(record, self._reference):
                if (
                    self._reference.fetch(row.seq, row.start - len(row.left), row.end + len(row.right))
                    != row.left + row.right
                ):
                    raise InputError(table, f"row {row.id}", f"made from another reference than {self._reference.path}")
                return int(number) - 1, int(alt) - 1
        raise InputError(
            table, f"row {row.id}", f"no site of {self._vcf.path}; make the table with gapcut --vcf from that file"
        )

    def _alleles(self, number: int) -> list[Allele | None]:
        record = self._vcf.records[number]
        alleles = [given_allele(record, alt) for alt in record.alts]
        for alt, row in ((alt, self._rows[row]) for alt, row in self._row_of.get(number, {}).items()):
            if row.closed and not alleles[alt]:
                allele = assembled_allele(row)[0]
                # The search for a symbolic allele may find the record's other one.
                twin = any(other and other.growth == allele.growth for other in alleles)
                alleles[alt] = None if twin else allele
        return alleles

    def _called(self, number: int, calls: Calls) -> VcfRecord:
        record = self._vcf.records[number]
        if site_fault(record, self._reference):
            self.counts["bad_sites"] += 1
            return _filtered(record, ["BadSite"])
        alleles, rows, reasons = self._alleles(number), self._row_of.get(number, {}), []
        known = [call for call in calls.values() if call.genotype]
        assembled: dict[int, Gap] = {}
        for alt in insertion_alts(record):
            row = self._rows[rows[alt]] if alt in rows else None
            if given_allele(record, record.alts[alt]):
                self.counts["given"] += 1
            elif known and not any(alt + 1 in call.carries for call in known):
                alleles[alt], self.counts["absent"] = None, self.counts["absent"] + 1
                reasons.append("Absent")
            elif row and alleles[alt]:
                assembled[alt], self.counts["assembled"] = row, self.counts["assembled"] + 1
            else:
                self.counts["unresolved"] += 1
                status = (
                    {Status.OPEN: "not_tried", Status.FILLED: "ambiguous"}.get(row.status, row.status)
                    if row
                    else "not_tried"
                )
                reasons.append(status.title().replace("_", ""))
        return _filtered(self._rewritten(record, alleles, assembled), reasons)

    def _rewritten(self, record: VcfRecord, alleles: list[Allele | None], assembled: dict[int, Gap]) -> VcfRecord:
        """The record with REF from the genome, and each known allele spelled out."""
        chrom, fetch = record.chrom, self._reference.fetch
        if len(alleles) == 1 and alleles[0]:
            alleles = [left_aligned(alleles[0], chrom, self._reference)]
        known = [allele for allele in alleles if allele]
        if not known:
            return replace(
                record, ref=_plain(fetch(chrom, record.pos - 1, record.pos - 1 + len(record.ref))) or record.ref
            )
        start = max(min(allele.start - (allele.start == allele.end or not allele.seq) for allele in known), 0)
        end = max(start + 1, *(allele.end for allele in known))
        alts = [
            _plain(fetch(chrom, start, a.start) + a.seq + fetch(chrom, a.end, end)) if a else alt
            for a, alt in zip(alleles, record.alts)
        ]
        info = {
            key: value for key, value in record.info.items() if key not in _OF_AN_ESTIMATE or len(known) < len(alleles)
        }
        estimates = (record.info.get("SVLEN") or ".").split(",")
        lengths = [a.growth if a else estimates[min(n, len(estimates) - 1)] for n, a in enumerate(alleles)]
        info |= {"SVTYPE": info.get("SVTYPE") or "INS", "SVLEN": ",".join(map(str, lengths))}
        if assembled:
            rows = [assembled.get(alt) for alt in range(len(alleles))]
            info["SAFE"] = ",".join(f"{assembled_allele(row)[1]:.4g}" if row else "." for row in rows)
            info["CONF"] = ",".join((row and row.tag("cf")) or "." for row in rows)
        return replace(record, pos=start + 1, ref=_plain(fetch(chrom, start, end)), alts=alts, info=info)


def _plain(bases: str) -> str:
    """VCF has no ambiguity codes."""
    return bases.translate(str.maketrans("UMRWSYKVHDBX", "TNNNNNNNNNNN"))


def _filtered(record: VcfRecord, reasons: list[str]) -> VcfRecord:
    """The caller's filters stay; those of an earlier run of ours give way."""
    kept = [name for name in record.filter.split(";") if name not in (".", "PASS", *_FILTERS)]
    return replace(record, filter=";".join(dict.fromkeys(kept + reasons)) or "PASS")


def _with_samples(record: VcfRecord, old: list[str], names: list[str], calls: Calls, ploidy: int) -> VcfRecord:
    columns, unknown = dict(zip(old, record.samples)), "/".join("." * ploidy)
    if not calls:
        missing = unknown if record.format.startswith("GT") or not old else "."
        return replace(
            record, format=record.format if old else "GT", samples=[columns.get(name, missing) for name in names]
        )
    # A sample that was not genotyped anew keeps all its fields.
    others = [name for name in old if name not in calls]
    keys = list(dict.fromkeys(["GT", "GQ", "AD", "DP", "PL", *(record.format.split(":") if others else ())]))
    values = {name: dict(zip(record.format.split(":"), columns[name].split(":"))) for name in others}
    texts = [
        calls[name].text(ploidy) if name in calls else ":".join(values[name].get(key, ".") for key in keys)
        for name in names
    ]
    return replace(record, format=":".join(keys), samples=texts)
