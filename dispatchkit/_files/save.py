"""Saving cases, results and tables, without ever leaving half a file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import UnsupportedError, UsageError
from .._model.case import Case, fleet_of
from .._model.frozen import SpareKey
from .._model.table import Table, tables_to_dict
from .._pipeline.binding import claimed_keys
from .._pipeline.guard import guarded
from .._plugin.kinds import Writer, missing_extra
from .._plugin.registry import Registry, default_registry
from .reading import FilePath


def write_atomically(path: FilePath, data: bytes) -> None:
    """Replace the file with `data` in one step, or leave it as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise UsageError(f"{path}: cannot be written, since it is not an ordinary file")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"{path}: cannot be written: {error.strerror}") from None


def writer_for(path: FilePath, registry: Registry, *, for_case: bool = False) -> Writer:
    """The writer for the path's suffix. Commands ask before solving, to fail early."""
    kinds = ("data", "case" if for_case else "table")
    writers = [writer for writer in registry.all(Writer) if writer.kind in kinds]
    if not Path(path).parent.is_dir():
        raise UsageError(f"{path}: cannot be written, since its folder does not exist")
    for writer in writers:
        if Path(path).suffix.lower() in writer.suffixes:
            if hint := missing_extra(writer):
                raise UnsupportedError(f"{path}: {hint}")
            return writer
    known = sorted({suffix for writer in writers for suffix in writer.suffixes})
    raise UsageError(f"{path}: the name must end in one of {', '.join(known)}")


def rendered(item: Any, writer: Writer) -> bytes:
    if isinstance(item, Table):
        item = [item]
    if isinstance(item, Sequence):
        content = item if writer.kind == "table" else tables_to_dict(item)
    elif writer.for_pages and callable(getattr(item, "report", None)):
        content = item.report()
    else:
        content = item.tables() if writer.kind == "table" else item.to_dict()
    return guarded(writer, lambda: writer.write(content))


def _without_spare_keys(case: Case, registry: Registry) -> Case:
    """Drop the DataFrame columns that no plugin reads, since `load` would reject them."""
    spare = {key for key in fleet_of(case).units_by_field if isinstance(key, SpareKey)}
    if not spare or not (spare := spare - {*claimed_keys(registry).unit_fields}):
        return case
    extras = ({k: v for k, v in unit.extra.items() if k not in spare} for unit in case.units)
    return case.replace(
        units=[u.replace(extra=extra) for u, extra in zip(case.units, extras, strict=True)]
    )


def save(item: Any, path: FilePath, *, registry: Registry | None = None) -> None:
    """Write a case, a result or tables in the format that the path's suffix names.

    An existing file is replaced in one step, so a failure leaves it as it was.

    Args:
        item: A `Case`, `Result`, `Sweep`, `Audit`, `Comparison` or `Table`, or a list of tables.
        path: The file to write. A case is saved as `.toml` or `.json`. For the others, `.json`
            keeps all the data, and `.csv`, `.xlsx`, `.md` and `.tex` hold the tables.
        registry: The plugins to use. `None` means the default registry.

    Raises:
        UsageError: No writer takes the suffix, or the file cannot be written.
        UnsupportedError: The writer needs a package that is not installed.
    """
    writer = writer_for(path, registry or default_registry(), for_case=isinstance(item, Case))
    if isinstance(item, Case):
        item = _without_spare_keys(item, registry or default_registry())
    write_atomically(path, rendered(item, writer))
