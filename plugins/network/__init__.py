"""A case's network and its power flows, which line limits and network loss models share."""

from __future__ import annotations

from collections.abc import Iterator

from dispatchkit import Case, CaseError


def network_faults(case: Case, *, alternating: bool) -> Iterator[str]:
    """Why the case's network cannot carry an AC power flow, or a DC one."""
    from .grid import grid_of

    try:
        grid = grid_of(case)
    except CaseError as error:
        yield from error.faults
    else:
        yield from grid.ac_faults() if alternating else grid.dc_faults()
