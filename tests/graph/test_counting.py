import io
import random
from collections import Counter

import numpy as np
import pytest
from damage import stream_of
from gapwalk.dna import revcomp
from gapwalk.errors import InputError
from gapwalk.formats.graphfile import parse_graph
from gapwalk.graph import counting
from gapwalk.graph.counting import CountOptions, KmerCounter, count_kmers, dump_lines, from_graph, merge_shards, valley
from gapwalk.graph.supermer_kernels import BLOCK, cut_supermers
from gapwalk.runtime import spill
from gapwalk.runtime.arrays import Sequences
from simulated import mutate, random_dna, sample_pairs

K_VALUES = [11, 31, 32, 33, 63, 64, 65, 127]
GENOME = random_dna(1500, 1)
HALF = random_dna(70, 2)
READS = [read.seq for pair in sample_pairs(GENOME, depth=6, length=150, error=0.003) for read in pair]
READS += ["", "ACGT", "A" * 200, "T" * 140, HALF + revcomp(HALF), GENOME[:140] + "N" + GENOME[141:300], GENOME]


def slow_counts(reads, k):
    kmers = (read[at : at + k] for read in reads for at in range(len(read) - k + 1))
    return Counter(min(kmer, revcomp(kmer)) for kmer in kmers if "N" not in kmer)


def graph_bytes(counted):
    counted.write(out := io.BytesIO())
    return out.getvalue()


def count(reads=READS, batch=1000, **options):
    batches = (Sequences.of(reads[at : at + batch]) for at in range(0, len(reads), batch))
    return graph_bytes(count_kmers(batches, CountOptions(**options)))


def load(data):
    return parse_graph(stream_of(data))


def dumped(graph):
    lines = b"".join(dump_lines(from_graph(graph))).decode().splitlines()
    assert len(lines) == graph.info.kmers
    return {kmer: int(number) for kmer, number in map(str.split, lines)}


@pytest.mark.parametrize("k", K_VALUES)
def test_counts_equal_the_twin(k):
    expected, solid = slow_counts(READS, k), 1 + k % 2
    graph = load(count(k=k, solid=solid))
    assert dumped(graph) == {kmer: number for kmer, number in expected.items() if number >= solid}
    assert graph.spectrum.tolist() == sorted(map(list, Counter(expected.values()).items()))
    assert graph.info.kmers > 500 and 1 in expected.values()
    keys = graph.keys.tolist()
    assert keys == sorted(keys)
    homes = Counter(key[0] >> 64 - graph.info.bucket_bits for key in keys)
    assert np.diff(graph.buckets).tolist() == [homes[bucket] for bucket in range(1 << graph.info.bucket_bits)]


@pytest.mark.parametrize("k", [31, 65])
def test_counts_stop_at_65535(k):
    reads = [letter * (k - 1 + number) for letter, number in (("A", 40_000), ("T", 40_000), ("C", 65_534))]
    graph = load(count(reads, k=k))
    assert dumped(graph) == {"A" * k: 65_535, "C" * k: 65_534}
    assert graph.spectrum.tolist() == [[65_534, 1], [65_535, 1]]


@pytest.mark.parametrize(("k", "threads"), [(31, 1), (65, 3)])
def test_the_same_bytes_with_spills_and_split_tables(monkeypatch, k, threads):
    reads = READS + [random_dna(15_000, 3)] * 2
    expected, files, spans, prefixes = count(reads, k=k), [], set(), set()
    start, count_span, sort = KmerCounter.__init__, KmerCounter._count, KmerCounter._sorted

    def cramped(self, k, threads, _store):
        start(self, k, threads, 200_000)
        self._most_table_bits, self._work_rows = 6, 16

    monkeypatch.setattr(KmerCounter, "__init__", cramped)
    monkeypatch.setattr(KmerCounter, "_count", lambda *args: spans.add(args[3] - args[2]) or count_span(*args))
    monkeypatch.setattr(KmerCounter, "_sorted", lambda *args: prefixes.add(args[2]) or sort(*args))
    monkeypatch.setattr(spill, "SpillFile", lambda new=spill.SpillFile: files.append(new()) or files[-1])
    monkeypatch.setattr(counting, "_CUT_ROWS", BLOCK)
    monkeypatch.setattr(counting, "_PIECE_ROWS", 1000)
    assert count(reads, batch=40, k=k, threads=threads) == expected
    assert len(files) == 3 and len(spans) > 1 and len(prefixes) > 1


@pytest.mark.parametrize("k", [11, 12, 31, 32, 33, 96, 127])
def test_supermers_spell_each_kmer_once_and_in_one_partition(k):
    reads, partitions, found = [*READS[-60:], random_dna(3 * BLOCK, 4)], {}, Counter()
    rows = np.empty((20 * BLOCK, (k + 31) // 32 + 1), np.uint64)
    made, stop = cut_supermers(Sequences.of(reads), k, 0, rows)
    for head, *words in rows[:made].tolist():
        bases = sum(word << 64 * i for i, word in enumerate([*words, head & (1 << 48) - 1]))
        text = "".join("ACGT"[bases >> 2 * i & 3] for i in range((head >> 48 & 63) + k - 1))
        found += (kmers := slow_counts([text], k))
        assert all(partitions.setdefault(kmer, head >> 54) == head >> 54 for kmer in kmers)
    assert found == slow_counts(reads, k) and stop == sum(map(len, reads))
    assert found.total() > 2 * made and len(set(partitions.values())) > 50


def test_the_same_bytes_for_any_order_batch_and_thread_count():
    assert count(random.Random(1).sample(READS, len(READS)), batch=1, threads=4) == count()


NOISY = [read.seq for pair in sample_pairs(GENOME, depth=100, error=0.01) for read in pair]


def test_the_automatic_threshold_keeps_the_genome_and_drops_the_errors():
    graph = load(count(NOISY, solid=None))
    found, true = set(dumped(graph)), set(slow_counts([GENOME], 31))
    assert graph.info.solid > 2 and found <= true and len(found) > 0.97 * len(true)
    assert count(NOISY, solid=None) == count(NOISY, solid=graph.info.solid)


@pytest.mark.parametrize(
    ("spectrum", "expected"),
    [([900, 90, 9, 3, 5, 80, 200, 70], 4), ([900, 300, 80, 20, 3, 0, 1], 2), ([5, 20, 90, 20], 2), ([], 2)],
)
def test_valley(spectrum, expected):
    assert valley(np.array([0, *spectrum] + [0] * 100)) == expected


def shards(reads, parts, **options):
    return [(f"s{part}", load(count(reads, shard=(part, parts), **options))) for part in range(parts)]


@pytest.mark.parametrize(("parts", "options"), [(3, {}), (7, {"k": 65, "solid": 1}), (2, {"solid": None})])
def test_shards_merge_into_the_same_bytes(parts, options):
    assert graph_bytes(merge_shards(shards(NOISY, parts, **options)[::-1])) == count(NOISY, **options)


def test_shards_that_do_not_belong_together_are_refused():
    first, second = shards(READS, 2)
    other_sample = [mutate(read, 0.01, random.Random(1)) for read in READS]
    for given, message in (
        ([first], r"s0: expected each of 2 shards once, found \[1\]"),
        ([first, second, second], r"found \[1, 2, 2\]"),
        ([first, shards(READS, 2, k=33)[1]], "s1: .* other options or reads"),
        ([first, shards(other_sample, 2)[1]], "s1: .* other options or reads"),
    ):
        with pytest.raises(InputError, match=message):
            merge_shards(given)
