"""Finished runs on disk, as lines of JSON that are only ever appended."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

import attrs

from .._errors import DispatchError, UsageError
from .._files.reading import FilePath
from .._files.save import write_atomically
from .._model.schema import FORMAT
from .job import Outcome

_HEADER = json.dumps({"format": FORMAT, "kind": "runs"}).encode()


class Store:
    """Finished runs by key. The key is a hash of everything that could change the run.

    `outdated` counts the runs of release 1.0.0. They stay in the file, but are not used.
    """

    def __init__(self, path: FilePath) -> None:
        self.path, self.outdated = Path(path), 0
        with self._faults():
            if not self.path.is_file() or not self.path.stat().st_size:
                write_atomically(path, _HEADER)
            self._outcomes = dict(self._read())

    def get(self, key: str) -> Outcome | None:
        return self._outcomes.get(key)

    def add(self, key: str, outcome: Outcome) -> None:
        record = {"key": key, "run": attrs.asdict(outcome, recurse=False)}
        # Each record starts a new line, so one left half-written cannot corrupt the next.
        with self._faults(), self.path.open("ab") as file:
            file.write(f"\n{json.dumps(record)}".encode())

    def _read(self) -> Iterator[tuple[str, Outcome]]:
        with self.path.open("rb") as file:
            if file.readline(len(_HEADER) + 2).strip() != _HEADER:
                raise UsageError(f"{self.path}: this is not a store of runs; name a new file")
            for line in file:
                # A damaged record only means that its run is made again.
                with contextlib.suppress(
                    ValueError, TypeError, KeyError, OverflowError, RecursionError, DispatchError
                ):
                    record = json.loads(line)
                    outcome = Outcome(**record["run"])
                    outcome.trial("", "", "", 0)
                    self.outdated += "code" in record
                    yield str(record["key"]), outcome

    @contextlib.contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UsageError(f"{self.path}: runs cannot be kept: {error.strerror}") from None
