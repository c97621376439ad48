"""The report's charts, as SVG. Their size does not grow with the number of rows."""

import html
import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence

from gapwalk.model.gap import Status
from gapwalk.report import svg
from gapwalk.report.rows import ReportRow

_WIDTH, _HEIGHT = 420, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 408, 18, 236
_LENGTH_EDGES = (0, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_FILL_EDGES = (0, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
_SIGNED_EDGES = (-1_000_000, -100_000, -10_000, -1000, -100, 0, 100, 1000, 10_000, 100_000)
_MAX_GENOTYPES = 8
_CONFIDENCE_EDGES = (0, 0.5, 0.7, 0.9, 0.95, 0.99, 0.999)
_DOT = 3  # pixels; nearer points merge into one darker dot


def has_estimates(rows: Sequence[ReportRow]) -> bool:
    """Whether the rows' lengths say anything: most are known, and are not one and the same number."""
    estimates = Counter(row.estimate for row in rows)
    unknown, commonest = estimates.pop(None, 0), max(estimates.values(), default=0)
    return 2 * (unknown + (commonest if commonest > 2 else 0)) <= len(rows)


def outcome_by_length(rows: Sequence[ReportRow]) -> str:
    """Figure 5 of the Gap2Seq paper, with bins that widen, so that one scale serves every assembly."""
    names, unknown = [*map(svg.short, _LENGTH_EDGES), "?"], len(_LENGTH_EDGES)
    bins = Counter(
        (unknown if row.estimate is None else bisect_right(_LENGTH_EDGES, max(row.estimate, 0)) - 1, row.status)
        for row in rows
    )
    return (
        _bars(names, bins, "estimated length, at least (? is unknown)", "gaps") if bins else svg.no_picture("No gaps.")
    )


def filled_lengths(rows: Sequence[ReportRow]) -> str:
    """Only the bins from the shortest fill to the longest are shown."""
    edges = _SIGNED_EDGES if any(row.length and row.length < 0 for row in rows) else _FILL_EDGES
    numbers = [max(bisect_right(edges, row.length) - 1, 0) for row in rows if row.length is not None]
    if not numbers:
        return svg.no_picture("Nothing is filled.")
    first = min(numbers)
    bins = Counter((number - first, Status.FILLED) for number in numbers)
    return _bars([*map(svg.short, edges[first : max(numbers) + 1])], bins, "filled length, at least", "fills")


def genotypes(rows: Sequence[ReportRow]) -> str:
    """Without their phase. The colour is the outcome of the assembly, since an open site may have a genotype too."""
    calls = Counter(
        ("/".join(sorted(re.split("[/|]", genotype))), row.status) for row in rows for genotype in row.genotypes
    )
    commonest = dict.fromkeys(name for (name, _), _ in calls.most_common())
    names = sorted(list(commonest)[:_MAX_GENOTYPES], key=lambda name: ("." in name, name))
    bins = Counter({(names.index(name), status): count for (name, status), count in calls.items() if name in names})
    return _bars(names, bins, "genotype", "calls")


def confidence_histogram(rows: Sequence[ReportRow]) -> str:
    bins = Counter(
        (bisect_right(_CONFIDENCE_EDGES, row.confidence) - 1, Status.FILLED)
        for row in rows
        if row.confidence is not None
    )
    names = list(map(str, _CONFIDENCE_EDGES))
    return _bars(names, bins, "confidence, at least", "fills") if bins else svg.no_picture("No fill has a confidence.")


def estimate_against_fill(rows: Sequence[ReportRow]) -> str:
    """Both axes are logarithmic, and run through zero to the negative lengths of overlapping flanks."""
    points = Counter((row.estimate, row.length) for row in rows if row.estimate is not None and row.length is not None)
    if not points:
        return svg.no_picture("No filled gap has an estimate.")
    scaled = [(_symmetric_log(x), _symmetric_log(y), count) for (x, y), count in points.items()]
    low = min(0.0, *(min(x, y) for x, y, _ in scaled)) - 0.3
    high = max(1.0, *(max(x, y) for x, y, _ in scaled)) + 0.3

    def place(x: float, y: float) -> tuple[float, float]:
        across, up = (x - low) / (high - low), (y - low) / (high - low)
        return _LEFT + across * (_RIGHT - _LEFT), _BOTTOM - up * (_BOTTOM - _TOP)

    parts = [svg.line(*place(low, low), *place(high, high), "diagonal")]
    for tick in (0, *(sign * 10**power for power in range(1, 8) for sign in (-1, 1))):
        if low <= (at := _symmetric_log(tick)) <= high:
            x, y = place(at, at)
            parts += [
                svg.line(x, _TOP, x, _BOTTOM),
                svg.text(x, _BOTTOM + 17, svg.short(tick)),
                *_level(y, svg.short(tick)),
            ]
    dots: Counter[tuple[int, int]] = Counter()
    for estimate, length, count in scaled:
        x, y = place(estimate, length)
        dots[round(x / _DOT) * _DOT, round(y / _DOT) * _DOT] += count
    most = math.log(max(dots.values()) + 1)
    for (x, y), count in sorted(dots.items()):
        shade = 0.1 + 0.8 * math.log(count + 1) / most
        parts.append(f'<circle class="filled" cx="{x}" cy="{y}" r="{_DOT}" opacity="{shade:.2f}"/>')
    return _with_axes(parts, "estimated length", "filled length")


def _bars(names: Sequence[str], bins: Counter[tuple[int, Status]], x_title: str, y_title: str) -> str:
    totals = [sum(bins[number, status] for status in Status) for number in range(len(names))]
    tallest = max(totals)
    step = svg.round_step(tallest, 5)
    top = math.ceil(tallest / step) * step
    unit, width = (_BOTTOM - _TOP) / top, (_RIGHT - _LEFT) / len(names)
    parts = [part for count in range(0, top + 1, step) for part in _level(_BOTTOM - count * unit, svg.short(count))]
    for number, name in enumerate(names):
        x, y = _LEFT + number * width, float(_BOTTOM)
        parts.append(svg.text(x + width / 2, _BOTTOM + 17, name))
        for status in (status for status in Status if bins[number, status]):
            count = bins[number, status]
            y -= count * unit
            box = f'x="{x + 2:.1f}" y="{y:.1f}" width="{width - 4:.1f}" height="{count * unit:.1f}"'
            title = html.escape(f"{name}: {count:,} {svg.label(status)}")
            parts.append(f'<rect class="{status}" {box}><title>{title}</title></rect>')
        if total := totals[number]:  # the few doubtful rows matter most, and their bars are too low to see
            parts.append(f'<g class="count">{svg.text(x + width / 2, y - 4, _rounded(total))}</g>')
    return _with_axes(parts, x_title, y_title)


def _symmetric_log(length: int) -> float:
    return math.asinh(length / 4) / math.log(10)


def _rounded(count: int) -> str:
    """Narrow enough for a bar."""
    return svg.short(int(float(f"{count:.2g}"))) if count >= 1000 else str(count)


def _level(y: float, name: str) -> Iterator[str]:
    yield svg.line(_LEFT, y, _RIGHT, y)
    yield svg.text(_LEFT - 6, y + 4, name, "end")


def _with_axes(parts: list[str], x_title: str, y_title: str) -> str:
    titles = svg.text((_LEFT + _RIGHT) / 2, _HEIGHT - 12, x_title)
    titles += f'<g transform="rotate(-90)">{svg.text(-(_TOP + _BOTTOM) / 2, 11, y_title)}</g>'
    return svg.picture([*parts, titles], _WIDTH, _HEIGHT, f"{y_title} by {x_title}")
