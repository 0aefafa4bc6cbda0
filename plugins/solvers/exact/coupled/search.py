"""One whole search: a convex shortcut where it applies, then branch and bound."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dispatchkit import Problem

from ..single.solve import INTERRUPTED
from .cells import SAME_MW
from .interior import central_point, convex_stretches
from .model import Model, Point
from .record import Record


def search(
    problem: Problem,
    gap: float,
    max_nodes: int,
    report: Callable[[Record, float], None] = lambda record, bound: None,
) -> Record:
    """`report` hears of each node, with the least bound of the open boxes."""
    record = Record(Model(problem), gap)
    bound, tree = -math.inf, None
    # Overflow in a trial step spoils only that step: no bound or dispatch is kept unless finite.
    with np.errstate(all="ignore"):
        try:
            if stretches := convex_stretches(record.model):
                bound = _convex_bound(record, central_point(record.model, stretches))
            if bound < record.cutoff:
                from .tree import Tree

                tree = Tree(record, bound)
                tree.grow(max_nodes, report)
        except KeyboardInterrupt:
            record.stopped_by = INTERRUPTED
        record.nodes = max(record.nodes, 1)
        record.set_aside(bound if tree is None else tree.bound())
        record.finish()
    return record


def _convex_bound(record: Record, point: Point) -> float:
    model = record.model
    if not model.accepts(point.outputs):
        total = abs(point.price) + float(point.row_prices.sum())
        shares = point.row_prices / (total or 1.0)
        # Leaving out the rows with a trace of price keeps the conflict small.
        ray = Point(point.outputs, point.price / (total or 1.0), shares * (shares > 1e-6))
        if record.refutes(model.dual_at(model.root, ray, costed=False).bound, ray.row_prices):
            return math.inf
    bound = model.dual_at(model.root, point).bound
    if model.root.distances(point.outputs)[model.locate(point.outputs)].max() <= SAME_MW:
        record.offer(point)
    polished = record.polish(point)
    return bound if polished is None else max(bound, model.dual_at(model.root, polished).bound)
