import gzip
import os
import random
import subprocess
import threading
from collections import Counter
from pathlib import Path

import pysam
import pytest
from gapwalk.dna import revcomp
from gapwalk.runtime.spill import SpillFile
from simulated import fasta_records, random_dna, sample_pairs, write_bam, write_fasta, write_pairs

G = random_dna(12_000, 1)
H = random_dna(5000, 2)
N = "N"


def library(seed, **options):
    return sample_pairs(G, seed=seed, **options) + sample_pairs(H, seed=seed + 1, **options)


FRAG = library(1, depth=30, insert=300, sd=20, error=0.002)
JUMP = library(3, depth=10, insert=1500, sd=100, outward=True)


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reads")
    return f"-p {write_pairs(folder / 'frag', FRAG)} -p {write_pairs(folder / 'jump', JUMP)}"


class Merged:
    def __init__(self, assemblies, text, table):
        self.records = fasta_records(text)
        self.rows = [line.split("\t") for line in table.splitlines() if not line.startswith("#")]
        self.events = Counter(row[3] for row in self.rows if row[3] != "origin")
        self.reasons = {row[9] for row in self.rows if row[3] == "refused"}
        self._check_origins(assemblies)

    def _check_origins(self, assemblies):
        """The origin rows tile the result, tell the truth, and use no base of the master twice."""
        spelled, used = dict.fromkeys(self.records, ""), Counter()
        for name, start, end, event, source, seq, low, high, strand, *_ in self.rows:
            if event != "origin":
                continue
            assert int(start) == len(spelled[name])
            if source == ".":
                text = N * (int(end) - int(start))
            elif int(source) > len(assemblies):
                text = self.records[name][int(start) : int(end)]
            else:
                text = assemblies[int(source) - 1][seq][int(low) : int(high)]
                text = revcomp(text) if strand == "-" else text
                used.update((seq, at) for at in range(int(low), int(high)) if source == "1")
            spelled[name] += text
        assert {k: v.upper() for k, v in spelled.items()} == {k: v.upper() for k, v in self.records.items()}
        assert max(used.values(), default=1) == 1

    def equals(self, *seqs):
        def canonical(texts):
            return sorted(min(text.upper(), revcomp(text.upper())) for text in texts)

        return canonical(self.records.values()) == canonical(seqs)


@pytest.fixture
def merge(tool, raw):
    """Each assembly is a list of sequences; all use the same names."""

    def run(*seqs, options="", reads=raw):
        assemblies = [{f"s{number}": seq for number, seq in enumerate(one)} for one in seqs]
        paths = [write_fasta(f"{number}.fa", one) for number, one in enumerate(assemblies)]
        if reads == "bam":
            files = (write_bam(f"{number}.bam", one, FRAG) for number, one in enumerate(assemblies))
            reads = "-b " + ",".join(files)
        out = tool(f"asmmerge {' '.join(paths)} {reads} --origins origins.tsv {options}").out
        return Merged(assemblies, out, Path("origins.tsv").read_text())

    return run


GAPPED = G[:4000] + N * 150 + G[4200:8000] + N + G[7970:]


@pytest.mark.parametrize("strand", [str, revcomp])
def test_fills_gaps_and_overlaps(merge, strand):
    result = merge([GAPPED, H], [strand(G[2000:10_000])])
    assert result.records == {"s0": G, "s1": H}
    assert result.events == {"filled": 2}


def test_bams_and_raw_pairs_agree(merge):
    assert merge([GAPPED, H], [revcomp(G), H], reads="bam").records == {"s0": G, "s1": H}


def test_joins_scaffolds_and_keeps_their_gaps(merge):
    right = G[5200:9000] + N * 77 + G[9100:]
    result = merge([G[:5000], H, revcomp(right)], [G[3000:7000]])
    assert result.records == {"s1": H, "s2": revcomp(G[:5200] + right)}


def test_joins_across_the_others_gap(merge):
    result = merge([G[:7000], G[7300:]], [G[:6900] + N * 500 + G[7400:]])
    assert result.records == {"s0": G[:7000] + N * 300 + G[7300:]}


def test_puts_a_contig_into_a_gap(merge):
    assert merge([G[:5000] + N * 600 + G[5600:], revcomp(G[5050:5550])], [G]).records == {"s0": G}


