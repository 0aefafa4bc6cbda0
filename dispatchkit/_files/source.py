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
    """The input that a `Reader` gets: the bytes of a file, or a Python object or folder.

    Args:
        name: The name that messages use, which for a file is its path.
        data: The file's bytes.
        encoding: The encoding of text that has no byte-order mark. `None` means that it is
            detected.

    Attributes:
        name (str): The name that messages use.
        data (bytes): The file's bytes. It is empty if `item` is set.
        item: The Python object, or the `Path` of the folder, that is to be read. It is `None` for a
            file.
        period_hours: The length of a period in the demand profile that is loaded with the case, or
            `None` if it is not known.
        unit_places (list[str]): Where each unit is in the file, such as `"row 4"`. It starts empty,
            and a case reader may set it to improve the messages about units.
    """

    item: Any = None
    period_hours: float | None = None

    def __init__(self, name: str, data: bytes, encoding: str | None = None) -> None:
        self.name, self.data, self._encoding = name, data, encoding
        self.unit_places: list[str] = []
        self._suffix = Path(name).suffix.lower()

    def text(self) -> str:
        """Decode the data as text.

        A byte-order mark decides the encoding. Without one, the encoding that the user gave is
        used, or else UTF-16 or UTF-8 is detected. Data that then is not valid UTF-8 is read as
        Windows-1252, with a note to the user.

        Raises:
            CaseError: The data is not text, or is not valid in its encoding.
            UsageError: The encoding that the user gave does not exist.
        """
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
        """Tell the user how the file was read, with a warning on the `dispatchkit` logger."""
        note(f"{self.name}: {message}")


def read_source(path: str | os.PathLike[str], encoding: str | None = None) -> Source:
    name = os.fspath(path)
    too_large = CaseError(f"the file is above the limit of {limits.FILE_BYTES // 2**20} MiB", name)
    try:
        with Path(path).open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size > limits.FILE_BYTES:
                raise too_large
            # A pipe reports no size, so limit the read itself.
            data = file.read(-1 if stat.S_ISREG(status.st_mode) else limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise CaseError(getattr(error, "strerror", None) or str(error), name) from None
    if len(data) > limits.FILE_BYTES:
        raise too_large
    return Source(name, data, encoding)
