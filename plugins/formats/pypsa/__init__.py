"""A PyPSA network, read through PyPSA itself: an object, a CSV folder or a netCDF file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from dispatchkit import Reader, Source

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.


def _is_network(item: Any) -> bool:
    if isinstance(item, Path):
        return (item / "buses.csv").is_file()
    return any(
        (kind.__module__.partition(".")[0], kind.__name__) == ("pypsa", "Network")
        for kind in type(item).__mro__
    )


def _read(source: Source) -> dict[str, Any]:
    from .case import case_data
    from .opening import opened

    with opened(source) as network:
        return case_data(network, source.note)


PYPSA = Reader("pypsa", "case", ".nc", _read, description="A PyPSA network", takes=_is_network)
