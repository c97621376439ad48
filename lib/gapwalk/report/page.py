"""Putting the page together. It loads nothing, and users' text enters it only escaped or as JSON."""

import base64
import hashlib
import html
import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from string import Template

from gapwalk import __version__
from gapwalk.errors import InputError
from gapwalk.evaluate.sizes import contig_intervals, n50
from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.inputs import to_bytes
from gapwalk.model.gap import Status
from gapwalk.report import charts
from gapwalk.report.advice import ADVICE
from gapwalk.report.overview import MAX_SCAFFOLDS, overview
from gapwalk.report.rows import ReportRow, by_scaffold, contig_lengths, scaffold_length
from gapwalk.report.svg import label

_LISTED = 12  # rows of a section; the table has them all
_COLUMNS = ("id", "seq", "start", "status", "estimate", "length", "unsafe", "confidence", "note", "advice")


def render(rows: Sequence[ReportRow], title: str, draft: str | None = None) -> bytes:
    """`draft` is the assembly that the rows were cut from. Its sequences without gaps then count for the N50."""
    counts, script = Counter(row.status for row in rows), _asset("table.js")
    are_sites = bool(rows) and all(row.is_site for row in rows)
    noun, scaffolds = "sites" if are_sites else "gaps", by_scaffold(rows)
    groups = {
        "false_join": [number for number, row in enumerate(rows) if row.leads_to],
        "two_haplotypes": [number for number, row in enumerate(rows) if row.second_length is not None],
    }
    choices = {status.value: label(status) for status in Status if counts[status]}
    choices |= {name: name.replace("_", " ") for name, members in groups.items() if members}
    legend = " ".join(_badge(status, label(status)) for status in Status if counts[status])
    page = Template(_asset("page.html")).substitute(
        title=html.escape(title),
        version=__version__,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        noun=noun,
        totals=_totals(rows, noun),
        contiguity="" if are_sites or not rows else _contiguity(scaffolds, draft),
        shown=f"The {MAX_SCAFFOLDS} longest of {len(scaffolds):,} sequences. "
        if len(scaffolds) > MAX_SCAFFOLDS
        else "",
        overview=overview(scaffolds),
        legend=legend + (" " + _badge("false-join", "suspected false join") if groups["false_join"] else ""),
        charts="".join(_figures(rows, are_sites, legend)),
        false_joins=_false_joins([rows[number] for number in groups["false_join"]]),
        haplotypes=_haplotypes([rows[number] for number in groups["two_haplotypes"]]),
        advice=_advice(rows, noun),
        genotype_head='<th data-column="genotypes"><button>Genotypes</button></th>' if _has_genotypes(rows) else "",
        choices="".join(f'<option value="{value}">{words}</option>' for value, words in choices.items()),
        data=_data(rows, groups),
    )
    return to_bytes(page).decode(errors="replace").encode()  # names need not be UTF-8, but the page is


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _badge(kind: str, words: str) -> str:
    return f'<span class="badge {kind}">{words}</span>'


def _has_genotypes(rows: Sequence[ReportRow]) -> bool:
    return any(row.genotypes for row in rows)


def _totals(rows: Sequence[ReportRow], noun: str) -> str:
    filled = sum(row.status is Status.FILLED for row in rows)
    totals = {
        noun: len(rows),
        f"filled ({filled * 1000 // len(rows) / 10}%)" if rows else "filled": filled,
        "left open": len(rows) - filled,
        "bases filled in": sum(max(row.length or 0, 0) for row in rows),
        "unsafe bases": sum(row.unsafe or 0 for row in rows),
    }
    return "".join(f"<li><b>{value:,}</b> {name}</li>" for name, value in totals.items())


def _contiguity(scaffolds: Mapping[str, list[ReportRow]], draft: str | None) -> str:
    others = list(_contigs_without_rows(scaffolds, draft)) if draft else []
    before, after = (n50([*contig_lengths(scaffolds, filled), *others]) for filled in (False, True))
    scope = "" if draft else ", in the sequences that have gaps"
    return f'<p id="n50">Contig N50{scope}: <b>{before:,}</b> before, <b>{after:,}</b> after.</p>'


def _contigs_without_rows(scaffolds: Mapping[str, list[ReportRow]], draft: str) -> Iterable[int]:
    missing = dict(scaffolds)
    for record in read_fasta(draft):
        if rows := missing.get(record.name):
            if rows[0].surroundings.scaffold_length in (None, len(record.seq)):
                del missing[record.name]
            continue
        yield from (end - start for start, end in contig_intervals(record.seq))
    for name, rows in missing.items():
        raise InputError(draft, None, f"not the draft of this table: it has no {name} of {scaffold_length(rows)} bases")


