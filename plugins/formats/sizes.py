"""Limits on what a JSON or TOML file holds, counted before it is parsed into memory."""

from dispatchkit import CaseError


def check_counts(**counts: tuple[int, int]) -> None:
    """Each keyword names a kind of thing, and gives how many there are and how many may be."""
    for what, (count, most) in counts.items():
        if count > most:
            raise CaseError(
                f"it has more than {most:,} {what.replace('_', ' ')}, which is the limit"
            )
