import random
from pathlib import Path

from gapwalk.dna import revcomp
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.gaptable import write_table
from gapwalk.gaps.cut import cut_gaps
from simulated import fasta_records, mutate, random_dna, write_fasta

LEFT, FILL, RIGHT, CLOSING = (random_dna(size, seed) for seed, size in enumerate((4000, 3000, 4000, 500)))
SCAFFOLD = FastaRecord("s [topology=circular]", LEFT + "N" * 100 + RIGHT + "N" * 100)
CONTAINED = {
    "inside": FILL[500:1500].lower(),
    "reverse": revcomp(LEFT[-55:] + FILL[:600]),
    "other_copy": mutate(FILL[1000:], 0.01, random.Random(1)),
    "round": CLOSING[200:] + LEFT[:55],
}
KEPT = {
    "half": FILL[:500] + random_dna(500, 5),
    "diverged": mutate(FILL[1000:], 0.06, random.Random(2)),
    "in_flank": LEFT[-900:-100],
    "with_gap": FILL[:400] + "N" + FILL[401:900],
    "plasmid [topology=circular]": FILL[:2000],
    "tiny": "ACG",
}


def fill(tool, options, fills=(FILL, CLOSING)):
    write_fasta("s.fa", CONTAINED | {SCAFFOLD.header: SCAFFOLD.seq} | KEPT)
    write_table("t.tsv", [gap.with_fill(0, seq, 0) for gap, seq in zip(cut_gaps(SCAFFOLD), fills)])
    return tool(f"fillfasta s.fa t.tsv {options}")


def test_only_contigs_that_a_fill_holds_whole_are_dropped_and_listed(tool):
    result = fill(tool, "--drop-contained --dropped d.bed")
    records = fasta_records(result.out)
    assert records == {"s": LEFT + FILL + RIGHT + CLOSING} | {name.split()[0]: seq for name, seq in KEPT.items()}
    assert "4 contained contigs dropped" in result.err
    assert all(f"dropped {name}: it lies at s:" in result.err for name in CONTAINED)
    rows = [line.split("\t") for line in Path("d.bed").read_text().splitlines()[2:]]
    assert rows[:2] == [["s", "4500", "5500", "inside", "0", "+"], ["s", "3945", "4600", "reverse", "0", "-"]]
    assert rows[3] == ["s", "11200", "11555", "round", "0", "+"]


def test_nothing_is_dropped_unasked_or_without_its_bases_in_the_output(tool):
    assert set(CONTAINED) <= set(fasta_records(fill(tool, "").out))
    assert set(CONTAINED) <= set(fasta_records(fill(tool, "--drop-contained", ()).out))
    unsafe = fill(tool, "--drop-contained --safe-only", (FILL.lower(), CLOSING.lower()))
    assert set(CONTAINED) <= set(fasta_records(unsafe.out))


def test_a_list_needs_the_option(tool):
    assert "needs --drop-contained" in tool("fillfasta s.fa t.tsv --dropped d.bed", status=2).err
