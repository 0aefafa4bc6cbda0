"""Cases and demands from pandas. A frame that is not in the case format goes to a reader."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._display.cases import case_table
from .._errors import CaseError, brief, note
from .._model.case import CASE_KEYS, Case
from .._model.frozen import SpareKey
from .._model.schema import case_from_dict, unit_names_in
from .._model.unit import UNIT_FIELDS
from .._pipeline.binding import claimed_keys
from .._plugin.kinds import Reader
from .._plugin.registry import default_registry
from .reading import Reading, faults_in
from .source import Source

_NEVER_BLANK = ("p_min", "p_max", "quadratic", "linear", "constant")
_REST_OF_CASE = "dispatchkit"
"""The key in a frame's `attrs` that holds the parts of its case other than the units."""


def frame_from_case(case: Case) -> Any:
    frame, data = case_table(case).to_pandas(), case.to_dict()
    data.pop("known_optimum", None)
    # As text, since pandas copies `attrs` in every operation.
    frame.attrs[_REST_OF_CASE] = json.dumps({**data, "units": case.unit_names})
    return frame


def case_from_frame(frame: Any, demand: Any, rest: dict[str, Any]) -> Case:
    if not hasattr(frame, "iloc") or frame.ndim != 2:
        raise CaseError(f"expected a pandas DataFrame, not {brief(frame)}")
    registry = default_registry()
    options = {option.name for reader in registry.all(Reader) for option in reader.options}
    options = (options & rest.keys()) - {*CASE_KEYS}
    reading = Reading(registry, None, {key: rest[key] for key in options})
    rest = {
        key: rest[key]
        for key in rest
        if key not in options or key in claimed_keys(registry).sections
    }
    if demand is not None:
        reads_index = rest.keys().isdisjoint(("period_hours", "timestamps"))
        profile = (
            profile_of(demand, reads_index, reading)
            if hasattr(demand, "iloc")
            else {"demand": demand}
        )
        rest = {"timestamps": None, **profile, **rest}
    if _lost_its_attrs(frame) and "losses" not in rest:
        note(
            "the DataFrame holds only units: if it came from a case, pandas has dropped its "
            "attrs, and any losses and constraints must be given anew"
        )
    source = reading.source(frame)
    source.period_hours = rest.get("period_hours")
    return case_from_dict({**frame_data(frame, reading, source, keeps_keys=True), **rest})


def _lost_its_attrs(frame: Any) -> bool:
    """Whether the frame is laid out as `to_pandas` does it, without the rest of its case.

    pandas drops `attrs` in a merge or a join with another frame.
    """
    is_ours = frame.index.name == "name" and list(frame.columns[:2]) == ["p_min", "p_max"]
    return is_ours and _REST_OF_CASE not in frame.attrs


def frame_data(
    frame: Any, reading: Reading, source: Source, *, keeps_keys: bool = False
) -> dict[str, Any]:
    """A frame of units as data in the case format.

    With `keeps_keys`, unknown columns are kept, since a plugin that is loaded later may read them.
    """
    claimed = {*UNIT_FIELDS, *claimed_keys(reading.registry).unit_fields}
    is_case_format = frame.columns.is_unique and {"p_min", "p_max"} <= set(frame.columns)
    is_case_format &= "columns" not in reading.options
    records = _records(frame) if frame.columns.is_unique else []
    is_text = (
        isinstance(value, str)
        for record in records
        for key, value in record.items()
        if key != "name"
    )
    try:
        if is_case_format and set(frame.columns) <= set(UNIT_FIELDS) and not any(is_text):
            data: dict[str, Any] = {"units": records}
        else:
            data = _through_the_reader(frame, records, reading, source, is_case_format)
    except CaseError:
        if not (is_case_format and (keeps_keys or set(frame.columns) <= claimed)):
            raise
        data = {"units": records}
    return {**_rest_of_case(frame, unit_names_in(data)), **data}


