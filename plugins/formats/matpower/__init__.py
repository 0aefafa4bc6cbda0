"""MATPOWER case files, as MATLAB text or saved matrices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from dispatchkit import CaseError, Reader, Source

from ..tables import UNIT_OPTIONS


def _read_text(source: Source, **options: Any) -> dict[str, Any]:
    from .case import case_data
    from .m_file import is_matpower, read_fields

    if not is_matpower(source.text()):
        from .plain import read_plain

        return read_plain(source, **options)
    for name in (name for name, value in options.items() if value is not None):
        raise CaseError(f"--{name.replace('_', '-')} does not apply to a MATPOWER case")
    return case_data(read_fields(source.text()), source)


def _read_saved(source: Source) -> dict[str, Any]:
    from .case import case_data
    from .mat_file import read_fields

    return case_data(read_fields(source.data), source)


def dispatchkit_readers() -> Iterator[Reader]:
    yield Reader(
        "matpower",
        "case",
        ".m",
        _read_text,
        description="A MATPOWER case, or a matrix of units",
        options=UNIT_OPTIONS,
    )
    yield Reader("matpower-mat", "case", ".mat", _read_saved, description="A saved MATPOWER case")
