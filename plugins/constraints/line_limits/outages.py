"""Preventive N-1 security: flows stay within their limits after any one listed branch outage.

With branch k out, branch l carries flow[l] + factor[l, k]·flow[k]. These are the line outage
distribution factors of Wood and Wollenberg, "Power Generation, Operation and Control".
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, CaseError, Check, Row

from ...network.dc import DcFlow
from .lines import NEARLY_FULL, PRICED_WITHIN_MW, ROWS_PER_ROUND, Lines

_FACTORS_PER_BLOCK = 500_000
_BLOCKS_CACHED = 40
_NO_EFFECT = 1e-10


class Overloads(NamedTuple):
    """Pairs of a limit, indexed as in Lines, and an outage, each with its outage factor."""

    limit: Any
    outage: Any
    factor: Array

    def take(self, chosen: Any) -> Overloads:
        return Overloads(self.limit[chosen], self.outage[chosen], self.factor[chosen])


def outages_in(lines: Lines, names: Any) -> tuple[int, ...]:
    """The positions of the named branches, or of all whose loss leaves the network whole."""
    is_bridge, count = lines.grid.is_bridge, lines.count
    if names == "all":
        return tuple(np.flatnonzero(~is_bridge).tolist())
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise CaseError('outages must be "all" or a list of branch names, such as "line 1 to 2"')
    known = {name: limit % count for limit, name in enumerate(lines.names(np.arange(2 * count)))}
    found = []
    for name in names:
        if (branch := known.get(name, known.get(f"line {name}"))) is None:
            example = f", as in {lines.branch_names[0]!r}" if count else ""
            raise CaseError(f"outages names {name[:60]!r}, which is not a branch{example}")
        if is_bridge[branch]:
            raise CaseError(f"the loss of {lines.branch_names[branch]} would split the network")
        found.append(branch)
    return tuple(dict.fromkeys(found))


@lru_cache(maxsize=_BLOCKS_CACHED)
def _factors(flow: DcFlow, outages: tuple[int, ...]) -> Array:
    return flow.outage_factors(np.array(outages))


class Outages:
    """|flow[l] + factor[l, k]·flow[k]| ≤ emergency·rating[l], for each branch l and outage k."""

    def __init__(self, lines: Lines, names: Any, emergency: float) -> None:
        self.lines, self.outages = lines, outages_in(lines, names)
        self.ratings, self.emergency = emergency * lines.ratings, emergency

    def _near_limits(self, flows: Array, margin: Array, *, worst_only: bool) -> Overloads:
        """The pairs within each branch's `margin` of a limit, in any row of `flows`.

        With `worst_only`, each block of outages gives only its worst for each branch.
        """
        count, found = self.lines.count, [Overloads(*np.zeros((2, 0), np.intp), np.zeros(0))]  # type: ignore[call-arg]
        size, threshold = max(_FACTORS_PER_BLOCK // max(count, 1), 1), self.ratings - margin
        for start in range(0, len(self.outages), size):
            outages = np.array(block := self.outages[start : start + size])
            factors = _factors(self.lines.flow, block)
            for before in flows:
                after = factors * before[outages] + before[:, None]
                (branches,) = (
                    np.maximum(after.max(axis=1), -after.min(axis=1)) > threshold
                ).nonzero()
                sizes = np.abs(after[branches])
                # A branch's own rating already covers an outage that does not affect it.
                sizes[(np.abs(factors[branches]) < _NO_EFFECT) & (self.emergency >= 1)] = -np.inf
                sizes[branches[:, None] == outages] = -np.inf
                is_near = sizes > threshold[branches, None]
                if worst_only:
                    is_near &= sizes.argmax(axis=1)[:, None] == np.arange(len(outages))
                place, column = is_near.nonzero()
                branch = branches[place]
                limit = branch + count * (after[branch, column] < 0)
                found.append(Overloads(limit, outages[column], factors[branch, column]))
        pairs = Overloads(*map(np.concatenate, zip(*found, strict=True)))
        return pairs.take(np.unique(pairs.limit * count + pairs.outage, return_index=True)[1])

    def _signs(self, pairs: Overloads) -> Array:
        return np.where(pairs.limit < self.lines.count, 1.0, -1.0)

    def _excess(self, pairs: Overloads, flows: Array) -> Array:
        branch = pairs.limit % self.lines.count
        after = flows[:, branch] + pairs.factor * flows[:, pairs.outage]
        excess: Array = self._signs(pairs) * after - self.ratings[branch]
        return excess

    def _names(self, pairs: Overloads) -> list[str]:
        both = zip(self.lines.names(pairs.limit), self.lines.names(pairs.outage), strict=True)
        return [f"{line} with {lost} out" for line, lost in both]

    def violated(self, values: Array, period: int) -> list[Row]:
        """Rows for the worst outage of the most loaded limits if any is violated, or none."""
        lines = self.lines
        flows = lines.flows(np.array([values, lines.zero_outputs]), period)
        pairs = self._near_limits(
            flows[:1], NEARLY_FULL * self.ratings.clip(max=1e9), worst_only=True
        )
        excess, excess_at_zero = self._excess(pairs, flows)
        if excess.max(initial=0.0) <= TOLERANCE_MW / 10:
            return []
        loading = excess / self.ratings[pairs.limit % lines.count]
        order = np.argsort(-loading, kind="stable")
        firsts = np.sort(np.unique(pairs.limit[order], return_index=True)[1])
        pairs = pairs.take(worst := order[firsts][:ROWS_PER_ROUND])
        weights = lines.by_column(pairs.limit % lines.count)
        weights += pairs.factor[:, None] * lines.by_column(pairs.outage)
        return list(
            map(
                Row,
                self._names(pairs),
                self._signs(pairs)[:, None] * weights,
                -excess_at_zero[worst],
            )
        )

    def _binding(self, flows: Array) -> Overloads:
        return self._near_limits(
            flows, np.full(self.lines.count, PRICED_WITHIN_MW), worst_only=False
        )

    def checks(self, flows: Array) -> Iterator[Check]:
        """Check every pair of a branch and an outage, and list those near or past their limits."""
        if (pairs := self._binding(flows)).limit.size:
            yield Check("outages", self._excess(pairs, flows), labels=self._names(pairs))

    def branch_prices(self, flows: Array, shadow_prices: Mapping[str, Any]) -> Array:
        """The cost of one more MW of flow in each branch, through the post-outage limits."""
        pairs, weights = self._binding(flows), np.zeros(flows.shape)
        for place, (name, sign) in enumerate(
            zip(self._names(pairs), self._signs(pairs), strict=True)
        ):
            price = sign * shadow_prices.get(name, 0.0)
            weights[:, pairs.limit[place] % self.lines.count] += price
            weights[:, pairs.outage[place]] += price * pairs.factor[place]
        return weights
