"""Auditing anyone's dispatch."""

from .audit import Audit
from .examine import check

__all__ = ["Audit", "check"]
