"""MATPOWER's tables as a case: its units in service, its total load and its network."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import Array, Case, CaseError, Source

from ...network import tables
from .costs import cost_fields
from .fields import Fields, Matrix

# Columns, from 0, as MATPOWER's CASEFORMAT lists them.
_BUS_TYPE, _GEN_STATUS, _P_MAX, _P_MIN, _BRANCH_STATUS, _DC_STATUS = 1, 7, 8, 9, 10, 2
_RAMPS, _ANGLE_LIMITS = slice(16, 19), slice(11, 13)
_LOAD_BUS, _REFERENCE_BUS, _ISOLATED_BUS = 1, 3, 4
_Q_MAX, _Q_MIN = 3, 4
_NO_LIMIT_MW = 1e12
_LEAST_COLUMNS = {"bus": 9, "gen": 10, "branch": 11, "gencost": 4}
_BUS_NUMBER, _BUS_LOAD, _GEN_BUS, _BRANCH_ENDS = 0, 2, 0, slice(0, 2)
_MATRIX_OF = {"buses": "bus", "branches": "branch", "generators": "gen"}
_NETWORK_COLUMNS = {
    "buses": {
        "number": _BUS_NUMBER,
        "load": _BUS_LOAD,
        "reactive_load": 3,
        "shunt_conductance": 4,
        "shunt_susceptance": 5,
        "voltage": 7,
        "angle": 8,
    },
    "branches": {
        "from_bus": 0,
        "to_bus": 1,
        "resistance": 2,
        "reactance": 3,
        "charging": 4,
        "rating": 5,
        "tap": 8,
        "shift": 9,
    },
    "generators": {"bus": _GEN_BUS, "output": 1, "reactive_output": 2, "voltage": 5},
}
_EXTENSIONS = {
    "A": "the extra constraints",
    "N": "the extra costs",
    "if": "the interface limits",
    "reserves": "the reserve zones",
    "softlims": "the soft limits",
}


def case_data(fields: Fields, source: Source) -> dict[str, Any]:
    if fields.version not in (1, 2):
        raise CaseError(f"its version is {fields.version}, and only versions 1 and 2 are known")
    if faults := list(_table_faults(fields.matrices)):
        raise CaseError(faults)
    bus, gen, branch = (fields.matrices[name] for name in ("bus", "gen", "branch"))
    isolated = bus.values[:, _BUS_TYPE] == _ISOLATED_BUS
    cut_off = bus.values[isolated, _BUS_NUMBER]
    lines = _padded(branch, _LEAST_COLUMNS["branch"])
    kept = {
        "bus": np.flatnonzero(~isolated),
        "gen": np.flatnonzero(
            (gen.values[:, _GEN_STATUS] > 0) & ~np.isin(gen.values[:, _GEN_BUS], cut_off)
        ),
        "branch": np.flatnonzero(
            (lines[:, _BRANCH_STATUS] > 0) & ~np.isin(lines[:, _BRANCH_ENDS], cut_off).any(axis=1)
        ),
    }
    if not kept["gen"].size:
        raise CaseError("no generator is in service")
    units = _units(fields, kept["gen"].tolist(), faults)
    source.unit_places = [gen.place(row) for row in kept["gen"].tolist()]
    columns = _network_columns(fields, kept, [unit["name"] for unit in units])

    def place(table: str, row: int) -> str:
        name = _MATRIX_OF[table]
        return fields.matrices[name].place(kept[name][row])

    faults += [*_code_faults(bus, gen, branch), *tables.value_faults(columns, place)]
    if faults:
        raise CaseError([*faults, *_unit_faults(units)])
    network: dict[str, Any] = {"base_mva": fields.matrices["baseMVA"].values.item()}
    references = bus.values[bus.values[:, _BUS_TYPE] == _REFERENCE_BUS, _BUS_NUMBER]
    for note in _shared_references(references, columns["branches"]) if len(references) > 1 else ():
        source.note(note)
    if (references := references[np.isin(references, columns["generators"]["bus"])]).size:
        network["reference_bus"] = int(references[0])
    for note in _notes(fields, units, isolated):
        source.note(note)
    demand = round(math.fsum(columns["buses"]["load"]), 9)
    return {"demand": demand, "units": units, "network": {**network, **tables.plain(columns)}}


def _padded(matrix: Matrix, width: int) -> Array:
    return np.pad(matrix.values, ((0, 0), (0, max(width - matrix.values.shape[1], 0))))


def _table_faults(matrices: dict[str, Matrix]) -> Iterator[str]:
    if not matrices:
        yield "this is not a MATPOWER case: it has none of baseMVA, bus, gen and branch"
        return
    base = matrices.get("baseMVA")
    if base is None or base.values.size != 1 or not 0 < base.values.item() < 1e12:
        yield "baseMVA must be one number above zero"
    sizes = {name: len(matrix.values) for name, matrix in matrices.items()}
    for name, least in _LEAST_COLUMNS.items():
        if name == "gencost" and not sizes.get(name):
            yield "it has no generator costs (gencost), so there is nothing to dispatch by"
        elif name not in sizes or not (sizes[name] or name == "branch"):
            yield f"it has no {name} table"
        elif sizes[name] > tables.MOST_ROWS:
            yield f"{name} is above the limit of {tables.MOST_ROWS:,} rows"
        elif sizes[name] and (width := matrices[name].values.shape[1]) < least:
            yield f"{matrices[name].place(0)}: it has {width} columns, and needs {least} or more"
    units, costs = sizes.get("gen"), sizes.get("gencost")
    # A second block of rows prices reactive power, which a dispatch does not decide.
    if units and costs and costs not in (units, 2 * units):
        yield f"gencost has {costs} rows for {units} generators"


def _code_faults(bus: Matrix, gen: Matrix, branch: Matrix) -> Iterator[str]:
    for row in np.flatnonzero(~np.isin(bus.values[:, _BUS_TYPE], (1, 2, 3, 4))).tolist():
        yield f"{bus.place(row)}: the bus type is {bus.values[row, _BUS_TYPE]:g}, not 1 to 4"
    for matrix, column in ((gen, _GEN_STATUS), (branch, _BRANCH_STATUS)):
        for row in np.flatnonzero(np.isnan(matrix.values[:, column : column + 1])).tolist():
            yield f"{matrix.place(row)}: the status is not a number"


def _unit_faults(units: list[dict[str, Any]]) -> tuple[str, ...]:
    """The faults that the core would find in the units, so that one message lists them all."""
    try:
        Case.from_dict({"units": units})
    except CaseError as error:
        return error.faults
    return ()


def _units(fields: Fields, rows: list[int], faults: list[str]) -> list[dict[str, Any]]:
    gen, gencost = _padded(fields.matrices["gen"], _RAMPS.stop), fields.matrices["gencost"]
    units = []
    for row in rows:
        values = gen[row].tolist()
        p_min, p_max = values[_P_MIN], values[_P_MAX]
        unit = {"name": f"G{row + 1}", "p_min": p_min, "p_max": p_max}
        try:
            unit.update(cost_fields(gencost.values[row].tolist(), p_min, p_max))
        except CaseError as error:
            faults.append(f"{gencost.place(row)}, unit {unit['name']}: {error}")
        if fields.version > 1 and (ramp := _hourly_ramp(*values[_RAMPS])) not in (0, math.inf):
            unit.update(ramp_up=ramp, ramp_down=ramp)
        units.append(unit)
    return units


def _hourly_ramp(per_minute: float, in_ten_minutes: float, in_half_an_hour: float) -> float:
    """MW/h from the ramp column with the longest time span, which is the sustainable rate."""
    if per_minute == in_ten_minutes == in_half_an_hour:
        return 60 * per_minute  # One rate has been copied into all three columns.
    return 2 * in_half_an_hour or 6 * in_ten_minutes or 60 * per_minute


def _network_columns(
    fields: Fields, kept: dict[str, Any], names: list[str]
) -> dict[str, tables.Columns]:
    rows = {name: _padded(fields.matrices[name], _ANGLE_LIMITS.stop)[kept[name]] for name in kept}
    columns = {
        table: dict(zip(picked, rows[_MATRIX_OF[table]][:, [*picked.values()]].T, strict=True))
        for table, picked in _NETWORK_COLUMNS.items()
    }
    columns["generators"] = {"unit": np.array(names, dtype=object), **columns["generators"]}
    branches, generators = columns["branches"], columns["generators"]
    branches["rating"][branches["rating"] >= _NO_LIMIT_MW] = 0.0
    branches["tap"][branches["tap"] == 0] = 1.0
    angles = np.clip(rows["branch"][:, _ANGLE_LIMITS], -360, 360)
    angles[~angles.any(axis=1) | (fields.version == 1)] = (-360, 360)
    branches["angle_min"], branches["angle_max"] = angles.T
    generators["reactive_ratio"] = _reactive_ratios(rows["gen"])
    generators["reactive_output"][generators["reactive_ratio"] != 0] = 0.0
    load_buses = rows["bus"][rows["bus"][:, _BUS_TYPE] == _LOAD_BUS, _BUS_NUMBER]
    generators["voltage"][np.isin(generators["bus"], load_buses)] = 0.0
    return columns


def _reactive_ratios(gen: Array) -> Array:
    """Q/P of each dispatchable load, which keeps its limits' power factor as in makeAvl."""
    is_load = (gen[:, _P_MIN] < 0) & (gen[:, _P_MAX] == 0)
    q_min, q_max = gen[:, _Q_MIN], gen[:, _Q_MAX]
    with np.errstate(all="ignore"):
        ratios = np.where(q_min == 0, q_max, np.where(q_max == 0, q_min, 0.0)) / gen[:, _P_MIN]
    return np.where(is_load & np.isfinite(ratios), ratios, 0.0) + 0.0


