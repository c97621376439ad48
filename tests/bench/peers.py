"""The peers that Debian or PyPI has, as jobs of run.py. Each script writes `out`.

apt-get install abyss mindthegap delly bcftools sspace; pip install dysgu
"""

from collections.abc import Iterator
from pathlib import Path

from measure import READS, Job, libraries

SEALER = "PATH=$PATH:/usr/lib/abyss abyss-sealer -j2 -b400M -G5000 -B3000 -P10"
SEALER_K = {"staph": (90, 70, 50, 40, 31, 25), "human": (120, 100, 80, 60, 40, 31)}
SEALER_K_OTHERWISE = (120, 90, 60)  # for reads of 150 bases
MINDTHEGAP = f"""
MindTheGap find -in $(ls {READS} | paste -sd,) -ref "$D"/ref.fa -kmer-size 61 -insert-only -nb-cores 2 -out found
MindTheGap fill -graph found.h5 -bkpt found.breakpoints -nb-cores 2 -out filled
mv filled.insertions.vcf out"""
DELLY = 'delly call -g "$D"/ref.fa -o calls.bcf "$D"/frag.bam; bcftools view calls.bcf > out'
DYSGU = 'rm -rf work; dysgu run -p 2 "$D"/ref.fa work "$D"/frag.bam > out'
SSPACE = """
for mate in 1 2; do gzip -dc "$D"/jump_$mate.fq.gz > jump_$mate.fq; done
echo jump jump_1.fq jump_2.fq 3500 0.25 RF > libraries
sspace -l libraries -s "$D"/contigs.fa -T 2 -b s
mv s.final.scaffolds.fasta out"""


def peer_jobs(data: Path) -> Iterator[Job]:
    if libraries(data) and (data / "draft.fa").exists():
        sizes = SEALER_K.get(data.name, SEALER_K_OTHERWISE)
        options = " ".join(f"-k{k}" for k in sizes)
        script = f'{SEALER} {options} -o s -S "$D"/draft.fa {READS}; mv s_scaffold.fa out'
        yield Job(f"Sealer, k = {', '.join(map(str, sizes))}", script, "gaps", "abyss-pe")
    if (data / "sites.vcf").exists():
        yield Job("MindTheGap, find and fill, k = 61", MINDTHEGAP, "calls", "MindTheGap")
        yield Job("Delly", DELLY, "calls", "delly")
        yield Job("dysgu", DYSGU, "calls", "dysgu")
    if (data / "contigs.truth.tsv").exists():
        yield Job("SSPACE", SSPACE, "joins", "sspace")
