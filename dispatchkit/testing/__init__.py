"""The conformance kit: pytest classes that test a plugin.

Subclass one in a test file, and name the plugin:

    class TestMine(SolverTests):
        solver = "mine"
"""

from .._errors import require

require("pytest", "dispatchkit[testing]")

from ._constraints import ConstraintTests  # noqa: E402
from ._curves import CostCurveTests  # noqa: E402
from ._losses import LossModelTests  # noqa: E402
from ._solvers import SolverTests  # noqa: E402

__all__ = ["ConstraintTests", "CostCurveTests", "LossModelTests", "SolverTests"]
