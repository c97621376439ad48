"""The longest scaffolds to scale, with a mark for each gap."""

import html
from collections import defaultdict
from collections.abc import Mapping

from gapwalk.model.gap import Status
from gapwalk.report import svg
from gapwalk.report.rows import ReportRow, scaffold_length

MAX_SCAFFOLDS = 24
_MAX_MARKS = 2500  # beyond this, neighbours with one outcome share a mark
_WIDTH, _LEFT, _RIGHT, _TOP, _ROW = 1240, 190, 1085, 24, 24
_NAME = 26  # characters that fit the left margin

_Marks = dict[tuple[str, int, Status, bool], list[ReportRow]]  # by scaffold, pixel, outcome and false join


def overview(scaffolds: Mapping[str, list[ReportRow]]) -> str:
    lengths = {name: scaffold_length(rows) for name, rows in scaffolds.items()}
    names = sorted(lengths, key=lambda name: -lengths[name])[:MAX_SCAFFOLDS]
    if not names:
        return svg.no_picture("No gaps.")
    longest, bottom = max(lengths[names[0]], 1), _TOP + _ROW * len(names)
    scale, parts = (_RIGHT - _LEFT) / longest, []
    for position in range(0, longest + 1, svg.round_step(longest, 10)):
        x = _LEFT + position * scale
        parts += [svg.line(x, _TOP - 4, x, bottom), svg.text(x, 12, svg.short(position))]
    middles = {name: _TOP + _ROW * (number + 0.5) for number, name in enumerate(names)}
    for name, y in middles.items():
        filled = sum(row.status is Status.FILLED for row in scaffolds[name])
        shown = name if len(name) <= _NAME else name[: _NAME - 1] + "…"
        parts += [
            _linked(svg.text(_LEFT - 8, y + 4, shown, "end"), name, f"{name}: {lengths[name]:,} bases"),
            svg.line(_LEFT, y, _LEFT + lengths[name] * scale, y, "scaffold"),
            svg.text(_WIDTH, y + 4, f"{filled:,} of {len(scaffolds[name]):,} filled", "end"),
        ]
    marks = _marks([row for name in names for row in scaffolds[name]], scale)
    for (name, x, _, _), rows in sorted(marks.items(), key=lambda item: item[1][0].status is not Status.FILLED):
        parts.append(_mark(_LEFT + x, middles[name], rows))
    return svg.picture(parts, _WIDTH, bottom + 2, "the gaps on the longest sequences")


def _marks(rows: list[ReportRow], scale: float) -> _Marks:
    pixels = 1
    while True:
        marks: _Marks = defaultdict(list)
        for row in rows:
            marks[row.seq, int(row.start * scale / pixels) * pixels, row.status, bool(row.leads_to)].append(row)
        if len(marks) <= _MAX_MARKS:
            return marks
        pixels *= 2


def _mark(x: float, y: float, rows: list[ReportRow]) -> str:
    """Filled gaps hang below the scaffold and open ones stand on it, so that the many do not hide the few."""
    first = rows[0]
    outcome = "suspected false join" if first.leads_to else svg.label(first.status)
    if first.leads_to:
        shape = f'<path class="mark false-join" d="M{x:.0f} {y:.0f}l-5 -10h10z"/>'
    else:
        shape = svg.line(x, y, x, y + (8 if first.status is Status.FILLED else -10), f"mark {first.status}")
    others = f" and {len(rows) - 1:,} more" if rows[1:] else ""
    return _linked(shape, first.id, f"{first.id}{others}: {outcome}")


def _linked(shape: str, search: str, title: str) -> str:
    """A click on it searches the table."""
    return f'<g data-find="{html.escape(search)}"><title>{html.escape(title)}</title>{shape}</g>'
