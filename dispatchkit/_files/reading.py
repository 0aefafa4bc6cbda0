"""Choosing the reader for a file, a folder or an object, and giving it its options."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from .._errors import CaseError, UsageError, brief, suggestion
from .._pipeline.guard import guarded
from .._plugin.kinds import Reader, ReaderKind
from .._plugin.options import resolve_options
from .._plugin.registry import Registry
from .foreign import refusal_by_suffix
from .source import Source, read_source

FilePath: TypeAlias = str | os.PathLike[str]


@contextmanager
def faults_in(file: str) -> Iterator[None]:
    """Add the file's name to any CaseError that is raised inside the block and has none."""
    try:
        yield
    except CaseError as error:
        raise CaseError(error.faults, error.file or file) from None


class Reading:
    """Reads the files of one command, and notices an option that none of their readers takes."""

    def __init__(
        self, registry: Registry, encoding: str | None, options: Mapping[str, Any]
    ) -> None:
        self.registry, self.encoding = registry, encoding
        self.options = {key: value for key, value in options.items() if value is not None}
        self.unused = set(self.options)

    def source(self, given: Any) -> Source:
        if hasattr(given, "iloc"):
            return _as_text(given)
        is_path = isinstance(given, str | os.PathLike)
        if is_path and not os.path.isdir(given):
            return read_source(given, self.encoding)
        source = Source(os.fspath(given) if is_path else f"the {type(given).__name__}", b"")
        source.item = Path(given) if is_path else given
        return source

    def read(self, kind: ReaderKind, source: Source, suffix: str = "", **context: Any) -> Any:
        reader = self._reader(kind, source, suffix or source._suffix)
        if not reader.takes_variables:
            context.pop("variable_names", None)
        names = {option.name for option in reader.options} & self.options.keys()
        self.unused -= names
        options, faults = resolve_options(
            reader.options, {key: self.options[key] for key in names}, "option"
        )
        if faults:
            raise UsageError(f"{source.name}: {'; '.join(faults)}")
        with faults_in(source.name):
            return guarded(reader, lambda: reader.read(source, **context, **options))

    def _reader(self, kind: ReaderKind, source: Source, suffix: str) -> Reader:
        readers = [reader for reader in self.registry.all(Reader) if reader.kind == kind]
        for reader in sorted(readers, key=self.registry._replaceable.__contains__):
            is_file = source.item is None
            if suffix in reader.suffixes if is_file else reader.takes and reader.takes(source.item):
                return reader
        if source.item is not None:
            what = "such a folder" if isinstance(source.item, Path) else "such an object"
            raise CaseError(f"no {kind} is read from {what}", source.name)
        known = sorted({suffix for reader in readers for suffix in reader.suffixes} - {""})
        usual = f"a {kind} file must end in one of {', '.join(known)}: save it as one"
        raise CaseError(refusal_by_suffix(suffix) or usual, source.name)

    def finish(self, name: str) -> None:
        """Raise an error if an option was given that none of the readers used."""
        for key in sorted(self.unused):
            known = {o.name for reader in self.registry.all(Reader) for o in reader.options}
            if key not in known:
                raise UsageError(f"no reader has the option {brief(key)}{suggestion(key, known)}")
            raise UsageError(f"{name}: --{key.replace('_', '-')} does not apply to such a file")


def _as_text(table: Any) -> Source:
    """A DataFrame or a Series as the tab-separated file that it would be saved as."""
    index, frame = table.index, table.to_frame() if table.ndim == 1 else table
    is_labelled = any(index.names) or index.dtype.kind not in "iu"
    has_headings = list(frame.columns) != list(range(frame.shape[1]))
    text = frame.to_csv(sep="\t", index=is_labelled, header=has_headings, lineterminator="\n")
    # pandas makes up these headings for empty cells.
    text = re.sub(r"Unnamed: \d+(?:_level_\d+)?", "", text)
    source = Source(f"the {type(table).__name__}", text.encode(errors="replace"), "utf-8")
    source._suffix = ".tsv"
    return source
