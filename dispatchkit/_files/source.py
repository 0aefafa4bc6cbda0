"""A file's bytes on their way to a reader, and the one place that decodes them."""

from __future__ import annotations

import codecs
import os
import stat
from pathlib import Path
from typing import Any

from .._errors import CaseError, UsageError, note
from .._model import limits

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class Source:
    """What a reader reads: `name` is for messages, and `data` holds the bytes.

    A case reader may set `unit_places` to each unit's place, such as "row 4", for messages.
    `period_hours` is that of the demand that comes with a case, if it is known.
    """

    item: Any = None
    """The Python object or the folder that stands in place of a file."""
    period_hours: float | None = None

    def __init__(self, name: str, data: bytes, encoding: str | None = None) -> None:
        self.name, self.data, self._encoding = name, data, encoding
        self.unit_places: list[str] = []
        self._suffix = Path(name).suffix.lower()

    def text(self) -> str:
        """The data as text, by its byte-order mark or else the encoding that it shows."""
        marked = next((name for mark, name in _MARKS if self.data.startswith(mark)), None)
        encoding = marked or self._encoding or self._unmarked_encoding()
        try:
            text = self.data.decode(encoding)
        except LookupError:
            raise UsageError(f"there is no text encoding {encoding!r}") from None
        except UnicodeError as error:
            line = self.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            if marked or self._encoding or encoding != "utf-8":
                raise CaseError(f"line {line} is not valid {encoding} text") from None
            self.note(f"line {line} is not UTF-8, so it is read as Windows-1252; see --encoding")
            text = self.data.decode("cp1252", errors="replace")
        if "\0" in text:
            raise CaseError("this is not a text file")
        return text.lstrip("\ufeff").removesuffix("\x1a")

    def _unmarked_encoding(self) -> str:
        even, odd = self.data[0:512:2], self.data[1:512:2]
        if odd.count(0) > len(odd) / 2 >= even.count(0):
            return "utf-16-le"
        return "utf-16-be" if even.count(0) > len(even) / 2 >= odd.count(0) else "utf-8"

    def note(self, message: str) -> None:
        """Tell the user, on standard error, how the file was read."""
        note(f"{self.name}: {message}")


def read_source(path: str | os.PathLike[str], encoding: str | None = None) -> Source:
    name = os.fspath(path)
    too_large = CaseError(f"the file is above the limit of {limits.FILE_BYTES // 2**20} MiB", name)
    try:
        with Path(path).open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size > limits.FILE_BYTES:
                raise too_large
            # A pipe has no size to go by.
            data = file.read(-1 if stat.S_ISREG(status.st_mode) else limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise CaseError(getattr(error, "strerror", None) or str(error), name) from None
    if len(data) > limits.FILE_BYTES:
        raise too_large
    return Source(name, data, encoding)
