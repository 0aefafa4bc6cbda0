"""What the benchmarks of networks share: our timed solve under line limits, and its note."""

from benchmarks.answers import TIME_LIMIT, time_exact
from benchmarks.peers import REPEATS
from benchmarks.table import counted_as
from support.networks import LINES

import dispatchkit


def load_with_lines(path):
    return dispatchkit.load(path).replace(constraints=LINES)


def time_exact_unfactorised(case):
    """A copy of the case for each call, so that none finds the network already factorised."""
    return time_exact(case, REPEATS, time_limit=TIME_LIMIT, fresh=True)


def binding_note(ours):
    """A line counts if its limit has a price. Of twin lines at their limits, one may have none."""
    if ours.result is None or not ours.result.verified:
        return ""
    prices = [row.shadow_price for row in ours.result.rows if row.name.startswith("line ")]
    if None in prices:
        return "the lines have no prices"
    return counted_as(sum(price > 1e-6 for price in prices), "binding line")
