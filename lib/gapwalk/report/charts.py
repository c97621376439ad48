"""The report's charts, as SVG. Their size does not grow with the number of rows."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence

from gapwalk.model.gap import Status
from gapwalk.report.rows import Row

_WIDTH, _HEIGHT = 420, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 408, 18, 236
_LENGTH_EDGES = (0, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_CONFIDENCE_EDGES = (0, 0.5, 0.7, 0.9, 0.95, 0.99, 0.999)
_DOT = 3  # pixels; nearer points merge into one darker dot


def label(status: Status) -> str:
    return "not tried" if status is Status.OPEN else status.replace("_", " ")


def outcome_by_length(rows: Sequence[Row]) -> str:
    """Figure 5 of the Gap2Seq paper, with bins that widen, so that one scale serves every assembly."""
    names = [*map(_short, _LENGTH_EDGES), "?"]
    bins = Counter(
        (
            len(_LENGTH_EDGES) if row.estimate is None else bisect_right(_LENGTH_EDGES, max(row.estimate, 0)) - 1,
            row.status,
        )
        for row in rows
    )
    return _bars(names, bins, "estimated length, at least (? is unknown)", "gaps") if bins else _none("No gaps.")


def confidence_histogram(rows: Sequence[Row]) -> str:
    bins = Counter(
        (bisect_right(_CONFIDENCE_EDGES, row.confidence) - 1, Status.FILLED)
        for row in rows
        if row.confidence is not None
    )
    names = list(map(str, _CONFIDENCE_EDGES))
    return _bars(names, bins, "confidence, at least", "fills") if bins else _none("No fill has a confidence.")


def estimate_against_fill(rows: Sequence[Row]) -> str:
    """Both axes are logarithmic, and run through zero to the negative lengths of overlapping flanks."""
    points = Counter((row.estimate, row.length) for row in rows if row.estimate is not None and row.length is not None)
    if not points:
        return _none("No filled gap has an estimate.")
    scaled = [(_symmetric_log(x), _symmetric_log(y), count) for (x, y), count in points.items()]
    low = min(0.0, *(min(x, y) for x, y, _ in scaled)) - 0.3
    high = max(1.0, *(max(x, y) for x, y, _ in scaled)) + 0.3

    def place(x: float, y: float) -> tuple[float, float]:
        return _LEFT + (x - low) / (high - low) * (_RIGHT - _LEFT), _BOTTOM - (y - low) / (high - low) * (
            _BOTTOM - _TOP
        )

    parts = [_line(*place(low, low), *place(high, high), "diagonal")]
    for tick in (0, *(sign * 10**power for power in range(1, 8) for sign in (-1, 1))):
        if low <= (at := _symmetric_log(tick)) <= high:
            x, y = place(at, at)
            parts += [_line(x, _TOP, x, _BOTTOM), _text(x, _BOTTOM + 17, _short(tick)), *_level(y, _short(tick))]
    dots: Counter[tuple[int, int]] = Counter()
    for estimate, length, count in scaled:
        x, y = place(estimate, length)
        dots[round(x / _DOT) * _DOT, round(y / _DOT) * _DOT] += count
    most = math.log(max(dots.values()) + 1)
    for (x, y), count in sorted(dots.items()):
        shade = 0.1 + 0.8 * math.log(count + 1) / most
        parts.append(f'<circle class="filled" cx="{x}" cy="{y}" r="{_DOT}" opacity="{shade:.2f}"/>')
    return _svg(parts, "estimated length", "filled length")


def _bars(names: Sequence[str], bins: Counter[tuple[int, Status]], x_title: str, y_title: str) -> str:
    totals = [sum(bins[number, status] for status in Status) for number in range(len(names))]
    tallest = max(totals)
    step = next(size * 10**power for power in range(20) for size in (1, 2, 5) if 5 * size * 10**power >= tallest)
    top = math.ceil(tallest / step) * step
    unit, width = (_BOTTOM - _TOP) / top, (_RIGHT - _LEFT) / len(names)
    parts = [part for count in range(0, top + 1, step) for part in _level(_BOTTOM - count * unit, _short(count))]
    for number, name in enumerate(names):
        x, y = _LEFT + number * width, float(_BOTTOM)
        parts.append(_text(x + width / 2, _BOTTOM + 17, name))
        for status in (status for status in Status if bins[number, status]):
            count = bins[number, status]
            y -= count * unit
            box = f'x="{x + 2:.1f}" y="{y:.1f}" width="{width - 4:.1f}" height="{count * unit:.1f}"'
            parts.append(f'<rect class="{status}" {box}><title>{name}: {count:,} {label(status)}</title></rect>')
        if total := totals[number]:  # the few doubtful rows matter most, and their bars are too low to see
            parts.append(f'<g class="count">{_text(x + width / 2, y - 4, _rounded(total))}</g>')
    return _svg(parts, x_title, y_title)


def _symmetric_log(length: int) -> float:
    return math.asinh(length / 4) / math.log(10)


def _short(number: int) -> str:
    return f"{number / 1000:g}k" if abs(number) >= 1000 else str(number)


def _rounded(count: int) -> str:
    """Narrow enough for a bar."""
    return _short(int(float(f"{count:.2g}"))) if count >= 1000 else str(count)


def _level(y: float, name: str) -> Iterator[str]:
    yield _line(_LEFT, y, _RIGHT, y)
    yield _text(_LEFT - 6, y + 4, name, "end")


def _line(x1: float, y1: float, x2: float, y2: float, kind: str = "grid") -> str:
    return f'<line class="{kind}" x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}"/>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{text}</text>'


def _svg(parts: list[str], x_title: str, y_title: str) -> str:
    titles = _text((_LEFT + _RIGHT) / 2, _HEIGHT - 12, x_title)
    titles += f'<g transform="rotate(-90)">{_text(-(_TOP + _BOTTOM) / 2, 11, y_title)}</g>'
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{y_title} by {x_title}"'
    return f"<svg {frame}>{''.join(parts)}{titles}</svg>"


def _none(why: str) -> str:
    return f'<p class="muted">{why}</p>'