def _figures(rows: Sequence[ReportRow], are_sites: bool, legend: str) -> Iterable[str]:
    def figure(heading: str, chart: str, caption: str) -> str:
        return f"<figure><h2>{heading}</h2>{chart}<figcaption>{caption}</figcaption></figure>"

    has_estimates = charts.has_estimates(rows)
    if are_sites:
        yield figure("Insertion lengths", charts.filled_lengths(rows), "Of the assembled sequences.")
    elif has_estimates:
        yield figure("Outcome by gap length", charts.outcome_by_length(rows), legend)
    else:
        caption = "The draft's N counts are placeholders. Below zero, the contigs overlap."
        yield figure("Filled lengths", charts.filled_lengths(rows), caption)
    if _has_genotypes(rows):
        yield figure("Genotypes", charts.genotypes(rows), "Of all samples, for the allele of each row.")
    if has_estimates:
        caption = "On the dashed line, the two agree." + ("" if are_sites else " Below zero, the flanks overlap.")
        yield figure("Estimated against filled length", charts.estimate_against_fill(rows), caption)
    yield figure("Confidence", charts.confidence_histogram(rows), "The estimated chance that a fill is right.")


def _false_joins(rows: Sequence[ReportRow]) -> str:
    about = "The reads lead from a flank to another place, so these gaps are left as they are."
    cells = [(row.id, row.leads_to) for row in rows]
    return _section("false-joins", f"Suspected false joins: {len(rows):,}", about, ("Gap", "The reads lead to"), cells)


def _haplotypes(rows: Sequence[ReportRow]) -> str:
    phased = sum(row.phased for row in rows)
    about = f"In {phased:,} of these, the reads tie the fill to the haplotype of the flanks. The table's tag h2 has "
    about += "the other sequence. Those that differ most in length come first."
    ranked = sorted(rows, key=lambda row: -abs((row.length or 0) - (row.second_length or 0)))
    cells = [(row.id, row.length, row.second_length, "yes" if row.phased else "no") for row in ranked]
    heads = ("Gap", "Filled length", "Other haplotype", "Phased")
    return _section("haplotypes", f"Gaps with two haplotypes: {len(rows):,}", about, heads, cells)


def _section(name: str, heading: str, about: str, heads: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    if not rows:
        return ""
    kinds = [' class="number"' if isinstance(value, int) else "" for value in rows[0]]
    lines = ["".join(f"<th{kind}>{head}</th>" for kind, head in zip(kinds, heads))]
    for row in rows[:_LISTED]:
        texts = (f"{value:,}" if isinstance(value, int) else html.escape(str(value)) for value in row)
        lines.append("".join(f"<td{kind}>{text}</td>" for kind, text in zip(kinds, texts)))
    about += f" The other {len(rows) - _LISTED:,} are in the table below." if len(rows) > _LISTED else ""
    table = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<section id="{name}"><h2>{heading}</h2><p class="muted">{about}</p><table>{table}</table></section>'


def _advice(rows: Sequence[ReportRow], noun: str) -> str:
    lines = [
        f'<tr><td>{_badge(status, label(status))}</td><td class="number">{count:,}</td>'
        + "".join(f"<td>{_with_options_as_code(text)}</td>" for text in ADVICE[key])
        + "</tr>"
        for (status, key), count in Counter((row.status, row.advice) for row in rows if row.advice).most_common()
    ]
    head = (
        f'<tr><th>Outcome</th><th class="number">{noun.title()}</th><th>Meaning</th><th>Most likely to help</th></tr>'
    )
    return f"<table>{head}{''.join(lines)}</table>" if lines else '<p class="muted">None.</p>'


def _with_options_as_code(text: str) -> str:
    return re.sub(r"(?<!\w)-[\w-]+", r"<code>\g<0></code>", html.escape(text))


def _data(rows: Sequence[ReportRow], groups: Mapping[str, list[int]]) -> str:
    """By column, which a browser parses and sorts fastest. No "<" is left that could end the script element."""
    columns = {name: [getattr(row, name) for row in rows] for name in _COLUMNS}
    if _has_genotypes(rows):
        columns["genotypes"] = [" ".join(row.genotypes) for row in rows]
    content = {
        "columns": columns,
        "groups": groups,
        "labels": {status: label(status) for status in Status},
        "remedies": {key: advice.remedy for key, advice in ADVICE.items()},
    }
    return json.dumps(content, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
