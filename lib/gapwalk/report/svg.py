"""The few shapes that the charts are made of, and the numbers on their axes."""

import html

from gapwalk.model.gap import Status


def label(status: Status) -> str:
    return "not tried" if status is Status.OPEN else status.replace("_", " ")


def short(number: int) -> str:
    for size, unit in ((10**9, "G"), (10**6, "M"), (1000, "k")):
        if abs(number) >= size:
            return f"{number / size:g}{unit}"
    return str(number)


def round_step(largest: int, most_steps: int) -> int:
    """The least of 1, 2, 5, 10 and so on that reaches `largest` in so many steps."""
    steps = (size * 10**power for power in range(20) for size in (1, 2, 5))
    return next(step for step in steps if most_steps * step >= largest)


def line(x1: float, y1: float, x2: float, y2: float, kind: str = "grid") -> str:
    return f'<line class="{kind}" x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}"/>'


def text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{html.escape(words)}</text>'


def picture(parts: list[str], width: int, height: int, description: str) -> str:
    return f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{description}">{"".join(parts)}</svg>'


def no_picture(why: str) -> str:
    return f'<p class="muted">{why}</p>'
