"""One period with coupling rows or exponential costs: Lagrangian bounds at an LP's prices."""

from .solve import solve_coupled

__all__ = ["solve_coupled"]
