"""Sequences of quadratic programs: to bound a span, and to reach a local optimum of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from .dual import Dual, cost_bound, miss_bound
from .program import step
from .segments import Envelopes, Segments, costless, nearby
from .span import ACCEPTED_MISS_MW, PROVEN_MISS_MW, Point, Span

_STEPS = 30
_UNDAMPED_STEPS = 8
_SETTLED_MW = 1e-5
_BALANCED_MW = 1e-7
_ROUNDINGS = 30
_BLAMED = 1e-3


class Relaxed(NamedTuple):
    """`bound` is infinite if no schedule exists, and minus infinity if `dual` is for the miss."""

    bound: float
    point: Point
    dual: Dual


def middle(span: Span) -> Point:
    """A start with every unit at the same share of its range."""
    room = span.upper - span.lower
    share = -span.surplus(span.lower) / np.maximum(room.sum(axis=1), 1e-9)
    return span.unpriced(span.lower + np.clip(share, 0.0, 1.0)[:, None] * room)


def restore(span: Span, point: Point) -> Relaxed:
    """Come as near as possible to meeting the balances and rows, with zones left out."""
    point = span.unpriced(np.clip(point.outputs, span.lower, span.upper))
    dual = miss_bound(span, point)
    for count in range(_STEPS // 2):
        damping = _damping(span, count, 1.0)
        if not (moved := step(span, costless(span), point, elastic=True, damping=damping)):
            break
        settled = np.abs(moved.outputs - point.outputs).max() < _SETTLED_MW
        point, dual = moved, miss_bound(span, moved)
        if dual.bound > PROVEN_MISS_MW:
            return Relaxed(np.inf, point, dual)
        if settled or span.misses(point.outputs).max() < _BALANCED_MW:
            break
    return Relaxed(-np.inf, point, dual)


def relax(span: Span, point: Point, envelopes: Envelopes, cutoff: float = np.inf) -> Relaxed:
    """Bound the span by the prices of its convex relaxation.

    Less effort goes into a bound that is past `cutoff`, or plainly short of it.
    """
    model = partial(envelopes.segments, span)
    point = point.replace(outputs=np.clip(point.outputs, span.lower, span.upper))
    best = _best_bound(span, _steps(span, model, point), cutoff)
    if best is not None and not (np.isinf(cutoff) and _is_missed(span, best.point)):
        return best
    restored = restore(span, point)
    if restored.bound == np.inf or _is_missed(span, restored.point):
        return restored
    start = span.unpriced(restored.point.outputs)
    for forgiving in (False, True):
        best = best or _best_bound(span, _steps(span, model, start, forgiving), cutoff)
    return best or restored


def _best_bound(span: Span, points: Iterator[Point], cutoff: float) -> Relaxed | None:
    best, last = None, -np.inf
    for point in points:
        dual = cost_bound(span, point)
        bound = max(dual.bound, last)
        best = Relaxed(bound, point, dual)
        slack = span.cost(point.outputs) - bound
        tolerance = span.horizon.gap * abs(bound) / 4
        is_met = not _is_missed(span, point, _BALANCED_MW)
        stalled = abs(dual.bound - last) <= tolerance / 10
        drift = float(np.abs(point.prices) @ span.misses(point.outputs))
        is_short = np.isfinite(cutoff) and drift < (cutoff - bound) / 20
        if bound >= cutoff or is_short or (is_met and (slack <= tolerance or stalled)):
            break
        last = bound
    return best


def _is_missed(span: Span, point: Point, allowed: float = ACCEPTED_MISS_MW) -> bool:
    return bool(span.misses(point.outputs).max() > allowed)


def _steps(
    span: Span, model: Callable[[Array], Segments], point: Point, forgiving: bool = False
) -> Iterator[Point]:
    segments = model(point.outputs)
    is_linear = span.loss.matrix is None and not span.rows.bends(point.outputs).any()
    for count in range(_STEPS):
        damping = _damping(span, count, float(np.abs(segments.slope).mean()))
        if not (moved := step(span, segments, point, forgiving=forgiving, damping=damping)):
            return
        yield moved
        if count and np.abs(moved.outputs - point.outputs).max() < _SETTLED_MW:
            return
        point, before, segments = moved, segments, model(moved.outputs)
        if is_linear and _are_alike(before, segments):
            return


def _are_alike(first: Segments, second: Segments) -> bool:
    return len(first.cell) == len(second.cell) and all(
        np.allclose(one, other, rtol=1e-12, atol=0.0)
        for one, other in zip(first, second, strict=True)
    )


def _damping(span: Span, count: int, slope: float) -> float:
    """Steps that have not settled by themselves are swinging between ties, so hold them back."""
    if count < _UNDAMPED_STEPS:
        return 0.0
    width = float((span.upper - span.lower).max()) or 1.0
    return 1e-3 * 3.0 ** (count - _UNDAMPED_STEPS) * (slope or 1.0) / width


def polish(span: Span, point: Point) -> Point | None:
    """A schedule that no small change improves, from a point that need not be a schedule."""
    model = partial(nearby, span)
    best, least = None, np.inf
    for forgiving in (False, True):
        for moved in _steps(span, model, point, forgiving):
            if span.is_met_by(moved.outputs):
                cost = span.cost(moved.outputs)
                gain, noise = least - cost, 1e-10 * abs(cost)
                if gain > -noise or (best and _is_missed(span, best, _BALANCED_MW)):
                    best, least = moved, cost
                if gain < noise and not _is_missed(span, moved, _BALANCED_MW):
                    break
        if best or not span.is_met_by(point.outputs):
            break
    return best


def round_off(span: Span, point: Point, envelopes: Envelopes) -> Point | None:
    """A schedule near a relaxed point, found by holding outputs to one side of their zones.

    Where that proves impossible, the periods to blame hold fewer outputs, to sides by chance.
    """
    rng, narrowed, shares = span.horizon.rng, span, np.ones((len(span), 1))
    if found := polish(span, point):
        return found
    for _ in range(min(_ROUNDINGS, 2 * len(span))):
        outputs = point.outputs
        if not (inside := narrowed.zone_depths(outputs) > ACCEPTED_MISS_MW).any():
            break
        draws = np.where(inside, rng.random(outputs.shape) / shares, np.inf)
        held = draws <= max(1.0, draws.min())
        if (barred := narrowed.in_barrier(outputs)).any():
            held = draws == draws[barred].min()
        below, above = narrowed.zone_edges(outputs)
        rises = np.where(shares == 1, 2 * outputs > below + above, rng.random(outputs.shape) < 0.5)
        trial = narrowed.within(
            np.where(held & rises, outputs, narrowed.lower),
            np.where(held & ~rises, outputs, narrowed.upper),
        )
        if trial is None:
            shares *= 0.7
        elif np.isinf((relaxed := relax(trial, point, envelopes)).bound):
            shares *= np.where(np.abs(relaxed.point.prices) > _BLAMED, 0.5, 0.9)[:, None]
        else:
            narrowed, point = trial, relaxed.point
            if found := polish(span, point):
                return found
    return None
