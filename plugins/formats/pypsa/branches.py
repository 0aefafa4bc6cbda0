"""A network's lines and transformers, as the branches of a DC power flow."""

import math
from typing import Any

from .components import active

BASE_MVA = 100.0
"""PyPSA's own base is 1 MVA, on which reactances are too small to be solved well."""
_READ = ("bus0", "bus1", "s_nom", "s_max_pu", "v_ang_max", "phase_shift")
_CLOSED_MW = 1e-9
"""In a case, a rating of zero is no limit."""


def branch_table(network: Any, numbers: dict[str, int], faults: list[str]) -> dict[str, list[Any]]:
    # PyPSA writes what it works out into the network, which may be the user's.
    scratch, rows = type(network)(ignore_standard_types=True), []
    for kind in "LineType", "TransformerType", "Bus", "Line", "Transformer":
        scratch.components[kind].static = network.components[kind].static.copy()
    for kind in "Line", "Transformer":
        scratch.components[kind].dynamic.update(network.components[kind].dynamic)
        ends = scratch.components[kind].static[["bus0", "bus1"]]
        if len(loose := ends.index[~ends.isin(list(numbers)).all(axis=1)]):
            faults.append(f"{kind} {loose[0][:60]!r} ends at a bus that does not exist")
            return {}
    scratch.calculate_dependent_values()
    carriers = network.buses["carrier"].to_dict()
    for kind in "Line", "Transformer":
        for _, own in active(scratch, kind, _READ, (), faults):
            is_ac = carriers[own["bus0"]] == "AC"
            rating, angle = own["s_nom"] * own["s_max_pu"], own["v_ang_max"] if is_ac else math.inf
            row = {
                "from_bus": numbers[own["bus0"]],
                "to_bus": numbers[own["bus1"]],
                "reactance": own["x_pu_eff" if is_ac else "r_pu_eff"] * BASE_MVA,
                "rating": 0.0 if faults or rating > 1e12 else max(rating, _CLOSED_MW),
                "shift": own.get("phase_shift", 0.0),
                "angle_min": -min(angle, 360.0),
                "angle_max": min(angle, 360.0),
            }
            rows.append(row)
    columns = rows[0] if rows else ("from_bus", "to_bus", "reactance")
    return {column: [row[column] for row in rows] for column in columns}
