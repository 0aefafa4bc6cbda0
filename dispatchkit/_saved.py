"""Reading back a result of any kind."""

from __future__ import annotations

from typing import Any

from ._files.reading import FilePath, Reading, faults_in
from ._model.result import Result, Sweep
from ._model.schema import check_format
from ._plugin.registry import Registry, default_registry


def load_result(path: FilePath, *, registry: Registry | None = None) -> Any:
    """Read a `Result`, a `Sweep` or a `Comparison` that was saved as JSON.

    Args:
        path: The file that `save` or `--output` wrote.
        registry: The plugins to use. `None` means the default registry.

    Returns:
        An object of the class that was saved.

    Raises:
        CaseError: The file cannot be read, holds none of these three, or has a newer format.
    """
    reading = Reading(registry or default_registry(), None, {})
    source = reading.source(path)
    with faults_in(source.name):
        data = reading.read("case", source, ".json")
        check_format(data, "result")
        if data.get("kind") == "comparison":
            from ._study import Comparison

            return Comparison.from_dict(data)
        return (Sweep if data.get("kind") == "sweep" else Result).from_dict(data)