def test_short_contigs_inside_a_gap(merge):
    island = G[:4000] + N * 40 + G[4050:4080] + N * 40 + G[4130:]
    assert merge([island], [G]).records == {"s0": G}
    foreign = island.replace(G[4050:4080], random_dna(30, 7))
    result = merge([foreign], [G], options="--no-reassemble")
    assert (result.records, result.reasons) == ({"s0": foreign}, {"low_identity"})


def test_extends_into_a_gap_and_past_an_end(merge):
    master = G[2500:5000] + N * 600 + G[5600:]
    result = merge([master], [G[2000:5200], revcomp(G[5500:8000])]).records["s0"].upper()
    assert 300 <= result.count(N) <= 400  # no pair spans the last half read of a contig
    assert all(contig in G for contig in result.split(N))
    assert len(result) > len(master) + 400
    assert merge([master], [G[2000:5200]], options="--no-extend").records == {"s0": master}


@pytest.mark.parametrize("reads", [{}, {"reads": "bam"}], ids=["raw", "bam"])
@pytest.mark.parametrize("size", [400, 3000])
def test_mends_an_inversion(merge, reads, size):
    inverted = G[:4000] + revcomp(G[4000 : 4000 + size]) + G[4000 + size :]
    result = merge([inverted, H], [G, H], **reads)
    assert result.records == {"s0": G, "s1": H}
    assert {row[9] for row in result.rows if row[3] == "cut"} == {"cycle_vote"}


@pytest.mark.parametrize("gap", ["", N * 20])
def test_mends_a_misjoin(merge, gap):
    master = [G[:6000] + gap + H[2500:], revcomp(H[:2500] + gap + G[6000:])]
    assert merge(master, [G, H]).equals(G, H)
    assert merge(master, [G, H], options="--no-mend").equals(*master)


def test_cuts_a_misjoin_that_the_other_lacks(merge):
    result = merge([G[:6000] + H[2500:]], [G[:6000], H[2500:]])
    assert list(result.records) == ["s0", "s0.2"]
    assert result.equals(G[:6000], H[2500:])


@pytest.mark.parametrize(
    "other",
    [
        [G[:4000] + revcomp(G[4000:7000]) + G[7000:], H],
        [G[:6000] + H[2500:], H[:2500] + G[6000:]],
        [G[:6000] + G[6100:], H],
        [G[:3000] + G[6000:9000] + G[3000:6000] + G[9000:], H],
    ],
    ids=["inversion", "misjoin", "deletion", "transposition"],
)
def test_errors_of_the_other_stay_out(merge, other):
    assert merge([G, H], other).records == {"s0": G, "s1": H}


def test_refuses_a_chimeric_join_of_free_ends(merge):
    result = merge([G[:6000], H[2500:]], [G[:6000] + H[2500:]])
    assert result.equals(G[:6000], H[2500:])
    assert result.reasons == {"pairs_refute"}


@pytest.mark.parametrize("master", [G[:6000] + G[6070:], G[:6000] + random_dna(60, 5) + G[6000:]], ids=["-", "+"])
def test_takes_the_better_of_two_sequences(merge, master):
    result = merge([master], [G])
    assert (result.records, result.events) == ({"s0": G}, {"replaced": 1})


@pytest.mark.parametrize(("gap", "event"), [("", "replaced"), (N * 40, "filled")])
def test_bases_that_the_reads_contradict_give_way_to_flawless_ones(merge, gap, event):
    """The length is right, so no pair objects."""
    master = G[:6000] + random_dna(80, 5) + gap + G[6080 + len(gap) :]
    result = merge([master], [G], options="--no-reassemble")
    assert (result.records, result.events) == ({"s0": G}, {event: 1})
    assert merge([master], [G], options="--no-reassemble --no-mend").records == {"s0": master}
    flawed = G[:6040] + revcomp(G[6040]) + G[6041:]
    assert merge([master], [flawed], options="--no-reassemble").records == {"s0": master}


def test_displaced_sequence_stands_alone(merge):
    result = merge([G[:6000] + H[1000:2000] + G[6000:]], [G])
    assert result.records["s0"] == G
    assert len(result.records["s0.2"]) == pytest.approx(1000, abs=6)


