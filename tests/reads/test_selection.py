"""The scan's kernels against rules that are spelled out read by read."""

from collections import Counter

import numpy as np
from gapwalk.model.library import Inserts, Library, insert_table
from gapwalk.model.records import DUPLICATE, MAPPING, MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, SECOND, UNMAPPED
from gapwalk.reads.depth_kernels import DEPTH_BIN, tally_depth
from gapwalk.reads.select_kernels import (
    CONCORDANT,
    CONFIDENT,
    NOWHERE,
    POORLY_MAPPED,
    SELECTED,
    Targets,
    select_reads,
)
from gapwalk.runtime.arrays import merged_intervals

LENGTH, SD, MARGIN, CONTIG = 100, 20, 60, 700
LIBRARIES = [Library("fr", LENGTH, Inserts(400, SD, 1.0)), Library("rf", LENGTH, rf=Inserts(900, SD, 1.0))]
SCAFFOLDS = np.array([1 << 37, 3 << 37])
GAPS = [(SCAFFOLDS[0] + start, SCAFFOLDS[0] + end) for start, end in ((1000, 1050), (1140, 1150), (3000, 3300))]


def random_records(rng, count=4000):
    records = np.zeros(count, MAPPING)
    records["name"], records["length"] = np.arange(count), LENGTH
    for field, values in (
        ("contig", [0] * 9 + [1]),
        ("mate_contig", [0] * 9 + [1]),
        ("group", 2),
        ("start", np.arange(-50, 6000)),
        ("mapq", [0, 60, 60, 60]),
        ("edits", [0, 0, 0, 0, 2, 4, 9]),
        ("right_clip", [0] * 9 + [70]),
    ):
        records[field] = rng.choice(values, count)
    records["mate_start"] = (
        records["start"] + rng.choice([-800, -300, 300, 800], count) + rng.integers(-220, 220, count)
    )
    records["flag"] = rng.choice([REVERSE, MATE_REVERSE] * 5 + [0], count)
    for flag, share in ((PAIRED, 0.95), (UNMAPPED, 0.03), (MATE_UNMAPPED, 0.03), (DUPLICATE, 0.03), (SECOND, 0.5)):
        records["flag"][rng.random(count) < share] |= flag
    return records


def is_near_a_gap(start, end):
    return any(start < high + MARGIN and low - MARGIN < end for low, high in GAPS)


def slow_select(record, is_repeated, spans):
    """Why the read is kept, or None; its locus and its mate's; and its flags."""
    flag, clip, edits, library = (int(record[field]) for field in ("flag", "right_clip", "edits", "group"))
    reverse, mate_reverse, mean = bool(flag & REVERSE), bool(flag & MATE_REVERSE), LIBRARIES[library].inserts.mean
    locus = NOWHERE if flag & UNMAPPED else int(SCAFFOLDS[record["contig"]] + record["start"])
    has_mate = flag & PAIRED and not flag & MATE_UNMAPPED
    mate = int(SCAFFOLDS[record["mate_contig"]] + record["mate_start"]) if has_mate else NOWHERE
    is_left = reverse == bool(library)  # FR pairs start with their forward read
    insert = (mate - locus if is_left else locus - mate) + LENGTH
    opposed = NOWHERE not in (locus, mate) and reverse != mate_reverse
    concordant = opposed and abs(insert - mean) <= 4 * SD + LENGTH
    poor = bool(flag & UNMAPPED) or edits + clip > 3
    confident = not flag & UNMAPPED and record["mapq"] >= 20 and edits <= 0.04 * (LENGTH - clip) and clip <= 66
    for number, (low, high) in enumerate(GAPS if confident and opposed and is_left and not clip else ()):
        whole = low - CONTIG <= locus <= low - LENGTH and high < mate <= high + CONTIG - LENGTH
        if whole and (outside := insert - (high - low)) <= mean + 8 * SD:
            spans[library, library, number] += 1, outside
    reach = 8 * SD + 2 * LENGTH
    reasons = {
        "poor": poor,
        "repeated": is_repeated,
        "discordant": flag & PAIRED and not concordant,
        "at a gap": is_near_a_gap(locus, locus + LENGTH),
        "mate at a gap": is_near_a_gap(mate - LENGTH, mate + 2 * LENGTH),
        "may be misplaced": concordant and not confident and is_near_a_gap(locus - reach, locus + reach),
    }
    reason = next((reason for reason, holds in reasons.items() if holds), None)
    return reason, locus, mate, POORLY_MAPPED * poor | CONFIDENT * confident | CONCORDANT * concordant


def test_selecting_reads_and_tallying_spanning_pairs():
    rng = np.random.default_rng(1)
    records = random_records(rng)
    repeated = (rng.random(len(records)) < 0.05).astype(np.uint8)
    starts, ends = np.array(GAPS).T.copy()
    contigs = np.full(len(GAPS), CONTIG)
    targets = Targets(starts, ends, contigs, contigs, *merged_intervals(starts - MARGIN, ends + MARGIN))
    spans, slow_spans = np.zeros((2, 2, 2, len(GAPS), 2), np.int64)
    selected, rows = np.empty(len(records), SELECTED), np.empty(len(records), np.int64)
    count = select_reads(records, repeated, SCAFFOLDS, 0, insert_table(LIBRARIES), targets, spans, selected, rows)

    expected, reasons = [], Counter()
    for row in np.flatnonzero(records["flag"] & DUPLICATE == 0):
        record = records[row]
        reason, *description = slow_select(record, repeated[row], slow_spans)
        reasons[reason] += 1
        if reason:
            expected.append((row, *description, record["group"], bool(record["flag"] & SECOND), repeated[row]))
    selected["flags"] &= POORLY_MAPPED | CONFIDENT | CONCORDANT
    fields = ["name", "locus", "mate_locus", "flags", "library", "second", "repeated"]
    assert selected[fields][:count].tolist() == expected
    assert rows[:count].tolist() == [row for row, *_ in expected]
    assert np.array_equal(spans, slow_spans)
    assert len(reasons) == 7 and min(reasons.values()) > 5 and spans[0].any() and spans[1].any()


def test_tallying_depth():
    records = random_records(np.random.default_rng(2))
    sizes = [20, 10]  # bins; reads past a contig's last count for that
    bins, bases = np.zeros(sum(sizes), np.int64), np.zeros(2, np.int64)
    tally_depth(records, np.array([0, 20, 30]), bins, bases)
    counted = records[records["flag"] & (UNMAPPED | DUPLICATE) == 0]
    places = Counter(
        20 * contig + min(max(start + LENGTH // 2, 0) >> DEPTH_BIN, sizes[contig] - 1)
        for contig, start in counted[["contig", "start"]].tolist()
    )
    assert bins.tolist() == [LENGTH * places[number] for number in range(30)]
    assert bases.tolist() == (LENGTH * np.bincount(counted["group"])).tolist()
