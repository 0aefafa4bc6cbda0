"""What the attributes of a PyPSA generator mean for a unit, in a network or in a table.

The meanings are those of PyPSA 1.4's `optimize`. Its times and ramps are in snapshots.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import Source

APPLIED = {
    "p_nom": 0.0,
    "p_min_pu": 0.0,
    "p_max_pu": 1.0,
    "p_set": math.nan,
    "p_init": math.nan,
    "sign": 1.0,
    "committable": False,
    "stand_by_cost": 0.0,
    "start_up_cost": 0.0,
    "shut_down_cost": 0.0,
    "min_up_time": 0,
    "min_down_time": 0,
    "up_time_before": 1,
    "down_time_before": 0,
    **{f"ramp_limit_{way}": math.nan for way in ("up", "down", "start_up", "shut_down")},
}
"""The attributes that `with_attributes` reads, with their defaults."""
IRRELEVANT = {
    *("bus", "control", "type", "carrier", "q_set", "weight", "build_year", "lifetime"),
    *("p_nom_min", "p_nom_max", "p_nom_set", "p_nom_opt"),
    *("capital_cost", "overnight_cost", "discount_rate", "fom_cost"),
    *("maintenance_duration", "maintenance_pu", "maintenance_events"),
}
"""These matter only to investment, to power flows, or beside an attribute that is refused."""
_REFUSED = {
    "p_nom_extendable": (False, "capacity expansion"),
    "p_nom_mod": (0.0, "a plant of several modules"),
    "maintainable": (False, "the planning of maintenance"),
    "e_sum_min": (-math.inf, "a limit on energy in a table of units"),
    "e_sum_max": (math.inf, "a limit on energy in a table of units"),
}
BOOLEANS = ("committable", "p_nom_extendable", "maintainable")
_FOR_EVER_HOURS = 1e9
_MW_EXPONENT = {
    **dict.fromkeys(("p_min", "p_max", "p_previous", "ramp_up", "ramp_down"), 1),
    "linear": -1,
    "linear_by_period": -1,
    "quadratic": -2,
}
_MIRRORED = {"p_min": "p_max", "p_max": "p_min", "ramp_up": "ramp_down", "ramp_down": "ramp_up"}


class Unsupported(NamedTuple):
    attribute: str
    text: str


def attribute(heading: str) -> str | None:
    """The attribute that a heading names, if a table must read it as PyPSA does."""
    name = heading.strip().lower().replace(" ", "_")
    return name if name in APPLIED or name in IRRELEVANT or name in _REFUSED else None


def unsupported(attributes: Mapping[str, Any]) -> Unsupported | None:
    for name, (default, meaning) in _REFUSED.items():
        if attributes.get(name, default) != default:
            return Unsupported(name, f"{name} is set, and {meaning} is not supported")
    if attributes.get("sign", 1) == 0 or (
        attributes.get("sign", 1) < 0 and attributes.get("committable")
    ):
        return Unsupported("sign", "the sign is 0, or is negative for a committable unit")
    return None


def with_attributes(
    unit: dict[str, Any], attributes: Mapping[str, Any], hours: float
) -> dict[str, Any]:
    """The unit with limits, ramps and commitment from `attributes`. Its own values are kept."""
    given = {**APPLIED, **attributes}
    size, is_set, sign = given["p_nom"], ~np.isnan(given["p_set"]), given["sign"] or 1.0
    added: dict[str, Any] = {}
    for field in "p_min", "p_max":
        shares = np.asarray(given[f"{field}_pu"], dtype=float)
        megawatts = np.multiply(shares, size, out=np.zeros(shares.shape), where=shares != 0)
        added[field] = np.where(is_set, given["p_set"], megawatts)
    for field, at_switch in ("ramp_up", "start_up"), ("ramp_down", "shut_down"):
        share = given[field.replace("_", "_limit_")]
        if not (math.isnan(share) and math.isnan(given[f"ramp_limit_{at_switch}"])):
            added[field] = _one_if_nan(share) * size / hours
    if given["committable"]:
        added["commit"] = _commitment(given, hours, added)
        unit = {**unit, "constant": unit.get("constant", 0.0) + given["stand_by_cost"]}
    if not math.isnan(given["p_init"]) and added.get("commit", {}).get("initial_hours", 1) > 0:
        added["p_previous"] = given["p_init"]
    unit = {**added, **unit}
    unit = unit if sign == 1 else _signed(unit, sign)
    return {
        key: value.tolist() if hasattr(value, "tolist") else value for key, value in unit.items()
    }


def _one_if_nan(share: float) -> float:
    return 1.0 if math.isnan(share) else share


def _commitment(given: Mapping[str, Any], hours: float, unit: dict[str, Any]) -> dict[str, Any]:
    off, on, size = given["down_time_before"], given["up_time_before"], given["p_nom"]
    table = {
        "min_up": given["min_up_time"] * hours,
        "min_down": given["min_down_time"] * hours,
        "initial_hours": (-off if off > 0 else on) * hours or -_FOR_EVER_HOURS,
        "start_costs": given["start_up_cost"],
        "stop_cost": given["shut_down_cost"],
    }
    # PyPSA's ramp-up constraint also holds at a stop, and its ramp-down one at a start.
    for ramp, at_switch, most, least in (
        ("ramp_up", "start_up", "start_limit", "stop_minimum"),
        ("ramp_down", "shut_down", "stop_limit", "start_minimum"),
    ):
        if ramp in unit:
            table[most] = _one_if_nan(given[f"ramp_limit_{at_switch}"]) * size
            table[least] = max(table[most] - unit[ramp] * hours, 0.0)
    return {key: float(value) for key, value in table.items() if value or key.endswith("limit")}


def _signed(unit: dict[str, Any], sign: float) -> dict[str, Any]:
    """Convert to the power at the bus, which is `sign` times PyPSA's p. Costs are given on p."""
    unit = dict(unit)
    for field, power in _MW_EXPONENT.items():
        if field in unit:
            unit[field] = np.multiply(
                unit[field], (abs(sign) if "ramp" in field else sign) ** power
            )
    if "commit" in unit:
        unit["commit"] = {
            key: value * sign if key.endswith(("limit", "minimum")) else value
            for key, value in unit["commit"].items()
        }
    return {_MIRRORED.get(key, key) if sign < 0 else key: value for key, value in unit.items()}


def note_unread_series(source: Source) -> None:
    """Warn if generators.csv has time series files beside it, since those are not read."""
    path = Path(source.name)
    if path.name == "generators.csv" and (series := sorted(path.parent.glob("generators-*.csv"))):
        names = ", ".join(file.name for file in series)
        source.note(f"its time series in {names} are not read; give the folder to read them too")
