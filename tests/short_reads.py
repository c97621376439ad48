"""A gap's short reads as the kernels take them. A fragment is a tuple of one or two reads on the scaffold's strand."""

import numpy as np
from gapwalk.align.realign_kernels import realign
from gapwalk.align.ungapped_kernels import Template
from gapwalk.model.library import Inserts, Library, insert_table
from gapwalk.model.records import GAP_READ, MATE_ANCHORED
from gapwalk.runtime.arrays import Sequences, encode
from gapwalk.shortfill.likelihood_kernels import describe_fragments, weigh_fragments

READ, INSERT, INSERT_SD = 60, 200, 15
LIBRARY = Library("short", READ, fr=Inserts(INSERT, INSERT_SD, 1.0))


def substituted(seq, *positions):
    return "".join("CGTA"["ACGT".index(base)] if at in positions else base for at, base in enumerate(seq))


def tiled_reads(genome, step=5):
    return [(genome[at : at + READ],) for at in range(0, len(genome) - READ + 1, step)]


def tiled_pairs(genome, step=10):
    return [
        (genome[at : at + READ], genome[at + INSERT - READ : at + INSERT])
        for at in range(0, len(genome) - INSERT + 1, step)
    ]


def reads_of(fragments, **fields):
    """Their Sequences and GAP_READ records. A pair's second read is of the reverse strand."""
    texts = [read for fragment in fragments for read in fragment]
    metadata, first = np.zeros(len(texts), GAP_READ), 0
    metadata["mate"], metadata["origin"] = -1, MATE_ANCHORED
    for fragment in fragments:
        if len(fragment) == 2:
            metadata["mate"][first : first + 2] = first + 1, first
            metadata["reverse"][first + 1] = 1
        first += len(fragment)
    for name, values in fields.items():
        metadata[name] = values
    return Sequences.of(texts), metadata


def described(fragments, library=LIBRARY, **fields):
    reads, metadata = reads_of(fragments, **fields)
    return describe_fragments(*reads, metadata, insert_table([library]), (True, True))


def weighed(reads, haplotype, flank):
    """The template, the reads' places on it, their marginals, and each fragment's weight and chance to fit."""
    template = Template(encode(haplotype), flank, len(haplotype) - flank)
    aligned = realign(template.codes, reads.codes, reads.offsets)
    weights, fitting = np.empty((2, len(reads.fragments)))
    return template, aligned, weigh_fragments(reads, template, aligned, weights, fitting), weights, fitting


def places_of(aligned, read):
    """The start and the cost of each."""
    return aligned.places[aligned.bounds[read] : aligned.bounds[read + 1]].tolist()
