"""Studies: many solvers on many cases, run in worker processes so that a crash is contained."""

from .compare import compare
from .comparison import Comparison

__all__ = ["Comparison", "compare"]
