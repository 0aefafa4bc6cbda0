"""A case's checked network as arrays, with buses and units by position."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from dispatchkit import Array, Case, CaseError

from . import tables


class Grid:
    """`generators` has a row for each of the case's units, in their order.

    A generator whose unit has been taken out of the case is out of service.
    """

    def __init__(self, network: Mapping[str, Any], unit_names: Sequence[str]) -> None:
        if faults := list(tables.shape_faults(network)):
            raise CaseError(faults)
        columns = tables.arrays(network)
        self.base_mva = float(network["base_mva"])
        self.buses, self.branches = columns["buses"], columns["branches"]
        faults = list(tables.value_faults(columns))
        rows = {name: row for row, name in enumerate(columns["generators"]["unit"])}
        if missing := [name for name in unit_names if name not in rows]:
            faults.append(f"network.generators gives no bus for the unit {_some(missing)}")
        self.reference = network.get("reference_bus")
        if self.reference is not None and self.reference not in self.buses["number"]:
            faults.append(f"network.reference_bus {self.reference} is not a bus")
        if faults:
            raise CaseError(faults)
        order = [rows[name] for name in unit_names]
        self.generators = {key: values[order] for key, values in columns["generators"].items()}
        self.size = len(self.buses["number"])
        self.bus_names = [str(number) for number in self.buses["number"].astype(np.int64).tolist()]
        self.unit_bus = self.positions(self.generators["bus"])
        self.start = self.positions(self.branches["from_bus"])
        self.end = self.positions(self.branches["to_bus"])

    def positions(self, numbers: Any) -> Any:
        order = np.argsort(self.buses["number"])
        return order[np.searchsorted(self.buses["number"], numbers, sorter=order)]

    @cached_property
    def island(self) -> Any:
        """For each bus, the number from 0 of the connected part that it lies in."""
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import connected_components

        links = coo_matrix((np.ones(len(self.start)), (self.start, self.end)), (self.size,) * 2)
        return connected_components(links, directed=False)[1]

    @cached_property
    def live(self) -> Any:
        """Whether each bus is connected to a unit."""
        return np.isin(self.island, self.island[self.unit_bus])

    @cached_property
    def load_shares(self) -> Any:
        """Each bus's complex load for one more MW of demand: loads keep their proportions."""
        load = self.buses["load"]
        if load.sum() > 1e-9 * np.abs(load).sum():
            return (load + 1j * self.buses["reactive_load"]) / load.sum()
        # With no net load to scale, the demand is taken at the reference bus.
        return (np.arange(self.size) == self.slack_bus).astype(complex)

    @cached_property
    def slack_bus(self) -> int:
        """The reference bus if a unit holds its voltage, or else the first bus where one does."""
        held = self.unit_bus[self.generators["voltage"] > 0]
        if self.reference is not None and (reference := self.positions(self.reference)) in held:
            return int(reference)
        return int(held.min() if held.size else self.unit_bus[0])

    @cached_property
    def shunt_load(self) -> Array:
        """What each bus's shunt draws at nominal voltage, in MW."""
        return np.where(self.live, self.buses["shunt_conductance"], 0.0)

    @cached_property
    def _circuits(self) -> list[tuple[str, str, str]]:
        seen: Counter[tuple[int, int]] = Counter()
        circuits = []
        for start, end in zip(self.start.tolist(), self.end.tolist(), strict=True):
            pair = (start, end) if start < end else (end, start)
            seen[pair] = count = seen.get(pair, 0) + 1
            suffix = f" #{count}" if count > 1 else ""
            circuits.append((self.bus_names[start], self.bus_names[end], suffix))
        return circuits

    def line_name(self, branch: int, backward: bool = False) -> str:
        """A branch in one direction. Later branches between the same buses are numbered."""
        start, end, suffix = self._circuits[branch]
        return f"line {end} to {start}{suffix}" if backward else f"line {start} to {end}{suffix}"

    def _shared_faults(self, shorted: Any, lack: str) -> Iterator[str]:
        if shorted.any():
            names = [self.line_name(branch) for branch in np.flatnonzero(shorted).tolist()]
            yield f"the network's {_some(names)} has no {lack}"
        if (stranded := ~self.live & (self.buses["load"] != 0)).any():
            names = [self.bus_names[bus] for bus in np.flatnonzero(stranded)]
            load = self.buses["load"][stranded].sum()
            yield f"no branch connects a unit to the {load:g} MW of load at bus {_some(names)}"

    def dc_faults(self) -> Iterator[str]:
        return self._shared_faults(np.abs(self.branches["reactance"]) < 1e-12, "reactance")

    def ac_faults(self) -> Iterator[str]:
        impedance = np.hypot(self.branches["resistance"], self.branches["reactance"])
        yield from self._shared_faults(impedance < 1e-12, "impedance")
        if (count := len(set(self.island[self.unit_bus].tolist()))) > 1:
            yield f"the units lie in {count} islands, and this loss model needs them connected"
        if not (self.generators["voltage"] > 0).any():
            yield "no unit holds a voltage, so the network has no AC power flow"


def _some(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class _ByIdentity:
    """A cache key that spares hashing a whole network. A case's network never changes."""

    def __init__(self, network: Mapping[str, Any]) -> None:
        self.network = network

    def __hash__(self) -> int:
        return id(self.network)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.network is self.network


@lru_cache(maxsize=2)
def _grid(key: _ByIdentity, unit_names: tuple[str, ...]) -> Grid:
    return Grid(key.network, unit_names)


def grid_of(case: Case) -> Grid:
    """Checking, compiling, verifying and each demand of a sweep all share one Grid."""
    if case.network is None:
        raise CaseError("it needs a network, as a MATPOWER file has, and this case has none")
    return _grid(_ByIdentity(case.network), case.unit_names)
