"""DNA as text, and the names of sequences."""

from collections.abc import Container

LETTERS = b"ACGTUMRWSYKVHDBNXacgtumrwsykvhdbnx"  # the IUPAC codes, and X for a masked base
_COMPLEMENT = str.maketrans("ACGTUMRWSYKVHDBNacgtumrwsykvhdbn", "TGCAAKYWSRMBDHVNtgcaakywsrmbdhvn")


def revcomp(seq: str) -> str:
    return seq.translate(_COMPLEMENT)[::-1]


def common_prefix(a: str, b: str) -> int:
    """How many leading characters `a` and `b` share."""
    low, high = 0, min(len(a), len(b))
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if a[low:middle] == b[low:middle] else (low, middle - 1)
    return low


def common_suffix(a: str, b: str) -> int:
    return common_prefix(a[::-1], b[::-1])


def other_spelling(name: str, names: Container[str]) -> str | None:
    """The one of `names` that differs from `name` by the prefix "chr" alone."""
    return next((other for other in (name.removeprefix("chr"), f"chr{name}") if other in names), None)