@pytest.mark.parametrize("strand", [str, revcomp])
def test_a_disputed_fill_is_reassembled(merge, strand):
    master, other = [G[7000:], strand(G[:4000] + N * 150 + G[4200:6900])], [G[:4080] + G[4120:]]
    result = merge(master, other)
    assert result.equals(G)
    assert result.events["reassembled"] == 1
    assert merge(master, other, options="--no-reassemble").records["s1"].count(N) == 150


def test_a_wrong_base_of_the_other_stays_out(merge):
    result = merge([GAPPED], [G[:4100] + revcomp(G[4100]) + G[4101:]])
    assert result.equals(G)
    assert result.events == {"refused": 1, "reassembled": 1, "filled": 1}


def test_a_tear_in_a_sound_order_becomes_a_gap(merge):
    torn = G[:6000] + G[6150:]
    result = merge([torn], [G[:6000], G[6150:]])
    assert [seq.count(N) > 0 for seq in result.records.values()] == [True]
    assert result.records["s0"].replace(N, "") == torn


def test_a_circle_stays_open(merge, tmp_path):
    reads = "-p " + write_pairs(tmp_path / "round", sample_pairs(H + H[:300], depth=40))
    result = merge([H], [H[2500:] + H[:2500]], reads=reads)
    assert (result.records, result.reasons) == ({"s0": H}, {"circle"})


def test_three_assemblies_in_turn(merge):
    master = [G[:3000], revcomp(G[3100:6000] + N * 90 + G[6100:9000]), G[9100:]]
    result = merge(master, [G[1500:4500], G[8000:10_500]], [revcomp(G[4000:8500])])
    assert result.equals(G)
    assert {row[4] for row in result.rows if row[3] == "origin"} == {"1", "2", "3"}


def test_thin_bases_are_lower_case(merge, tmp_path):
    inside = [pair for pair in FRAG if any(4000 < read.start < 4100 for read in pair)]
    single = next(pair for pair in inside if any(4045 < read.start < 4055 for read in pair))
    reads = write_pairs(tmp_path / "thin", [pair for pair in FRAG if pair not in inside] + [single])
    seq = merge([GAPPED], [G], reads=f"-p {reads}").records["s0"]
    assert seq.upper() == G
    assert seq[4095:4105].islower() and seq[:4050].isupper() and seq[4150:].isupper()


@pytest.mark.parametrize("seed", range(12))
def test_random_pieces_merge_into_the_genome(merge, seed):
    rng = random.Random(seed)

    def fragments():
        seqs, at = [""], 0
        while at < len(G):
            end = at + rng.choice([30, 150, 900, 2500])
            seqs[-1] += G[at:end]
            at = end + (gap := rng.choice([1, 40, 200]))
            seqs += [""] if rng.random() < 0.4 else [seqs.pop() + N * gap]
        return [rng.choice([str, revcomp])(seq) for seq in rng.sample(seqs, len(seqs)) if seq]

    master = fragments()
    result = merge(master, fragments(), fragments())
    contigs = [contig for seq in result.records.values() for contig in seq.upper().split(N) if contig]
    assert all(contig in G or revcomp(contig) in G for contig in contigs)
    text = N.join(contigs + [revcomp(contig) for contig in contigs])
    before = [contig for seq in master for contig in seq.split(N) if contig]
    assert all(text.count(contig) == 1 for contig in before if len(contig) > 100)
    assert all(contig in text for contig in before)
    assert len(contigs) < len(before)


def test_the_master_keeps_its_form(tool, raw):
    text = f">a|1 a note\n{N * 5}{G[:6000].lower()}\n{G[6000:]}R\n>empty\n>b\n{N * 9}\n"
    Path("m.fa").write_text(text)
    write_fasta("o.fa", {"a|1": G})
    out = tool(f"asmmerge m.fa o.fa {raw}").out
    assert fasta_records(out) == fasta_records(text)
    assert out.startswith(">a|1 a note\n")


@pytest.mark.parametrize(("master", "other"), [([], [G]), ([G], []), ([G], [H]), ([N * 50], [G])])
def test_nothing_shared_passes_through(merge, master, other):
    assert merge(master, other).equals(*master)


