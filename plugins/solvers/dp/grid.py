"""The outputs that each unit may choose from."""

from __future__ import annotations

import math

import attrs
import numpy as np

from dispatchkit import Array, Costs, Problem, UnsupportedError

_USUAL_STATES = (200, 30_000)
_MOST_CELLS = 25_000_000
_MOST_STATES = 500_000


@attrs.frozen(eq=False)
class Choices:
    """One unit's candidate outputs, and what each costs."""

    outputs: Array
    costs: Array


def choose_step(problem: Problem, step: float | None) -> float:
    """The grid step in MW. Raises UnsupportedError if its tables would take too much memory."""
    span, units = float((problem.upper - problem.lower).sum()), len(problem.unit_names)
    if step is None:
        fewest, most = _USUAL_STATES
        step = 1.0
        if span > most:
            step = float(math.ceil(span / most))
        elif 0 < span < fewest:
            step = 10.0 ** math.floor(math.log10(span / fewest))
    allowed = min(_MOST_CELLS // units, _MOST_STATES)
    if span / step > allowed:
        raise UnsupportedError(
            f"a grid of {step:g} MW makes {span / step:,.0f} states at each of {units} stages, "
            f"too many to hold; set the option step to {1.01 * span / allowed:.3g} or more"
        )
    return step


def choices_of(problem: Problem, step: float) -> list[Choices]:
    """The multiples of `step` in each unit's regions, and the ends of its regions and pieces."""
    pieces = problem.pieces()
    edges = np.searchsorted(pieces.unit, np.arange(len(problem.unit_names) + 1))
    choices = []
    for unit in range(len(problem.unit_names)):
        own = [_on_piece(pieces, piece, step) for piece in range(edges[unit], edges[unit + 1])]
        choices.append(Choices(*np.hstack(own)))
    return choices


def _on_piece(pieces: Costs, piece: int, step: float) -> Array:
    low, high = pieces.low[piece], pieces.high[piece]
    multiples = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    outputs = np.unique(np.clip([low, *multiples, high], low, high))
    alone = Costs(*[field[piece : piece + 1] for field in attrs.astuple(pieces, recurse=False)])
    return np.array([outputs, alone.value(outputs[:, None])[:, 0]])
