"""A network's lines and transformers, as the branches of a DC power flow."""

import math
from typing import Any

from .components import active

BASE_MVA = 100.0
"""PyPSA's own base is 1 MVA, on which reactances are too small to be solved well."""
_READ = ("bus0", "bus1", "s_nom", "s_max_pu", "v_ang_max", "phase_shift")
_ZERO_RATING_MW = 1e-9
"""Stands for PyPSA's rating of zero, since in a case zero means no limit."""


def branch_table(network: Any, numbers: dict[str, int], faults: list[str]) -> dict[str, list[Any]]:
    # calculate_dependent_values changes the network, which may be the user's, so use a copy.
    scratch, rows = type(network)(ignore_standard_types=True), []
    for kind in "LineType", "TransformerType", "Bus", "Line", "Transformer":
        scratch.components[kind].static = network.components[kind].static.copy()
    for kind in "Line", "Transformer":
        scratch.components[kind].dynamic.update(network.components[kind].dynamic)
        ends = scratch.components[kind].static[["bus0", "bus1"]]
        if len(dangling := ends.index[~ends.isin(list(numbers)).all(axis=1)]):
            faults.append(f"{kind} {dangling[0][:60]!r} ends at a bus that does not exist")
            return {}
    scratch.calculate_dependent_values()
    carriers = network.buses["carrier"].to_dict()
    for kind in "Line", "Transformer":
        for _, branch in active(scratch, kind, _READ, (), faults):
            is_ac = carriers[branch["bus0"]] == "AC"
            rating, angle = (
                branch["s_nom"] * branch["s_max_pu"],
                branch["v_ang_max"] if is_ac else math.inf,
            )
            row = {
                "from_bus": numbers[branch["bus0"]],
                "to_bus": numbers[branch["bus1"]],
                "reactance": branch["x_pu_eff" if is_ac else "r_pu_eff"] * BASE_MVA,
                "rating": 0.0 if faults or rating > 1e12 else max(rating, _ZERO_RATING_MW),
                "shift": branch.get("phase_shift", 0.0),
                "angle_min": -min(angle, 360.0),
                "angle_max": min(angle, 360.0),
            }
            rows.append(row)
    columns = rows[0] if rows else ("from_bus", "to_bus", "reactance")
    return {column: [row[column] for row in rows] for column in columns}
