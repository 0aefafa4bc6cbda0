"""Cases, results and dispatches as JSON."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dispatchkit import CaseError, Reader, Source, Writer

from .sizes import check_counts


def _refuse_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f" in {table['name']!s:.60}" if isinstance(table.get("name"), str) else ""
        raise CaseError(f"the key {key[:60]!r} is given twice{owner}")
    return table


def _read(source: Source, **number_parsers: Any) -> Any:
    data = source.data
    check_counts(
        lists_and_tables=(data.count(b"[") + data.count(b"{"), 1_500_000),
        texts_and_keys=(data.count(b'"') // 2, 5_000_000),
        values=(data.count(b","), 10_000_000),
    )
    try:
        return json.loads(source.text(), object_pairs_hook=_refuse_duplicate_keys, **number_parsers)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise CaseError(f"{place}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise CaseError("the data is nested too deeply") from None
    except ValueError:
        raise CaseError("a number has too many digits") from None


def _read_dispatch(source: Source, *, unit_names: Sequence[str]) -> dict[str, Any]:
    # Numbers stay text, since the digits given set the allowance for rounding.
    data = _read(source, parse_float=str, parse_int=str)
    if isinstance(data, list) or (isinstance(data, dict) and "outputs" not in data):
        data = {"outputs": data}
    outputs = data.get("outputs") if isinstance(data, dict) else None
    names = data.get("unit_names") if outputs else None
    if isinstance(outputs, dict):
        names, outputs = list(outputs), list(outputs.values())
        if outputs and all(isinstance(series, list) for series in outputs):
            if len(set(map(len, outputs))) > 1:
                raise CaseError("the units have different numbers of periods")
            outputs = [list(row) for row in zip(*outputs, strict=True)]
    if not isinstance(outputs, list) or not outputs:
        raise CaseError("there are no outputs in it")
    rows = outputs if isinstance(outputs[0], list) else [outputs]
    if variables := data.get("variables"):
        rows, names = _with_variables(rows, names or unit_names, variables)
    return {"outputs": rows, "names": names, "cost": data.get("claimed_cost", data.get("cost"))}


def _with_variables(rows: Any, names: Any, variables: Any) -> tuple[list[Any], list[Any]]:
    """A saved result's variables, as further columns."""
    try:
        series = [
            value if isinstance(value := one["value"], list) else [value] for one in variables
        ]
        rows = [[*row, *values] for row, *values in zip(rows, *series, strict=True)]
        return rows, [*names, *[one["name"] for one in variables]]
    except (TypeError, KeyError, ValueError):
        raise CaseError("each of variables needs a name, and a value for each period") from None


def _layout(value: Any, indent: str) -> str:
    """Indented JSON in which a list of plain values stays on one line."""
    inner = indent + "  "
    if isinstance(value, Mapping) and value:
        lines = [
            f"{inner}{_layout(key, '')}: {_layout(item, inner)}" for key, item in value.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | Mapping):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _write(data: Mapping[str, Any]) -> bytes:
    return f"{_layout(data, '')}\n".encode(errors="backslashreplace")


def dispatchkit_readers() -> Iterator[Reader]:
    yield Reader("json", "case", ".json", _read, description="The case format")
    yield Reader(
        "dispatch-json", "dispatch", ".json", _read_dispatch, description="A result or outputs"
    )


def dispatchkit_writers() -> Iterator[Writer]:
    yield Writer("json", "data", ".json", _write, description="A case or a whole result")
