"""The best schedule and the best bound so far, which are whole at every moment."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array, Solution

from .prices import marginal_prices
from .span import ACCEPTED_MISS_MW, BINDING_MW, Point, Span

_SHARE_OF_GAP = 0.8


class Record:
    def __init__(self, span: Span) -> None:
        self.span, self.nodes = span, 0
        self.best: Point | None = None
        self.bound, self.cost = -np.inf, np.inf
        self.trace: list[dict[str, float]] = []
        self._miss, self._rounding = "", self._rounding_at(span.lower)

    def _rounding_at(self, outputs: Array) -> float:
        """What the core allows for costs that cancel to nothing, and so have no relative gap."""
        costs = self.span.horizon.costs
        turnover = np.abs(costs.slope(outputs)).max() * np.abs(outputs).sum()
        return float(1e-12 * np.abs(costs.value(outputs)).sum() + 1e-14 * turnover)

    @property
    def tolerance(self) -> float:
        """The gap to aim for, so that the sum over many parts is still within the allowed one."""
        size = min(abs(self.cost), abs(self.bound))
        return _SHARE_OF_GAP * self._allowed_gap(size if np.isfinite(size) else 0.0)

    @property
    def noise(self) -> float:
        """A saving smaller than this is no reason to search on."""
        return min(self.tolerance, max(1e-8 * abs(self.cost), self._rounding))

    @property
    def is_proven(self) -> bool:
        return self.best is not None and self.cost - self.bound <= self._allowed_gap(self.cost)

    def _allowed_gap(self, cost: float) -> float:
        return float(max(self.span.horizon.gap * abs(cost), self._rounding))

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._announce()

    def offer(self, point: Point | None, margin: float = 0.0) -> bool:
        """Keep a schedule that saves more than `margin`."""
        if point is None or (cost := self.span.cost(point.outputs)) >= self.cost - margin:
            return False
        if not self.span.is_met_by(point.outputs):
            return False
        self.best, self.cost, self._rounding = point, cost, self._rounding_at(point.outputs)
        self.trace.append({"iteration": len(self.trace) + 1, "cost": cost})
        self._announce()
        return True

    def offer_parts(self, parts: list[tuple[int, Point]]) -> None:
        """Take each run of parts that agree on the ramps, fit the best schedule, and save."""
        span, best, margin = self.span, self.best, self.tolerance / len(self.span) / 20
        if best is None:
            if sum(len(part.outputs) for _, part in parts) == len(span):
                self.offer(span.pasted(span.unpriced(span.lower), parts))
            return
        old, new = best.outputs, span.pasted(best, parts).outputs
        saving = (span.horizon.costs.value(old) - span.horizon.costs.value(new)).sum(axis=1)
        # The cheapest way through the periods, on the old outputs or the new in each.
        gains, choices = np.array([0.0, saving[0]]), []
        both = np.array([old, new])
        fits = (
            span.ramp_excess(both[:, None, 1:] - both[None, :, :-1]).max(axis=-1)
            <= ACCEPTED_MISS_MW
        )
        switches = np.zeros(len(span), dtype=bool)
        for start, part in parts:
            switches[start] = switches[(start + len(part.outputs)) % len(span)] = True
        for period in range(1, len(span)):
            allowed = fits[:, :, period - 1] & (switches[period] | np.eye(2, dtype=bool))
            options = np.where(allowed, gains, -np.inf)
            choices.append(options.argmax(axis=1))
            gains = options.max(axis=1) + np.array([0.0, saving[period]])
        taken = [int(gains.argmax())]
        for choice in reversed(choices):
            taken.append(choice[taken[-1]])
        self.offer(span.pasted(best, [part for part in parts if taken[-1 - part[0]]]), margin)

    def note_miss(self, nearest: Point) -> None:
        misses = self.span.misses(nearest.outputs)
        self._miss = f"; the nearest is {misses.max():.6g} MW off in period {misses.argmax() + 1}"

    def _announce(self) -> None:
        if self.best is not None:
            gap = max(self.cost - self.bound, 0.0) / (abs(self.cost) or 1.0)
            known = f", within {100 * gap:.2g}% of the optimum" if np.isfinite(gap) else ""
            self.span.clock.status = f"a schedule found{known}"

    def solution(self, stopped_by: str) -> Solution:
        message = "" if self.is_proven else f"stopped by {stopped_by}"
        horizon, rows, best = self.span.horizon, self.span.rows, self.best
        bound = min(self.bound, self.cost) if np.isfinite(self.bound) else None
        if best is None:
            message += f" before it found a schedule or a proof that there is none{self._miss}"
            return Solution(lower_bound=bound, iterations=self.nodes, message=message)
        row_prices = np.zeros((len(self.span), len(horizon.rows)))
        is_slack = rows.excess(best.outputs) * rows.weight < -10 * BINDING_MW
        row_prices[rows.period, rows.position] = np.where(is_slack, 0.0, best.row_prices)
        return Solution(
            np.clip(best.outputs, horizon.lower, horizon.upper),
            lower_bound=bound,
            price=marginal_prices(self.span, best),
            row_prices=row_prices,
            iterations=self.nodes,
            message=message,
            trace=self.trace,
        )