def test_threads_and_pipes_change_nothing(tool, raw):
    write_fasta("m.fa", {"s": GAPPED})
    write_fasta("o.fa", {"s": G[:4080] + G[4120:]})
    expected = tool(f"asmmerge m.fa o.fa {raw}").data
    first = raw.split()[1].split(",")[0]
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[Path(first).read_bytes()], daemon=True).start()
    command = f"asmmerge - o.fa -t 3 {raw.replace(first, 'pipe')}".split()
    piped = subprocess.run(command, input=gzip.compress(Path("m.fa").read_bytes()), capture_output=True, check=True)
    assert piped.stdout == expected
    assert fasta_records(expected.decode())["s"].upper() == G


@pytest.mark.parametrize("reads", [{}, {"reads": "bam"}], ids=["raw", "bam"])
def test_chunks_and_buckets_change_nothing(merge, monkeypatch, reads):
    assemblies = [GAPPED[:6000], H, GAPPED[6100:]], [revcomp(G[:7000])], [G[:9000] + G[9040:]]
    expected = merge(*assemblies, **reads)
    monkeypatch.setattr("gapwalk.merge.mappings.CHUNK", 150)
    monkeypatch.setattr("gapwalk.runtime.spill.BUCKET_RECORDS", 200)
    monkeypatch.setattr("gapwalk.runtime.spill._WRITTEN_AT_ONCE", 100)
    found = merge(*assemblies, **reads, options="-t 3")
    assert (found.records, found.rows) == (expected.records, expected.rows)
    assert found.equals(G, H)


@pytest.mark.parametrize(("origin", "reads"), [(2**31 - 5000, {}), (2**32 - 5000, {"reads": "bam"})])
def test_positions_past_32_bits(merge, monkeypatch, origin, reads):
    def after_a_hole():
        file = SpillFile()
        file.size = origin
        return file

    inverted = G[:9000] + revcomp(G[9000:9400]) + G[9400:]
    assemblies = [inverted[:4000] + N * 150 + inverted[4200:], H], [revcomp(G[:4080] + G[4120:])], [H, G[3000:]]
    expected = merge(*assemblies, **reads)
    monkeypatch.setattr("gapwalk.merge.axis.SpillFile", after_a_hole)
    found = merge(*assemblies, **reads)
    assert (found.records, found.rows) == (expected.records, expected.rows)
    assert found.equals(G, H)


def test_an_error_in_a_pipe_names_the_pipe(tool):
    write_fasta("m.fa", {"s": G})
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_text, args=["@r/1\nACGT\n+\nII\n"], daemon=True).start()
    assert tool("asmmerge m.fa m.fa -p pipe", status=1).err.startswith("asmmerge: pipe: ")


def test_bad_bams(tool):
    assemblies = {"m": G[:3000], "o": G[1000:5000], "same_size": G[500:3500], "stranger": H[:3000]}
    pairs = sample_pairs(G[:5000], depth=10)
    for name, seq in assemblies.items():
        write_bam(f"{name}.bam", {"s": seq}, pairs)
        write_fasta(f"{name}.fa", {"s": seq})
    write_bam("later.bam", {"s": assemblies["o"]}, sample_pairs(G[:5000], depth=10, seed=9))
    rename_reads("o.bam", "renamed.bam")
    for line, status, message in [
        ("m.fa o.fa -b o.bam,m.bam", 1, "o.bam: aligned to o.fa, not m.fa: the BAMs are swapped"),
        ("m.fa same_size.fa -b same_size.bam,m.bam", 1, "the BAMs are swapped"),
        ("stranger.fa o.fa -b m.bam,o.bam", 1, "sampled reads do not match stranger.fa"),
        ("m.fa stranger.fa -b m.bam,o.bam", 1, "s has 4000 bases, but 3000 in stranger.fa"),
        ("m.fa o.fa -b m.bam,later.bam", 1, "later.bam: holds different reads than m.bam, under the same names"),
        ("m.fa o.fa -b m.bam,renamed.bam", 1, "renamed.bam: holds different reads than m.bam: 0% of names match"),
        ("m.fa o.fa -b m.bam", 2, "-b needs 2 files"),
        ("m.fa o.fa", 2, "needs read pairs"),
    ]:
        err = tool(f"asmmerge {line} -o out.fa --origins out.tsv", status=status).err
        assert message in err and err.count("\n") == 1
        assert not list(Path().glob("out.*"))


def rename_reads(source, target):
    with pysam.AlignmentFile(source) as reads, pysam.AlignmentFile(target, "wb", template=reads) as out:
        for read in reads:
            read.query_name += "x"
            out.write(read)
    pysam.index(target)
