"""The report, as headless Chromium shows it."""

import os
import shutil

import pytest
from gapwalk.formats.gaptable import write_table
from gapwalk.model.gap import Gap, Status
from gapwalk.report.advice import ADVICE
from gapwalk.report.page import render
from gapwalk.report.rows import ReportRow
from playwright.sync_api import sync_playwright

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def show(browser, tmp_path):
    """Open report.html. It must raise no error, and ask for nothing else."""
    page, trouble, address = browser.new_page(), [], (tmp_path / "report.html").as_uri()
    page.set_default_timeout(120_000)
    page.on("pageerror", trouble.append)
    page.on("console", trouble.append)
    page.on("request", lambda request: request.url == address or trouble.append(request.url))
    yield lambda: (page.goto(address), page)[1]
    page.close()
    assert trouble == []


def gap(name, length, seq="s", at=10):
    return Gap(seq, at, at + 10, name, length, -500, None, "ACGTACGTAC", "GGGGGTTTTT")


def column(page, number):
    return page.locator(f"#gaps tbody td:nth-child({number})").all_text_contents()


def test_totals_charts_advice_and_table(tool, show):
    rows = [
        gap("g10", 10).with_fill(0, "AAccc", 0, cf=0.93, so="reads"),
        gap("g9", 1).with_fill(0, "", 4, cf=0.9995),
        gap("g2", 1200).with_fill(0, "A" * 1000, 0),
        gap("g1", None).left_open(Status.OVER_BUDGET),
        gap("g3", 15).left_open(Status.AMBIGUOUS, wy="rival_paths"),
    ]
    write_table("fills.tsv", rows)
    assert "5 gaps: 3 filled" in tool("gapwalk report fills.tsv -o report.html").err
    page = show()
    assert page.locator("#totals b").all_text_contents() == ["5", "3", "2", "1,005", "3"]
    bars = ["0: 1 filled", "10: 1 filled", "10: 1 ambiguous", "1k: 1 filled", "?: 1 over budget"]
    assert page.locator("rect title").all_text_contents() == [*bars, "0.9: 1 filled", "0.999: 1 filled"]
    assert page.locator(".count").all_text_contents() == ["1", "2", "1", "1", "1", "1"]
    assert page.locator("circle").count() == 3
    assert "--budget" in page.locator("#advice tr", has_text="over budget").text_content()
    page.click("th[data-column=id]")
    assert column(page, 1) == ["g1", "g2", "g3", "g9", "g10"]
    for expected in (["-4", "5", "1,000", "", ""], ["1,000", "5", "-4", "", ""]):
        page.click("th[data-column=length]")
        assert column(page, 6) == expected
    page.select_option("#status", "ambiguous")
    assert column(page, 9) == ["another sequence fits nearly as well"]
    page.select_option("#status", "unfilled")
    assert column(page, 1) == ["g1", "g3"]
    page.fill("#search", "Nearly")
    assert column(page, 1) == ["g3"]
    page.fill("#search", "nothing")
    assert page.text_content("#range") == "no gaps"


def test_placeholders_false_joins_and_haplotypes(tool, show):
    first, second, third, fourth = (gap(f"g{n}", None, at=1000 * n).with_tags(sl=5000) for n in (1, 2, 3, 4))
    rows = [
        first.with_fill(0, "A" * 150, 0, su=12, so="span").with_second_haplotype(first.with_fill(0, "T", 0), True),
        second.with_fill(0, "", 5),
        third.left_open(Status.UNSUPPORTED, fj="left>a:b:1500:-,right>c:0:+"),
        fourth.left_open(Status.AMBIGUOUS, el=1234, es=56.0),
    ]
    write_table("fills.tsv", rows)
    tool("gapwalk report fills.tsv -o report.html")
    page = show()
    assert page.locator("#charts h2").all_text_contents() == ["Filled lengths", "Confidence"]
    assert page.locator("rect title").all_text_contents() == ["-100: 1 filled", "100: 1 filled"]
    assert page.locator("#n50 b").all_text_contents() == ["990", "3,125"]
    assert page.locator("#false-joins td").all_text_contents() == [
        "g3",
        "a:b at 1,500 (-) from the left flank and c at 0 (+) from the right flank",
    ]
    assert page.locator("#haplotypes td").all_text_contents() == ["g1", "150", "1", "yes"]
    marks = ["g1: filled", "g2: filled", "g3: suspected false join", "g4: ambiguous"]
    assert page.locator("#overview title").all_text_contents() == ["s: 5,000 bases", *marks]
    assert column(page, 9)[::3] == ["span; support 12; second haplotype of 1 bases", "about 1,234 ± 56 bases long"]
    for choice, expected in (("false_join", ["g3"]), ("two_haplotypes", ["g1"])):
        page.select_option("#status", choice)
        assert column(page, 1) == expected
    page.click("#overview .false-join")
    assert column(page, 1) == ["g3"]


