"""Putting the page together. It loads nothing, and users' text enters it only escaped or as JSON."""

import base64
import hashlib
import html
import json
import re
from collections import Counter
from collections.abc import Sequence
from importlib import resources
from string import Template

from gapwalk import __version__
from gapwalk.formats.inputs import to_bytes
from gapwalk.model.gap import Status
from gapwalk.report import charts
from gapwalk.report.charts import label
from gapwalk.report.rows import ADVICE, Row


def render(rows: Sequence[Row], title: str) -> bytes:
    counts, script = Counter(row.status for row in rows), _asset("table.js")
    present = [status for status in Status if counts[status]]
    page = Template(_asset("page.html")).substitute(
        title=html.escape(title),
        version=__version__,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        totals=_totals(rows, counts),
        legend=" ".join(map(_badge, present)),
        outcomes=charts.outcome_by_length(rows),
        lengths=charts.estimate_against_fill(rows),
        confidence=charts.confidence_histogram(rows),
        advice=_advice(counts),
        choices="".join(f'<option value="{status}">{label(status)}</option>' for status in present),
        data=_data(rows),
    )
    return to_bytes(page).decode(errors="replace").encode()  # names need not be UTF-8, but the page is


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _badge(status: Status) -> str:
    return f'<span class="badge {status}">{label(status)}</span>'


def _totals(rows: Sequence[Row], counts: Counter[Status]) -> str:
    filled = counts[Status.FILLED]
    totals = {
        "gaps": len(rows),
        f"filled ({filled * 1000 // len(rows) / 10}%)" if rows else "filled": filled,
        "left open": len(rows) - filled,
        "bases filled in": sum(max(row.length or 0, 0) for row in rows),
        "unsafe bases": sum(row.unsafe or 0 for row in rows),
    }
    return "".join(f"<li><b>{value:,}</b> {name}</li>" for name, value in totals.items())


def _advice(counts: Counter[Status]) -> str:
    lines = [
        f'<tr><td>{_badge(status)}</td><td class="number">{count:,}</td>'
        + "".join(f"<td>{_with_options_as_code(text)}</td>" for text in ADVICE[status])
        + "</tr>"
        for status, count in counts.most_common()
        if status is not Status.FILLED
    ]
    head = '<tr><th>Outcome</th><th class="number">Gaps</th><th>Meaning</th><th>Most likely to help</th></tr>'
    return f"<table>{head}{''.join(lines)}</table>" if lines else '<p class="muted">No gap is left open.</p>'


def _with_options_as_code(text: str) -> str:
    return re.sub(r"(?<!\w)-[\w-]+", r"<code>\g<0></code>", html.escape(text))


def _data(rows: Sequence[Row]) -> str:
    """By column, which a browser parses and sorts fastest. No "<" is left that could end the script element."""
    content = {
        "columns": {name: [row[number] for row in rows] for number, name in enumerate(Row._fields)},
        "labels": {status: label(status) for status in Status},
        "advice": {status: remedy for status, (_, remedy) in ADVICE.items()},
    }
    return json.dumps(content, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
