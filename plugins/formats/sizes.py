"""Limits on what a JSON or TOML file holds, counted before it is parsed into memory."""

from dispatchkit import CaseError


def check_counts(**counts: tuple[int, int]) -> None:
    """Refuse a count above its limit. Each keyword names what is counted: name=(count, limit)."""
    for what, (count, most) in counts.items():
        if count > most:
            raise CaseError(
                f"it has more than {most:,} {what.replace('_', ' ')}, which is the limit"
            )
