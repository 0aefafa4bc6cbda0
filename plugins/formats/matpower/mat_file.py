"""The tables of a MAT-file, of the kind that MATLAB saves with -v6 or -v7.

SciPy's reader trusts a file's sizes and type codes, so a damaged file can crash the process or
fill its memory. A case needs only one struct of plain matrices, which this reads within limits.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from dispatchkit import CaseError

from .fields import MATRIX_NAMES, Fields, Matrix

_HEADER_BYTES = 128
_MOST_UNPACKED_MIB = 256
_MOST_VARIABLES = 10_000
_MOST_CELLS = 30_000_000
_ARRAY, _COMPRESSED = 14, 15
_NUMBER_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_STRUCT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each data element's type code and contents."""
    while len(data):
        kind, size = struct.unpack_from(f"{order}2I", data)
        if kind >> 16:  # A small element packs its size, type and contents into eight bytes.
            yield kind & 0xFFFF, data[4:8][: kind >> 16]
            data = data[8:]
        elif size > len(data) - 8:
            raise ValueError
        else:
            yield kind, data[8 : 8 + size]
            data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


class _Array:
    """An array's header, with the elements after it still unread."""

    def __init__(self, data: memoryview, order: str) -> None:
        self.order, self.rest = order, _elements(data, order)
        (self.flags,) = struct.unpack_from(f"{order}I", next(self.rest)[1])
        self.shape = next(self.rest)[1]
        self.name = bytes(next(self.rest)[1]).decode("latin-1")

    def members(self) -> dict[str, memoryview]:
        """The fields of a single struct. Any other array has none."""
        if self.flags & 0xFF != _STRUCT_CLASS or self._lengths() != [1, 1]:
            return {}
        (width,) = struct.unpack_from(f"{self.order}I", next(self.rest)[1])
        packed = bytes(next(self.rest)[1])[: width * _MOST_VARIABLES]
        names = [packed[at : at + width] for at in range(0, len(packed), width or 1)]
        return {name.partition(b"\0")[0].decode("latin-1"): next(self.rest)[1] for name in names}

    def digit(self) -> int | None:
        """The array's value as one digit, whether it is stored as text or as a number."""
        if self.flags & 0xFF in _NUMERIC_CLASSES:
            return int(np.nan_to_num(self.matrix("version").values.sum()).clip(0, 9))
        text = bytes(next(self.rest)[1]).strip(b"\0")
        return int(text) if len(text) == 1 and text.isdigit() else None

    def _lengths(self) -> list[int]:
        return np.frombuffer(self.shape[:16], f"{self.order}u4").tolist()  # type: ignore[no-any-return]

    def matrix(self, name: str) -> Matrix:
        lengths = self._lengths()
        real = self.flags & 0xFF in _NUMERIC_CLASSES and not self.flags & _COMPLEX_FLAG
        if not real or len(lengths) != 2:
            raise CaseError(f"{name} must be a full matrix of real numbers")
        if lengths[0] * lengths[1] > _MOST_CELLS:
            raise CaseError(f"{name} is above the limit of {_MOST_CELLS:,} values")
        kind, data = next(self.rest)
        values = np.frombuffer(data, self.order + _NUMBER_TYPES[kind]).reshape(lengths, order="F")
        with np.errstate(invalid="ignore"):
            return Matrix(name, values.astype(float) if values.size else np.empty((0, 0)))


def _variables(data: memoryview, order: str) -> Iterator[memoryview]:
    room = _MOST_UNPACKED_MIB * 2**20
    for count, (kind, body) in enumerate(_elements(data, order)):
        if count >= _MOST_VARIABLES:
            raise CaseError(f"it has more than {_MOST_VARIABLES:,} variables")
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise CaseError(f"it unpacks to more than the limit of {_MOST_UNPACKED_MIB} MiB")
            if not unpacker.eof:
                raise ValueError
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind == _ARRAY and len(body):
            yield body


def _fields(data: memoryview, order: str) -> Fields:
    variables, cases = {}, {}
    for body in _variables(data, order):
        array = _Array(body, order)
        variables[array.name] = body
        if "bus" in (members := array.members()):
            cases[array.name] = members
    if len(cases) > 1 and "mpc" not in cases:
        raise CaseError(f"it holds {len(cases)} cases, and none is named mpc")
    members = cases.get("mpc") or next(iter(cases.values()), variables)
    matrices = {
        name: _Array(members[name], order).matrix(name)
        for name in MATRIX_NAMES
        if members.get(name)
    }
    version = 2 if cases else 1
    if members.get("version"):
        version = _Array(members["version"], order).digit() or 2
    return Fields(version, matrices, set(members) - set(MATRIX_NAMES))


def read_fields(data: bytes) -> Fields:
    mark = data[_HEADER_BYTES - 4 : _HEADER_BYTES]
    if mark in (b"\0\2IM", b"\2\0MI"):
        raise CaseError("this MAT-file is of version 7.3: save it again with the flag -v7")
    if mark not in (b"\0\1IM", b"\1\0MI"):
        raise CaseError("this is not a MAT-file of version 6 or 7: save it with the flag -v7")
    try:
        return _fields(memoryview(data)[_HEADER_BYTES:], "<" if mark.endswith(b"IM") else ">")
    except (ValueError, KeyError, StopIteration, RuntimeError, struct.error, zlib.error):
        raise CaseError("this MAT-file is damaged or cut short") from None
