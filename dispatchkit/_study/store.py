"""Finished runs on disk, as lines of JSON that are only ever appended."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs

from .._errors import DispatchError, UsageError
from .._files.reading import FilePath
from .._files.save import write_atomically
from .._model.schema import FORMAT
from .freshness import digests
from .job import Code, Outcome

_HEADER = json.dumps({"format": FORMAT, "kind": "runs"}).encode()


class Store:
    """A run is given back only if its key matches and the code that made it is unchanged.

    `everywhere` is the pool's: the code that counts is that of the machines that run jobs.
    """

    def __init__(self, path: FilePath, everywhere: Callable[..., list[Any]]) -> None:
        self.path = Path(path)
        self._listings: dict[str, list[str]] = {}
        with self._faults():
            if not self.path.is_file() or not self.path.stat().st_size:
                write_atomically(path, _HEADER)
            runs = list(self._read())
        current = set().union(*everywhere(digests, list(self._listings.values())))
        self._outcomes = {key: outcome for key, digest, outcome in runs if digest in current}

    def get(self, key: str) -> Outcome | None:
        return self._outcomes.get(key)

    def add(self, key: str, outcome: Outcome, code: Code) -> None:
        records: list[dict[str, Any]] = []
        if code.digest not in self._listings:
            self._listings[code.digest] = list(code.files)
            records.append({"code": code.digest, "files": code.files})
        run = attrs.asdict(outcome, recurse=False)
        records.append({"code": code.digest, "key": key, "run": run})
        # Each record starts its own line, so one that a kill tore cannot spoil the next.
        lines = "".join(f"\n{json.dumps(record)}" for record in records)
        with self._faults(), self.path.open("ab") as file:
            file.write(lines.encode())

    def _read(self) -> Iterator[tuple[str, str, Outcome]]:
        with self.path.open("rb") as file:
            if file.readline(len(_HEADER) + 2).strip() != _HEADER:
                raise UsageError(f"{self.path}: this is not a store of runs; name a new file")
            for line in file:
                # A damaged record only means that its run is made again.
                with contextlib.suppress(
                    ValueError, TypeError, KeyError, OverflowError, RecursionError, DispatchError
                ):
                    record = json.loads(line)
                    digest = str(record["code"])
                    if "files" in record:
                        self._listings[digest] = list(map(str, record["files"]))
                    else:
                        outcome = Outcome(**record["run"])
                        outcome.trial("", "", "", 0)
                        yield str(record["key"]), digest, outcome

    @contextlib.contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UsageError(f"{self.path}: runs cannot be kept: {error.strerror}") from None