def _shared_references(references: Array, branches: tables.Columns) -> Iterator[str]:
    """Warn of islands with several reference buses, since MATPOWER fixes the angle of each."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    ends = np.concatenate((references, branches["from_bus"], branches["to_bus"]))
    buses, places = np.unique(ends, return_inverse=True)
    reference_places, links = places[: len(references)], places[len(references) :].reshape(2, -1)
    graph = coo_matrix((np.ones(links.shape[1]), tuple(links)), (len(buses),) * 2)
    islands = connected_components(graph, directed=False)[1][reference_places]
    for island in np.flatnonzero(np.bincount(islands) > 1)[:5]:
        names = " and ".join(f"{bus:.0f}" for bus in references[islands == island][:5])
        yield (
            f"the reference buses {names} are in one island; only one angle is held here, while "
            "MATPOWER holds them all, so its flows and cost may differ"
        )


def _notes(fields: Fields, units: list[dict[str, Any]], isolated: Any) -> Iterator[str]:
    if isolated.any():
        load = sum(fields.matrices["bus"].values[isolated, _BUS_LOAD].tolist())
        yield f"{isolated.sum()} isolated bus(es) are left out, with their units and {load:g} MW"
    if "dcline" in fields.matrices:
        status = _padded(fields.matrices["dcline"], _DC_STATUS + 1)[:, _DC_STATUS]
        if count := int((status > 0).sum()):
            yield f"{count} DC line(s) are ignored"
    for name, meaning in _EXTENSIONS.items():
        if fields.version > 1 and name in fields.others:
            yield f"{meaning} in mpc.{name} are ignored"
    if phases := sorted(name for name in fields.others if name.endswith("3p") or name == "buslink"):
        yield f"the three-phase tables {', '.join(phases)} are ignored, with their loads and units"
    if count := sum("ramp_up" in unit for unit in units):
        yield f"{count} unit(s) have ramp limits, which hold between periods but not from Pg"
