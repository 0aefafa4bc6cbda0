"""Tangent cuts for losses and other smooth terms. Each term is a column above its cuts."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array

from ..backends.highs import LinearProgram
from ..model.curves import Curve, Indices
from ..model.losses import LossTerms
from ..model.model import Model
from ..tolerances import INFEASIBLE_MW, NOISE

_FIRST_POINTS = np.linspace(0.0, 1.0, 5)


class Tangents:
    """Term k is curve[k] of the sum weights[k]·x[variables[k]], in `rows[k]` or else in the cost.

    A convex term lies above its tangents at `points`, and a concave one above its chord.
    """

    def __init__(
        self, model: Model, variables: Indices, weights: Array, curve: Curve, rows: Indices | None
    ) -> None:
        self.variables, self.weights, self.curve, self.rows = variables, weights, curve, rows
        ends = np.array(model.pieces.ranges())[:, variables] * weights
        self.low, self.high = ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)
        self.is_convex = (curve.quadratic >= 0) | bool(curve.terms)
        self.points = [self.low + share * (self.high - self.low) for share in _FIRST_POINTS]
        self.is_used = [self.is_convex] * len(self.points)

    def add_to(self, program: LinearProgram, price_scale: float) -> None:
        curve, (count, width) = self.curve, self.variables.shape
        scale = price_scale if self.rows is None else 1.0
        start, end = curve.value(self.low), curve.value(self.high)
        most = np.where(self.is_convex, np.maximum(start, end), 0.0) / scale
        terms = program.columns(float(self.rows is None), -np.inf, most)
        if self.rows is not None:
            program.put(self.rows, terms, 1.0)
        sums = program.columns(0.0, self.low, self.high)
        definitions = program.rows(np.zeros(count), 0.0)
        program.put(definitions, sums, -1.0)
        program.put(definitions.repeat(width), self.variables.ravel(), self.weights.ravel())
        chord = curve.slope((self.low + self.high) / 2)
        lines = [(~self.is_convex, self.low, chord)]
        lines += [
            (used, at, curve.slope(at)) for used, at in zip(self.is_used, self.points, strict=True)
        ]
        for used, at, slope in lines:
            cuts = program.rows(((curve.value(at) - slope * at) / scale)[used], np.inf)
            program.put(cuts, terms[used], 1.0)
            program.put(cuts, sums[used], -slope[used] / scale)

    def refine(self, x: Array) -> bool:
        """Add a tangent at x to each convex term that is underestimated there. True if any is."""
        curve, at = (
            self.curve,
            np.clip((x[self.variables] * self.weights).sum(axis=1), self.low, self.high),
        )
        lines = [
            np.where(used, curve.value(point) + curve.slope(point) * (at - point), -np.inf)
            for used, point in zip(self.is_used, self.points, strict=True)
        ]
        values = curve.value(at)
        is_underestimated = values - np.max(lines, axis=0) > INFEASIBLE_MW + NOISE * np.abs(values)
        self.points.append(at)
        self.is_used.append(is_underestimated & self.is_convex)
        return bool(self.is_used[-1].any())


def tangents_of(model: Model) -> list[Tangents]:
    def of_each(variables: Indices, curve: Curve, rows: Indices | None) -> Tangents:
        return Tangents(model, variables[:, None], np.ones((len(variables), 1)), curve, rows)

    found, rows = [], model.rows
    if (cost := model.convex_cost) is not None:
        (used,) = sum(term.amplitude for term in cost.terms).nonzero()  # type: ignore[union-attr]
        found.append(of_each(used, cost.take(used), None))
    if rows.curved is not None:
        entries, curve = rows.curved
        found.append(of_each(rows.variable[entries], curve, rows.row[entries]))
    return found + [_of_loss(model, part) for part in rows.losses]


def _of_loss(model: Model, part: LossTerms) -> Tangents:
    """xᵀ·B·x is the sum of eigenvalue·(eigenvector·x)²."""
    values, vectors = np.linalg.eigh(part.loss.matrix)
    periods, count = part.variables.shape
    quadratic, weights = np.tile(values, periods), np.tile(vectors.T, (periods, 1))
    curve = Curve(quadratic, 0 * quadratic, 0 * quadratic)
    return Tangents(
        model, part.variables.repeat(count, axis=0), weights, curve, part.rows.repeat(count)
    )