def test_insertions_show_lengths_and_genotypes(tool, show):
    sites = [gap(f"i{n}", 60 * n, at=100 * n).with_tags(ty="ins") for n in (1, 2)]
    rows = [sites[0].with_fill(0, "A" * 70, 0, gt="0/1,1|0"), sites[1].left_open(Status.NO_PATH, gt="1/1,./.")]
    write_table("fills.tsv", rows)
    tool("gapwalk report fills.tsv -o report.html")
    page = show()
    bars = ["50: 1 filled", "0/1: 2 filled", "1/1: 1 no path", "./.: 1 no path"]
    assert page.locator("rect title").all_text_contents() == bars
    assert column(page, 10) == ["0/1 1|0", "1/1 ./."]
    assert page.locator("#n50").count() == 0


def test_names_stay_text(tool, show):
    names = ["</script><b>bold</b>", "<!--<script>", "a&amp;b'\"x", "$data ${title}", "007", "1e5", "Größe\u2028é"]
    odd = gap("latin\udce9", 5).left_open(Status.NO_PATH, wy="<i>why</i>")
    odd = odd.with_tags(fj="<b>there</b>", gt="<b>")
    write_table("fills.tsv", [*(gap(name, 5, seq=name) for name in names), odd])
    tool("gapwalk report fills.tsv -o report.html --title", "<u>$style</u>")
    page = show()
    assert column(page, 1) == [*names, "latin\ufffd"] and column(page, 2) == [*names, "s"]
    assert column(page, 9)[-1] == "<i>why</i>; the reads lead to <b>there</b>"
    assert page.locator("i, b:not(#totals b, #n50 b)").count() == 0
    assert page.title() == page.text_content("h1") == "<u>$style</u>"


def test_the_cause_is_in_view_on_a_small_screen(tool, show):
    name = "NODE_12_length_1482291_cov_31.402217"
    row = gap(f"{name}:1107236-1107595", 359, name).left_open(Status.UNSUPPORTED, wy="false_join")
    write_table("fills.tsv", [row])
    tool("gapwalk report fills.tsv -o report.html")
    page = show()
    page.set_viewport_size({"width": 1024, "height": 700})
    box = page.locator("#gaps td").last.bounding_box()
    assert box["x"] + box["width"] <= 1024


def test_an_empty_table(tool, show):
    write_table("fills.tsv", [])
    tool("gapwalk report fills.tsv -o report.html")
    assert show().text_content("#range") == "no gaps"


def test_the_document_stays_small_at_300_000_rows(show, tmp_path):
    rows = [ReportRow(f"g{n}", f"s{n // 9999}", n, Status.FILLED, n % 977, n % 1013, 0, 0.99) for n in range(300_000)]
    (tmp_path / "report.html").write_bytes(render(rows, "large"))
    page = show()
    assert page.locator("*").count() < 10_000
    page.dblclick("th[data-column=start]")
    page.click("#next")
    assert (page.text_content("#range"), column(page, 1)[0]) == ("101 to 200 of 300,000", "g299899")


def test_a_bad_table_leaves_no_page(tool, tmp_path):
    (tmp_path / "fills.tsv").write_text("scaffold1\t5\t9\n")
    assert "fills.tsv: line 1" in tool("gapwalk report fills.tsv -o report.html", status=1).err
    assert os.listdir(tmp_path) == ["fills.tsv"]


def test_every_kind_of_open_gap_has_advice():
    assert set(ADVICE) >= set(Status) - {Status.FILLED}
