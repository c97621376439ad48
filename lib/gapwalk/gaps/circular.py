"""Circular sequences, marked as NCBI marks them: `[topology=circular]` in the header."""

import re

from gapwalk.formats.fasta import FastaRecord

_TOPOLOGY = re.compile(r"\s\[\s*topology\s*=\s*(\w*)\s*\]", re.IGNORECASE)


def is_circular(record: FastaRecord) -> bool:
    return any(value.lower() == "circular" for value in _TOPOLOGY.findall(record.header))


def marked_circular(record: FastaRecord) -> FastaRecord:
    if is_circular(record):
        return record
    return record._replace(header=f"{_TOPOLOGY.sub('', record.header)} [topology=circular]")
