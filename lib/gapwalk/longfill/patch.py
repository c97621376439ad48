"""What the donors make of one gap."""

from typing import NamedTuple

from gapwalk.model.gap import Status


class Patch(NamedTuple):
    """A fill; or, with another status, the reason for none and perhaps an extension with N in it."""

    status: Status
    why: str = ""
    left_trim: int = 0
    fill: str = ""
    right_trim: int = 0
    source: str = ""
    donors: tuple[str, ...] = ()
    log_odds: float = 0.0  # that the fill belongs here
    accuracy: float = 1.0  # the chance that its bases are then good enough
    flank_edits: int = 0  # where the donors differ from the draft next to the gap
    blame: float = 0.0  # the chance that it is they who err at such a place, or in a tandem repeat
    weakness: str = "the alignments score too low"  # what the row says if `log_odds` does not suffice

    @property
    def length(self) -> int:
        return len(self.fill) - self.left_trim - self.right_trim

    def after(self, extension: "Patch") -> "Patch":
        """This patch, which was made for the N run of `extension`, in terms of the gap before that extension."""
        left, right = extension.fill.partition("N")[0], extension.fill.rpartition("N")[2]
        return self._replace(
            left_trim=extension.left_trim + max(self.left_trim - len(left), 0),
            fill=left[: max(len(left) - self.left_trim, 0)] + self.fill + right[self.right_trim :],
            right_trim=extension.right_trim + max(self.right_trim - len(right), 0),
            donors=tuple(dict.fromkeys(extension.donors + self.donors)),
            log_odds=min(self.log_odds, extension.log_odds),
            accuracy=self.accuracy * extension.accuracy,
        )
