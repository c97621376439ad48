"""Site lists and calls as short lines with spaces for tabs."""

from pathlib import Path


def write_sites(path, records, samples=(), meta=""):
    columns = " ".join(["#CHROM POS ID REF ALT QUAL FILTER INFO", *(["FORMAT", *samples] if samples else [])])
    body = "".join(line.replace(" ", "\t") + "\n" for line in (columns, *records))
    Path(path).write_text(f"##fileformat=VCFv4.2\n{meta}{body}")
    return path


def record_lines(vcf):
    return [line.replace("\t", " ") for line in vcf.splitlines() if not line.startswith("#")]
