"""A case's validated network as arrays, with buses and units indexed by position."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from dispatchkit import Array, Case, CaseError

from . import tables

_NO_IMPEDANCE = 1e-12


class Grid:
    """The network's three tables, each as a mapping from column name to array.

    `start` and `end` are the positions of each branch's from bus and to bus. `generators` has one
    row for each of the case's units, in their order, so a generator with no unit in the case is out
    of service. If loads are given by period, each bus's `load` is its mean.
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
            faults.append(f"network.generators gives no bus for the unit {_listing(missing)}")
        self.reference = network.get("reference_bus")
        if self.reference is not None and self.reference not in self.buses["number"]:
            faults.append(f"network.reference_bus {self.reference} is not a bus")
        if faults:
            raise CaseError(faults)
        self.period_loads = tables.period_loads(network["buses"], self.buses["load"])
        if self.period_loads is not None:
            self.buses["load"] = self.period_loads.mean(axis=0)
        order = [rows[name] for name in unit_names]
        self.generators = {key: values[order] for key, values in columns["generators"].items()}
        self.size = len(self.buses["number"])
        self.bus_names = tables.bus_names(network["buses"])
        self.unit_bus = self.positions(self.generators["bus"])
        self.start = self.positions(self.branches["from_bus"])
        self.end = self.positions(self.branches["to_bus"])

    def positions(self, numbers: Any) -> Any:
        """The positions in the bus table of the buses with these numbers."""
        order = np.argsort(self.buses["number"])
        return order[np.searchsorted(self.buses["number"], numbers, sorter=order)]

    @cached_property
    def island(self) -> Any:
        """The island of each bus, numbered from 0."""
        return self._connected_parts(np.arange(len(self.start)))

    def _connected_parts(self, branches: Any) -> Any:
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import connected_components

        ends = self.start[branches], self.end[branches]
        links = coo_matrix((np.ones(len(branches)), ends), (self.size,) * 2)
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

    def loads_at(self, demands: Array) -> Array:
        """The bus loads, of shape (periods, buses), adjusted to sum to each period's demand."""
        loads = self.buses["load"][None] if self.period_loads is None else self.period_loads
        return loads + np.outer(demands - loads.sum(axis=1), self.load_shares.real)  # type: ignore[no-any-return]

    @cached_property
    def slack_bus(self) -> int:
        """The reference bus if a unit regulates its voltage, or else the first PV bus."""
        held = self.unit_bus[self.generators["voltage"] > 0]
        if self.reference is not None and (reference := self.positions(self.reference)) in held:
            return int(reference)
        return int(held.min() if held.size else self.unit_bus[0])

    @cached_property
    def shunt_load(self) -> Array:
        """What each bus's shunt draws at nominal voltage, in MW."""
        return np.where(self.live, self.buses["shunt_conductance"], 0.0)

    @cached_property
    def is_shorted(self) -> Any:
        """Whether each branch has zero reactance, like a bus coupler."""
        return np.abs(self.branches["reactance"]) < _NO_IMPEDANCE

    @cached_property
    def is_bridge(self) -> Any:
        """Whether the loss of each branch would split its island, since it lies on no loop."""
        links: list[list[tuple[int, int]]] = [[] for _ in range(self.size)]
        ends = list(zip(self.start.tolist(), self.end.tolist(), strict=True))
        for branch, (one, other) in enumerate(ends):
            links[one].append((other, branch))
            links[other].append((one, branch))
        depth, parent, in_tree = [-1] * self.size, {}, np.zeros(len(ends), dtype=bool)
        for root in np.unique(self.island, return_index=True)[1].tolist():
            depth[root], reached = 0, [root]
            for bus in reached:
                for other, branch in links[bus]:
                    if depth[other] < 0:
                        depth[other], parent[other] = depth[bus] + 1, (bus, branch)
                        in_tree[branch] = True
                        reached.append(other)
        # Each branch outside a spanning tree closes a loop with the tree's path between its ends.
        is_bridge = in_tree.copy()
        for one, other in itertools.compress(ends, ~in_tree):
            while one != other:
                one, other = (one, other) if depth[one] >= depth[other] else (other, one)
                one, branch = parent[one]
                is_bridge[branch] = False
        return is_bridge

    @cached_property
    def _circuit_suffixes(self) -> list[str]:
        pairs = np.minimum(self.start, self.end) * self.size + np.maximum(self.start, self.end)
        order = pairs.argsort(kind="stable")
        earlier = np.arange(len(pairs)) - pairs[order].searchsorted(pairs[order])
        suffixes = [""] * len(pairs)
        for branch, count in zip(
            order[earlier > 0].tolist(), earlier[earlier > 0].tolist(), strict=True
        ):
            suffixes[branch] = f" #{count + 1}"
        return suffixes

    def line_names(self, branches: Any, backward: Any = False) -> list[str]:
        """Names such as "line 1 to 2", reversed where `backward`. Parallel circuits get "#2"."""
        start, end, buses = self.start[branches], self.end[branches], self.bus_names
        ends = np.where(backward, (end, start), (start, end)).tolist()
        suffixes = map(self._circuit_suffixes.__getitem__, branches.tolist())
        return [
            f"line {buses[one]} to {buses[other]}{suffix}"
            for one, other, suffix in zip(*ends, suffixes, strict=True)
        ]

    def _stranded_load(self) -> Iterator[str]:
        loads = self.buses["load"][None] if self.period_loads is None else self.period_loads
        if (stranded := ~self.live & loads.any(axis=0)).any():
            names = [self.bus_names[bus] for bus in np.flatnonzero(stranded)]
            load = self.buses["load"][stranded].sum()
            yield f"no branch connects a unit to the {load:g} MW of load at bus {_listing(names)}"

    def dc_faults(self) -> Iterator[str]:
        (shorted,) = self.is_shorted.nonzero()
        if shorted.size:
            part = self._connected_parts(shorted)
            counts = np.bincount(part[self.start[shorted]], minlength=part.max() + 1)
            if (looped := shorted[(counts >= np.bincount(part))[part[self.start[shorted]]]]).size:
                names = _listing(self.line_names(looped))
                yield f"the network's {names} form a loop with no reactance, so have no DC flow"
            least, shift, most = (
                self.branches[key][shorted] for key in ("angle_min", "shift", "angle_max")
            )
            if (beyond_limits := shorted[(shift < least) | (shift > most)]).size:
                names = _listing(self.line_names(beyond_limits))
                yield f"the network's {names} has no reactance, and a shift beyond its angle limits"
        yield from self._stranded_load()

    def ac_faults(self) -> Iterator[str]:
        if self.period_loads is not None:
            yield f"this loss model scales one set of bus loads, and takes no {tables.PERIOD_LOADS}"
        impedance = np.hypot(self.branches["resistance"], self.branches["reactance"])
        if (shorted := np.flatnonzero(impedance < _NO_IMPEDANCE)).size:
            yield f"the network's {_listing(self.line_names(shorted))} has no impedance"
        yield from self._stranded_load()
        if (count := len(set(self.island[self.unit_bus].tolist()))) > 1:
            yield f"the units lie in {count} islands, and this loss model needs them connected"
        if not (self.generators["voltage"] > 0).any():
            yield "no unit holds a voltage, so the network has no AC power flow"


def _listing(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class _ByIdentity:
    """A cache key that avoids hashing a whole network, which is immutable."""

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
    """The case's Grid, cached so that checking, compiling, verifying and sweeps share it."""
    if case.network is None:
        raise CaseError("it needs a network, as a MATPOWER file has, and this case has none")
    return _grid(_ByIdentity(case.network), case.unit_names)
