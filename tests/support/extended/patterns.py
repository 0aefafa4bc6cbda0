"""Every on/off pattern of a unit, judged and priced from the format's definitions alone."""

import math
from itertools import groupby, product
from typing import NamedTuple


class Pattern(NamedTuple):
    on: tuple
    cost: float
    """Of its starts and stops."""
    most: list
    """The most MW in each period."""


def allowed_patterns(unit, periods, hours):
    patterns = (_judged(unit, on, hours) for on in product((0, 1), repeat=periods))
    return [pattern for pattern in patterns if pattern is not None]


def _judged(unit, on, hours):
    rules = unit["commit"]
    initial = rules.get("initial_hours", math.inf if on[0] else -math.inf)
    steps = [(int(initial > 0), abs(initial), 0), *[(state, hours, 1) for state in on]]
    spells = [(state, list(own)) for state, own in groupby(steps, lambda step: step[0])]
    starts = rules.get("start_costs", 0)
    starts = starts if isinstance(starts, list) else [[0, starts]]
    cost, most, period = 0.0, [unit["p_max"] * state for state in on], 0
    for state, spell in spells[:-1]:
        length = sum(time for _, time, _ in spell)
        period += sum(count for *_, count in spell)
        if length < rules.get("min_up" if state else "min_down", 0):
            return None
        if state:
            cost += rules.get("stop_cost", 0)
            if period:
                most[period - 1] = min(most[period - 1], rules.get("stop_limit", math.inf))
        else:
            cost += [price for after, price in starts if length >= after][-1]
            most[period] = min(most[period], rules.get("start_limit", math.inf))
    return Pattern(on, cost, most)
