"""The shared tolerances of `exact`. Rows are scaled so that their violations are in MW."""

from __future__ import annotations

from dispatchkit import TOLERANCE_MW

ROUNDING_MW = 1e-9
"""Outputs this close are the same point."""

CONVERGED_MW = 1e-8
"""An iteration has converged when it violates no row by more."""

INFEASIBLE_MW = 1e-7
"""A node is infeasible when every point in it is proven to violate the rows by more."""

FEASIBLE_MW = TOLERANCE_MW / 10
"""A dispatch is feasible when it violates no row by more."""

BINDING_MW = TOLERANCE_MW / 2
"""A limit this near counts as reached when prices are found."""

LOOSENING_MW = 0.8 * TOLERANCE_MW
"""Before a case is called infeasible, it is solved again with its rows loosened by this."""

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
"""A limit of this size stands for infinity."""

TINY = 1e-200
"""Stands in for zero in a divisor."""
