"""Every tolerance of `exact`. Rows are scaled so that a miss of any of them reads as MW."""

from __future__ import annotations

from dispatchkit import TOLERANCE_MW

ROUNDING_MW = 1e-9
"""Outputs this close are the same point."""

SETTLED_MW = 1e-8
"""An iteration has converged when it misses the rows by less."""

PROVEN_MISS_MW = 1e-7
"""A node is infeasible when every point in it is proven to miss the rows by more."""

ACCEPTED_MISS_MW = TOLERANCE_MW / 10
"""A dispatch is feasible when it misses no row by more."""

BINDING_MW = TOLERANCE_MW / 2
"""A limit this near counts as reached when prices are found."""

LOOSENING_MW = 0.8 * TOLERANCE_MW
"""Before a case is called infeasible, its rows get this much of the verifier's tolerance."""

NOISE = 1e-14
"""The rounding error of a short sum, relative to the size of its terms."""

CANCELLATION = 1e-12
"""The rounding error of a long calculation, relative to the size of its terms."""

SAME_SLOPE = 1e-9
"""Slopes that differ by less, relatively, are equal."""

PRICE_ERROR = 1e-6
"""Prices must meet each variable's optimality condition to this share of its terms."""

SEARCH_SHARE = 0.8
"""The share of the gap that pruning may use. The rest is kept for rounding and polishing."""

RELAXATION_SHARE = 0.01
"""The share of the gap to which a relaxation is solved."""

UNBOUNDED = 1e15
"""A range that ends here has no end."""

TINY = 1e-200
"""Stands in for zero in a divisor."""
