"""However the rows are spread over processes, the result is the same bytes."""

import pytest


def rows(path):
    return [line for line in path.read_text().splitlines() if not line.startswith("#")]


@pytest.mark.parametrize("job", ["readfilter --store reads.store | pathdp", "pathdp -g k31.kg"])
def test_gnu_parallel(job, shell, example, tool, program):
    program("parallel")
    tool("kmerize frag_1.fq.gz frag_2.fq.gz -o k31.kg")
    shell(f"""
        gapcut draft.fa | readfilter -b frag.bam -b jump.bam --save reads.store
        gapcut draft.fa | {job} | tee one.tsv | fillfasta draft.fa > one.fa
        gapcut draft.fa | parallel --pipe --keep-order -j 2 -N 5 '{job}' | tee many.tsv | fillfasta draft.fa > many.fa
    """)
    assert (example / "many.tsv").read_text().count("##gapwalk-gaps") == 2
    assert len(rows(example / "one.tsv")) == 7
    assert rows(example / "many.tsv") == rows(example / "one.tsv")
    assert (example / "many.fa").read_bytes() == (example / "one.fa").read_bytes()


@pytest.mark.parametrize("shards", [3, 8])  # of 7 rows
@pytest.mark.parametrize("reads", ["-b frag.bam -b jump.bam", "--reference draft.fa -p frag_1.fq.gz,frag_2.fq.gz"])
def test_shards(shards, reads, example, tool):
    def filled(shard):
        tool(f"gapcut --shard {shard} draft.fa -o gaps.tsv")
        tool(f"readfilter gaps.tsv {reads} -o gaps.reads")
        return tool("pathdp gaps.reads").data

    (example / "one.tsv").write_bytes(filled("1/1"))
    (example / "many.tsv").write_bytes(b"".join(filled(f"{part + 1}/{shards}") for part in range(shards)))
    assert sorted(rows(example / "many.tsv")) == sorted(rows(example / "one.tsv"))
    assert tool("fillfasta draft.fa many.tsv").data == tool("fillfasta draft.fa one.tsv").data
