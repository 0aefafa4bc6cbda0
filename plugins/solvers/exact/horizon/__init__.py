"""`exact` over a whole horizon. docs/periods.md describes the method."""

from __future__ import annotations

import numpy as np

from dispatchkit import Horizon, Solution

from .arcs import is_convex
from .blocks import Blocks, ImpossibleError
from .clock import Clock, OutOfTimeError
from .conflicts import explain
from .record import Record
from .relaxation import middle, polish, relax, round_off
from .search import Search
from .segments import Envelopes, is_convex_span
from .span import Point, span_of

__all__ = ["solve_horizon"]

_MOST_JOINT_CELLS = 20_000
"""Past this many outputs, zones are quicker to settle period by period than all at once."""
_FEWEST_NODES, _MOST_NODES = 8, 256


def solve_horizon(horizon: Horizon, *, max_nodes: int) -> Solution:
    """The best schedule that the limits leave time to find, with a valid bound."""
    clock = Clock(horizon)
    whole = span_of(horizon, clock)
    span = whole.within(whole.lower, whole.upper)
    record = Record(span or whole)
    cause = "the limits of memory and precision"
    try:
        if span is None:
            raise ImpossibleError(0, len(whole))
        _solve(record, max_nodes)
        if record.nodes >= max_nodes:
            cause = f"the cap of {max_nodes} nodes"
    except ImpossibleError as error:
        message = explain(whole, error.start, error.stop)
        return Solution(infeasible=True, iterations=record.nodes, message=message)
    except OutOfTimeError:
        cause = clock.limit_name
    except KeyboardInterrupt:
        cause = "an interrupt"
    return record.solution(cause)


def _solve(record: Record, max_nodes: int) -> None:
    span, envelopes = record.span, Envelopes()
    blocks = Blocks(record, envelopes, max_nodes)
    is_small, has_convex_arcs = span.lower.size <= _MOST_JOINT_CELLS, is_convex(span.arcs).all()
    if not is_convex_span(span):
        span.clock.ensure_limit()
        if has_convex_arcs and not is_small and not len(span.rows.limit):
            blocks.advance(_FEWEST_NODES)
    relaxed = None if record.best else _relax_whole(record, envelopes)
    if record.is_proven:
        return
    span.clock.ensure_limit()
    search = Search(record, relaxed)
    # On concave arcs a schedule's own prices follow the ripples and give a poor bound, and
    # the relaxation rounds to a poor schedule, which a short run should improve first.
    reprices = bool(is_small and has_convex_arcs)
    if relaxed and not reprices:
        blocks.reprice(relaxed)
    if record.best and not has_convex_arcs:
        search.advance(search.fewest_moves)
    _take_turns(record, blocks, search, reprices)


def _take_turns(record: Record, blocks: Blocks, search: Search, reprices: bool) -> None:
    """Alternate between proof and search, giving more to whichever is getting somewhere.

    Effort is counted in nodes and moves, not in seconds, so a seed always takes the same course.
    """
    fewest_moves, most_moves = search.fewest_moves, 10 * search.fewest_moves
    nodes, moves, priced_at, gap = _FEWEST_NODES, fewest_moves, np.inf, np.inf
    while not record.is_proven:
        if record.best and reprices and record.cost < priced_at - record.tolerance:
            record.offer(polish(record.span, record.best), -record.tolerance / 20)
            blocks.reprice(record.best)
            priced_at = record.cost
        cost, can_go_on = record.cost, blocks.advance(nodes)
        if record.best and not record.is_proven:
            search.advance(moves)
        is_improving = record.cost < cost - record.noise
        if not (can_go_on or is_improving):
            return
        is_closing, gap = cost - blocks.bound < 0.9 * gap, cost - blocks.bound
        nodes = min(2 * nodes, _MOST_NODES) if is_closing or not is_improving else _FEWEST_NODES
        moves = min(2 * moves, most_moves) if is_improving or not is_closing else fewest_moves


def _relax_whole(record: Record, envelopes: Envelopes) -> Point | None:
    """Solve the convex relaxation, which settles a convex horizon, and round it to a schedule."""
    span = record.span
    record.nodes += 1
    relaxed = relax(span, middle(span), envelopes)
    if relaxed.bound == np.inf:
        raise ImpossibleError(0, len(span))
    if relaxed.bound == -np.inf:
        record.note_miss(relaxed.point)
        return None
    record.raise_bound(relaxed.bound)
    record.offer(relaxed.point)
    if not record.is_proven:
        record.offer(round_off(span, relaxed.point, envelopes))
    return relaxed.point
