"""Studies: many solvers on many cases, each run in a process that can be lost."""

from .compare import compare
from .comparison import Comparison

__all__ = ["Comparison", "compare"]
