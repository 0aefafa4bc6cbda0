"""A network's components as dictionaries. An attribute that matters is read or refused."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from .generators import IRRELEVANT

_IGNORED = {
    *IRRELEVANT,
    *("name", "active", "efficiency", "spill_cost"),
    *("cyclic_state_of_charge_per_period", "state_of_charge_initial_per_period"),
    *("s_nom_min", "s_nom_max", "s_nom_set", "s_nom_mod", "terrain_factor", "v_ang_min"),
    *("x", "r", "g", "b", "length", "num_parallel", "model"),
    *("tap_ratio", "tap_side", "tap_position"),
}
"""These change nothing in a dispatch, or only through values that PyPSA works out from them."""
_MEANINGS = {
    "p_nom_extendable": "capacity expansion",
    "s_nom_extendable": "capacity expansion",
    "inflow": "inflow to a storage unit",
    "phase_shift_max": "the choice of a phase shift",
}


def active(
    network: Any, kind: str, read: Collection[str], varying: Collection[str], faults: list[str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each active component's name and attributes.

    Only attributes in `varying` may change with time, and only those in `read` may differ from
    their defaults. Anything else that would affect the dispatch is added to `faults`.
    """
    components = network.components[kind]
    static = components.static[components.static["active"]]
    inputs = components.defaults[components.defaults["status"].str.startswith("Input")]
    series: dict[str, dict[str, Any]] = {}
    for attribute, default in inputs["default"].drop(list(_IGNORED), errors="ignore").items():
        frame = components.dynamic.get(attribute)
        by_name = {} if frame is None else {name: frame[name].to_numpy(float) for name in frame}
        series[attribute] = by_name = {
            n: _scalar_if_constant(v) for n, v in by_name.items() if n in static.index
        }
        time_varying = [name for name, value in by_name.items() if np.ndim(value)]
        if time_varying and attribute not in varying:
            faults.append(_refusal(kind, time_varying, f"{attribute} that changes with time"))
        elif attribute not in read:
            values = {**static[attribute].to_dict(), **by_name}
            if names := [name for name, value in values.items() if _differs(value, default)]:
                meaning = _MEANINGS.get(attribute)
                faults.append(
                    _refusal(kind, names, f"{meaning} ({attribute})" if meaning else attribute)
                )
    for attribute, curves in getattr(components, "piecewise", {}).items():
        if attribute not in _IGNORED and not curves.empty:
            faults.append(f"{kind}: a piecewise {attribute} is not supported")
    for name, attributes in static.to_dict("index").items():
        yield (
            name,
            attributes | {key: by_name[name] for key, by_name in series.items() if name in by_name},
        )


def _scalar_if_constant(values: Any) -> Any:
    """One number, if the series never changes."""
    is_constant = (values == values[0]).all() or np.isnan(values).all()
    return values.item(0) if is_constant else values


def _differs(value: Any, default: Any) -> bool:
    """value != default, where NaN equals NaN."""
    return bool(value != default and (value == value or default == default))


def _refusal(kind: str, names: list[str], what: str) -> str:
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    return f"{kind} {names[0][:60]!r}{more}: {what} is not supported"