def _records(frame: Any) -> list[dict[Any, Any]]:
    is_named = "name" not in frame.columns and (
        frame.index.name or frame.index.dtype.kind not in "iu"
    )
    units = []
    for label, row, blank in zip(
        frame.index, frame.to_dict("records"), np.asarray(frame.isna()), strict=True
    ):
        curve_elsewhere = any(isinstance(row.get(key), list) for key in ("fuels", "cost_points"))
        # A blank cost is more likely a mistake than a zero, so keep it for validation to report.
        unit = {
            key: value
            for (key, value), absent in zip(row.items(), blank, strict=True)
            if not absent or (key in _NEVER_BLANK and not curve_elsewhere)
        }
        units.append({"name": str(label), **unit} if is_named else unit)
    return units


def _through_the_reader(
    frame: Any,
    records: list[dict[Any, Any]],
    reading: Reading,
    source: Source,
    is_case_format: bool,
) -> dict[str, Any]:
    """Read the frame as a table file, then add its lists, mappings and plugins' keys.

    Those are added afterwards because the cells of a file cannot hold them.
    """
    known = {*UNIT_FIELDS, *claimed_keys(reading.registry).unit_fields}
    text_keys = known - {*UNIT_FIELDS} if _REST_OF_CASE in frame.attrs else set()
    added_later = {
        key
        for record in records
        for key, value in record.items()
        if (key in known and _is_nested(value)) or (key in text_keys and isinstance(value, str))
    }
    flat = reading.source(frame.drop(columns=list(added_later))) if added_later else source
    flat.period_hours = source.period_hours
    data = dict(reading.read("case", flat))
    source.unit_places, units = flat.unit_places, data["units"]
    read = {*UNIT_FIELDS, *[key for unit in units for key in unit]} - added_later
    by_name = {str(record.get("name")): record for record in records}
    for position, unit in enumerate(units):
        record = records[position] if len(units) == len(records) else by_name.get(unit["name"])
        if record is None and added_later:
            with faults_in(source.name):
                raise CaseError(
                    f"cannot tell which row has the {min(added_later)} of {unit['name']}"
                )
        for key, value in (record or {}).items():
            is_plain = _is_nested(value) or isinstance(value, str | int | float)
            if key in added_later or (
                is_case_format and key not in read and is_plain and value != np.inf
            ):
                unit[key if key in known else SpareKey(key)] = value
    return data


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | tuple | Mapping | np.ndarray)


def _rest_of_case(frame: Any, names: list[str]) -> dict[str, Any]:
    """The other parts of the frame's case. If its units changed, only those that still apply."""
    rest: dict[str, Any] = json.loads(frame.attrs.get(_REST_OF_CASE, "{}"))
    if rest.pop("units", names) == names:
        return rest
    kept = ("format", "name", "source", "demand", "period_hours", "timestamps")
    if lost := [key for key in rest if key not in kept]:
        note(f"the DataFrame's units have changed, so its {' and '.join(lost)} must be given anew")
    return {key: rest[key] for key in kept if key in rest}


def profile_of(demand: Any, reads_index: bool, reading: Reading | None = None) -> dict[str, Any]:
    """The `demand` in a Series or a DataFrame.

    With `reads_index`, a time index also gives `period_hours` and `timestamps`.
    """
    reading, index = reading or Reading(default_registry(), None, {}), demand.index
    if demand.ndim == 2:
        profile = dict(reading.read("demand", reading.source(demand)))
        return profile if reads_index else {"demand": profile["demand"]}
    is_timed = index.nlevels > 1 or (len(index) and re.search(r"\d:\d\d|\d{4}-\d\d", str(index[0])))
    if not (reads_index and is_timed):
        return {"demand": demand.to_numpy()}
    if index.dtype.kind == "m":
        index = (index.total_seconds() / 3600).rename("hour")
    positions = list(range(1, len(index) + 1))
    try:
        times = type(demand)(positions, index, name="demand")
        profile = reading.read("demand", reading.source(times))
        if profile["demand"] != positions:
            raise CaseError("its times do not rise")
    except CaseError as error:
        advice = "to take it without its index, pass its to_numpy() and set period_hours"
        raise CaseError(f"the index of the demand: {error.faults[0]}; {advice}") from None
    return {
        **({"period_hours": 1.0} if len(index) > 1 else {}),
        **profile,
        "demand": demand.to_numpy(),
    }
