"""MATPOWER case files, as MATLAB text or saved matrices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from dispatchkit import Reader, Source


def _read_text(source: Source) -> dict[str, Any]:
    from .case import case_data
    from .m_file import read_fields

    return case_data(read_fields(source.text()), source)


def _read_saved(source: Source) -> dict[str, Any]:
    from .case import case_data
    from .mat_file import read_fields

    return case_data(read_fields(source.data), source)


def dispatchkit_readers() -> Iterator[Reader]:
    yield Reader("matpower", "case", ".m", _read_text, description="A MATPOWER case file")
    yield Reader("matpower-mat", "case", ".mat", _read_saved, description="A saved MATPOWER case")
