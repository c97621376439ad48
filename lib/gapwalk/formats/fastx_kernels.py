"""FASTA and FASTQ text to base codes, with every record checked."""

import numpy as np

from gapwalk.runtime.arrays import BASE_CODES, GOOD, Array
from gapwalk.runtime.intrinsics import find_byte
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import hash_bytes

# A record parser returns the position after its record, or one of these.
INCOMPLETE, BAD_HEADER, BAD_BASE, BAD_TITLE, BAD_QUALITY, LONG_QUALITY = -1, -2, -3, -4, -5, -6

_NEWLINE, _SPACE, _PLUS, _AT, _GREATER, _EQUALS = b"\n +@>="
_BEFORE_MATE_NUMBER, _MATE_NUMBERS = tuple(b"./_"), tuple(b"12")
_IS_AMBIGUOUS = np.zeros(256, np.bool_)
_IS_AMBIGUOUS[list(b"MRWSYKVHDBNXmrwsykvhdbnx.")] = True


@inline
def _line(text: Array, start: int) -> tuple[int, int]:
    """The end of a line's content without trailing blanks, and the start of the next line."""
    stop = find_byte(text, _NEWLINE, start, len(text))
    following = stop + 1
    while stop > start and text[stop - 1] <= _SPACE and text[stop - 1] >= 9:
        stop -= 1
    return stop, following


@inline
def _encode(letters: Array, codes: Array, blanks_allowed: bool) -> int:
    """Write the codes of one line. Returns their number, or BAD_BASE."""
    others = np.uint8(0)
    for i in range(len(letters)):  # branch-free, so that it is vectorised
        upper = np.uint8(letters[i] & 0xDF)
        others |= np.uint8((upper != 65) & (upper != 67) & (upper != 71) & (upper != 84))
        codes[i] = GOOD | ((upper >> 1) ^ (upper >> 2)) & 3
    if not others:
        return len(letters)
    count = 0
    for letter in letters:
        if BASE_CODES[letter] or _IS_AMBIGUOUS[letter]:
            codes[count] = BASE_CODES[letter]
            count += 1
        elif not (blanks_allowed and letter in (_SPACE, 9)):
            return BAD_BASE
    return count


@inline
def _apply_qualities(letters: Array, codes: Array) -> bool:
    """Lower each code's class as arrays.QUALITY_MASKS does. False if a letter is no quality."""
    bad = np.uint8(0)
    for i in range(len(letters)):
        letter = letters[i]
        bad |= np.uint8((letter < 33) | (letter > 126))
        codes[i] &= np.uint8(15 if letter >= 33 + 20 else 11 if letter >= 33 + 11 else 7)
    return not bad


@inline
def _fasta_body(text: Array, at: int, codes: Array, final: bool) -> tuple[int, int]:
    length = 0
    while at < len(text) and text[at] != _GREATER:
        stop, following = _line(text, at)
        count = _encode(text[at:stop], codes[length:], True)
        if count < 0:
            return count, 0
        length, at = length + count, following
    return (at if final or at < len(text) else INCOMPLETE), length


@inline
def _name_end(text: Array, start: int, stop: int) -> int:
    """The end of a title's first word."""
    while start < stop and text[start] > _SPACE:
        start += 1
    return start


@inline
def _fits_title(title: Array, repeat: Array) -> bool:
    """Whether a '+' line names no other read. It may hold notes, such as SPAdes' rtrim=8."""
    end = _name_end(repeat, 0, len(repeat))
    if not end or find_byte(repeat, _EQUALS, 0, end) < end:
        return True
    return bool(hash_bytes(repeat, 0, end) == hash_bytes(title, 0, _name_end(title, 0, len(title))))


@inline
def _fastq_body(text: Array, at: int, title: Array, codes: Array, final: bool) -> tuple[int, int]:
    length = 0
    while at < len(text) and text[at] != _PLUS:
        stop, following = _line(text, at)
        if _encode(text[at:stop], codes[length:], False) < 0:
            return BAD_BASE, 0
        length, at = length + stop - at, following
    if at >= len(text):
        return INCOMPLETE, 0
    stop, following = _line(text, at)
    if following > len(text):
        return INCOMPLETE, 0
    if not _fits_title(title, text[at + 1 : stop]):
        return BAD_TITLE, 0
    done, at = 0, following
    while done < length:
        if at >= len(text):
            return INCOMPLETE, 0
        stop, following = _line(text, at)
        if done + stop - at > length:
            return LONG_QUALITY, 0
        if not _apply_qualities(text[at:stop], codes[done:]):
            return BAD_QUALITY, 0
        done, at = done + stop - at, following
    return (at if final or at <= len(text) else INCOMPLETE), length


@kernel
def parse_records(
    text: Array, marker: int, final: bool, codes: Array, offsets: Array, names: Array, starts: Array
) -> tuple[int, int, int]:
    """Parse the records that start with `marker`, as far as `text` and the room in `names` reach.

    `codes` is as long as `text`, and `starts` gets the place of each record in `text`. names[i] gets two hashes: of the
    read's name, and of that name without a mate number such as "/1". Returns the number of records, the bytes they
    took, and 0 or what stopped the next record.
    """
    count, at = 0, 0
    offsets[0] = 0
    while count < len(names):
        while at < len(text) and (9 <= text[at] <= 13 or text[at] in (26, _SPACE)):
            at += 1
        if at >= len(text):
            break
        if text[at] != marker:
            return count, at, BAD_HEADER
        stop, body = _line(text, at)
        if marker == _AT:
            following, length = _fastq_body(text, body, text[at + 1 : stop], codes[offsets[count] :], final)
        else:
            following, length = _fasta_body(text, body, codes[offsets[count] :], final)
        if following < 0:
            return count, at, following
        stop = _name_end(text, at + 1, stop)
        numbered = stop - at > 3 and text[stop - 2] in _BEFORE_MATE_NUMBER and text[stop - 1] in _MATE_NUMBERS
        names[count, 0] = hash_bytes(text, at + 1, stop)
        names[count, 1] = hash_bytes(text, at + 1, stop - 2) if numbered else names[count, 0]
        starts[count] = at
        offsets[count + 1] = offsets[count] + length
        count, at = count + 1, following
    return count, min(at, len(text)), 0
