"""Edit distances and alignments of whole sequences, by edlib."""


def edit_distance(a: str, b: str) -> int:
    import edlib

    return edlib.align(a, b)["editDistance"] if a and b else len(a) + len(b)


def holds(text: str, part: str, divergence: float) -> bool:
    """Whether `text` holds `part`, with at most this share of edits."""
    import edlib

    return bool(text) and edlib.align(part, text, "HW", k=int(len(part) * divergence))["editDistance"] >= 0
