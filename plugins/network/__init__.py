"""A case's network and its power flows, which line limits and network loss models share."""

from __future__ import annotations

from collections.abc import Iterator

from dispatchkit import Case, CaseError


def network_faults(case: Case, *, ac: bool) -> Iterator[str]:
    """Why the case's network has no power flow: an AC one if `ac`, and otherwise a DC one."""
    from .grid import grid_of

    try:
        grid = grid_of(case)
    except CaseError as error:
        yield from error.faults
    else:
        yield from grid.ac_faults() if ac else grid.dc_faults()
