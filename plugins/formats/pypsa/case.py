"""A PyPSA network as a case, with the meaning that PyPSA's `optimize` gives it."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dispatchkit import CaseError

from . import generators
from .branches import BASE_MVA, branch_table
from .components import active

_UNSUPPORTED_KINDS = ("Link", "Store", "Process", "GlobalConstraint")
_COSTS = ("marginal_cost", "marginal_cost_quadratic")
_ENERGY_LIMITS = {"e_sum_min": "min", "e_sum_max": "max"}
_STORAGE_ATTRIBUTES = (
    *("p_nom", "p_min_pu", "p_max_pu", "max_hours", "marginal_cost", "standing_loss"),
    *("efficiency_store", "efficiency_dispatch"),
    *("state_of_charge_initial", "cyclic_state_of_charge"),
)


def case_data(network: Any, note: Callable[[str], None]) -> dict[str, Any]:
    if faults := list(_structure_faults(network)):
        raise CaseError(faults)
    hours, periods = float(network.snapshot_weightings["objective"].iloc[0]), len(network.snapshots)
    numbers = {name: number for number, name in enumerate(network.buses.index, 1)}
    read = [*generators.APPLIED, *_COSTS, *_ENERGY_LIMITS]
    varying = ("p_min_pu", "p_max_pu", "p_set", "marginal_cost")
    plants = dict(active(network, "Generator", read, varying, faults))
    loads = dict(active(network, "Load", ("p_set", "sign"), ("p_set",), faults))
    stores = dict(active(network, "StorageUnit", _STORAGE_ATTRIBUTES, (), faults))
    branches = branch_table(network, numbers, faults)
    for name, fields in [*plants.items(), *loads.items(), *stores.items()]:
        if fields["bus"] not in numbers:
            faults.append(
                f"{name[:60]!r} is at the bus {fields['bus'][:60]!r}, which does not exist"
            )
    for name, fields in plants.items():
        if cause := generators.unsupported({key: fields[key] for key in ("sign", "committable")}):
            faults.append(f"Generator {name[:60]!r}: {cause.text}")
    if faults:
        raise CaseError(faults)
    bus_loads = np.zeros((len(numbers), periods))
    for load in loads.values():
        bus_loads[numbers[load["bus"]] - 1] -= load["sign"] * load["p_set"]
    demands, has_lines = bus_loads.sum(axis=0).tolist(), len(numbers) > 1
    case = {
        "demand": demands if periods > 1 or hours != 1 else demands[0],
        "period_hours": hours,
        "timestamps": _timestamps(network, hours, note),
        "units": [_unit(name, fields, hours) for name, fields in plants.items()],
        "constraints": [{"type": "line-limits"}] * has_lines + list(_budgets(plants)),
    }
    if stores:
        case["storage"] = [
            _store(name, fields, hours) | ({"bus": numbers[fields["bus"]]} if has_lines else {})
            for name, fields in stores.items()
        ]
    if has_lines:
        buses = {
            "number": list(numbers.values()),
            "name": list(numbers),
            "load": bus_loads.mean(axis=1),
        }
        if periods > 1:
            buses["load_by_period"] = [row.tolist() if row.any() else [] for row in bus_loads]
        generator_table = {
            "unit": list(plants),
            "bus": [numbers[fields["bus"]] for fields in plants.values()],
        }
        case["network"] = {
            "base_mva": BASE_MVA,
            "buses": buses,
            "branches": branches,
            "generators": generator_table,
        }
    return case


def _structure_faults(network: Any) -> Iterator[str]:
    if network.has_investment_periods or network.has_scenarios:
        yield "investment periods and scenarios are not supported"
        return
    for kind in _UNSUPPORTED_KINDS:
        static = network.components[kind].static
        if names := list(static.index[static.get("active", slice(None))]):
            yield f"{kind}s are not supported, and it has {len(names)}, such as {names[0][:60]!r}"
    weights = network.snapshot_weightings
    used = ["objective", *["stores"] * len(network.storage_units[:1])]
    used += ["generators"] * bool(np.isfinite(network.generators[[*_ENERGY_LIMITS]]).any(axis=None))
    if len(np.unique(weights[used])) > 1:
        yield "snapshot_weightings that differ from one another are not supported"


def _timestamps(network: Any, hours: float, note: Callable[[str], None]) -> list[str]:
    snapshots = network.snapshots
    if snapshots.dtype.kind != "M":
        return [] if len(snapshots) == 1 else list(map(str, snapshots))
    if (
        len(snapshots) > 1
        and (step := (snapshots[1] - snapshots[0]).total_seconds() / 3600) != hours
    ):
        note(f"the snapshots are {step:g} h apart, but as in PyPSA each counts for {hours:g} h")
    return [moment.isoformat() for moment in snapshots]


def _unit(name: str, attributes: dict[str, Any], hours: float) -> dict[str, Any]:
    price = attributes["marginal_cost"]
    unit = {"name": name, "linear_by_period" if np.ndim(price) else "linear": price}
    unit["quadratic"] = attributes["marginal_cost_quadratic"]
    return generators.with_attributes(unit, attributes, hours)


def _budgets(plants: dict[str, dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for name, plant in plants.items():
        limits = {
            side: plant[key] for key, side in _ENERGY_LIMITS.items() if math.isfinite(plant[key])
        }
        if limits:
            use = {name: 1 / plant["sign"]}
            yield {"type": "budget", "name": f"energy of {name}", "use": use, **limits}


def _store(name: str, attributes: dict[str, Any], hours: float) -> dict[str, Any]:
    store = {
        "name": name,
        "power": attributes["p_nom"] * attributes["p_max_pu"],
        "charge_max": 0.0 - attributes["p_nom"] * attributes["p_min_pu"],
        "energy": attributes["p_nom"] * attributes["max_hours"],
        "charge_efficiency": attributes["efficiency_store"],
        "discharge_efficiency": attributes["efficiency_dispatch"],
        "standing_loss": attributes["standing_loss"],
        "cost": attributes["marginal_cost"],
    }
    if attributes["cyclic_state_of_charge"]:
        return store | {"cyclic": True}
    # PyPSA takes no standing loss from the initial level, and asks for no final one.
    retention = (1 - attributes["standing_loss"]) ** hours or 1.0
    return store | {"initial": attributes["state_of_charge_initial"] / retention, "final": 0.0}
