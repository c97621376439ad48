"""Bytes in memory as an input, and seeded damage to them."""

import io
import random

from gapwalk.formats.inputs import Input

# As the four bytes of a number, these are the edges of signed, unsigned and floating-point values.
_EDGES = [bytes.fromhex(word) for word in ("00000000", "01000000", "ffffffff", "ffffff7f", "00000080", "0000807f")]


def stream_of(data):
    return Input("input", io.BytesIO(data))


def overwritten(data, seed, alphabet=None):
    """A copy of the same length with a few places changed."""
    rng, damaged = random.Random(seed), bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 8)) if data else 0):
        at = rng.randrange(len(data))
        if alphabet or rng.random() < 0.6:
            damaged[at] = rng.choice(alphabet or range(256))
        else:
            damaged[at & ~3 : (at & ~3) + 4] = rng.choice(_EDGES)
    return bytes(damaged[: len(data)])
