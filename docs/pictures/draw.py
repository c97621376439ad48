"""Draw the manual's pictures into this folder, or into the one that --folder names.

With a filled gap table, also take the screenshot of its report, which needs Chromium.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from gapwalk.formats.gaptable import read_table
from gapwalk.report.page import render
from gapwalk.report.rows import row_of

BLUE, ORANGE, GREY, PALE, INK = "#0072b2", "#e69f00", "#b8c0cc", "#eef1f5", "#1d2430"


def text(x: float, y: float, words: str, anchor: str = "middle", colour: str = INK, font: str = "sans-serif") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" fill="{colour}" font-family="{font}">{words}</text>'


def box(left: float, right: float, y: float, colour: str, words: str = "") -> str:
    shape = f'<rect x="{left:g}" y="{y - 13:g}" width="{right - left:g}" height="26" fill="{colour}"/>'
    ink = "white" if colour == BLUE else INK
    return shape + text((left + right) / 2, y + 4.5, words, colour=ink, font="monospace")


def arrow(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="{INK}" marker-end="url(#head)"/>'


def bracket(left: float, right: float, y: float, words: str, below: bool = False) -> str:
    tick, baseline = (-5, y + 16) if below else (5, y - 6)
    shape = f'<path d="M{left + 1:g} {y + tick:g}V{y:g}H{right - 1:g}v{tick}" fill="none" stroke="{INK}"/>'
    return shape + text((left + right) / 2, baseline, words)


def picture(title: str, width: int, height: int, parts: list[str]) -> str:
    """On white, so that it reads on a dark page too."""
    head = '<marker id="head" markerWidth="7" markerHeight="6" refX="7" refY="3" orient="auto">'
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" viewBox="0 0 {width} {height}" font-size="13">',
        f"<title>{title}</title>",
        f'{head}<path d="M0 0L7 3L0 6z" fill="{INK}"/></marker>',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        *parts,
        "</svg>\n",
    ]
    return "\n".join(lines)


def filters() -> str:
    top, middle, bottom = 72, 112, 152
    parts = [
        box(10, 100, top, PALE, "draft.fa"),
        box(10, 100, bottom, PALE, "sites.vcf"),
        box(135, 210, middle, BLUE, "gapcut"),
        box(275, 375, top, BLUE, "readfilter"),
        box(425, 500, top, BLUE, "pathdp"),
        box(340, 435, bottom, BLUE, "spanfill"),
        box(565, 660, top, BLUE, "fillfasta"),
        box(565, 660, bottom, BLUE, "fillvcf"),
        box(690, 780, top, PALE, "filled.fa"),
        box(690, 780, bottom, PALE, "calls.vcf"),
        box(270, 380, 22, PALE, "short reads"),
        box(290, 485, 202, PALE, "long reads or contigs"),
        arrow(f"M100 {top}H172V{middle - 13}"),
        arrow(f"M100 {bottom}H172V{middle + 13}"),
        arrow(f"M210 {middle}H242V{top}H275"),
        arrow(f"M242 {middle}V{bottom}H340"),
        arrow(f"M375 {top}H425"),
        arrow(f"M500 {top}H565"),
        arrow(f"M435 {bottom}H565"),
        f'<path d="M532 {top}V{bottom}" stroke="{INK}"/>',
        arrow(f"M660 {top}H690"),
        arrow(f"M660 {bottom}H690"),
        arrow(f"M325 35V{top - 13}"),
        arrow(f"M387 189V{bottom + 13}"),
        text(248, middle + 4, "gap table: a row for each gap", "start"),
        text(538, middle + 4, "the same rows, filled", "start"),
    ]
    return picture("How the filters chain", 790, 225, parts)


def gap() -> str:
    first, left_trim, start, end, right_trim, last, growth = 70, 255, 325, 455, 525, 690, 60
    draft, filled = 52, 132
    parts = [
        text(10, draft + 4, "draft", "start"),
        box(first, left_trim, draft, GREY),
        box(left_trim, start, draft, ORANGE),
        box(start, end, draft, PALE, "NNNNNNNNNNNNNN"),
        box(end, right_trim, draft, ORANGE),
        box(right_trim, last, draft, GREY),
        bracket(first, start, draft - 22, "left flank"),
        bracket(start, end, draft - 22, "gap: start to end"),
        bracket(end, last, draft - 22, "right flank"),
        bracket(left_trim, start, draft + 22, "left_trim", below=True),
        bracket(end, right_trim, draft + 22, "right_trim", below=True),
        f'<path d="M{left_trim} {draft + 13}V{filled - 13}M{right_trim} {draft + 13}L{right_trim + growth} '
        f'{filled - 13}" stroke="{INK}" stroke-dasharray="3"/>',
        text(10, filled + 4, "filled", "start"),
        box(first, left_trim, filled, GREY),
        box(left_trim, right_trim + growth, filled, BLUE, "GATTACAGGCTTAACcagtaGGATCCATTGACCTAGGT"),
        box(right_trim + growth, last + growth, filled, GREY),
        bracket(left_trim, right_trim + growth, filled + 22, "fill: replaces the gap and the trims", below=True),
        text((left_trim + right_trim + growth) / 2, filled + 55, "unsafe bases are lower case"),
    ]
    return picture("A gap with its flanks, trims and fill", 760, 200, parts)


def screenshot(table: str, title: str, target: Path) -> None:
    """The page down to its charts."""
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        (report := Path(folder, "report.html")).write_bytes(render([*map(row_of, read_table(table))], title))
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1100, "height": 1400}, device_scale_factor=0.8)
        page.goto(report.as_uri())
        bottom = page.evaluate("document.getElementById('charts').getBoundingClientRect().bottom")
        page.screenshot(path=target, clip={"x": 0, "y": 16, "width": 1100, "height": bottom})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?")
    parser.add_argument("--title", default="S. aureus, simulated reads")
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent)
    args = parser.parse_args()
    (args.folder / "filters.svg").write_text(filters())
    (args.folder / "gap.svg").write_text(gap())
    if args.table:
        screenshot(args.table, args.title, args.folder / "report.png")
