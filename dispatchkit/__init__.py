"""Economic power dispatch whose every answer is verified.

The names in `__all__`, and `dispatchkit.testing`, are the whole public interface.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._arrays import TOLERANCE_MW, Array
from ._errors import CaseError, DispatchError, PluginError, UnsupportedError, UsageError, require
from ._files.load import case_names, load
from ._files.save import save
from ._files.source import Source
from ._model.case import Case
from ._model.delegates import delegates as _delegates
from ._model.result import Result, RowResult, Sweep, VariableResult
from ._model.table import Table
from ._model.unit import Emission, Fuel, Unit
from ._pipeline.solve import problem_of, solve
from ._plugin.decorators import constraint, cost_curve, loss_model, solver
from ._plugin.kinds import (
    Command,
    ConstraintType,
    CostCurve,
    LossModel,
    Reader,
    Solver,
    Splitter,
    Writer,
)
from ._plugin.options import Option
from ._plugin.registry import Registry, register
from ._problem.checks import Charge, Check, Dispatch, Injection
from ._problem.costs import Costs
from ._problem.curves import Curve
from ._problem.effects import Exclusion, ExtraLoad, Limits, Steps, Surcharge
from ._problem.expressions import Output, Running, Variable
from ._problem.extended import ExtendedModel
from ._problem.features import FEATURES
from ._problem.horizon import Horizon
from ._problem.losses import Losses, QuadraticForm
from ._problem.problem import Problem
from ._problem.rows import LazyRows, Row, Terms
from ._problem.solution import Solution, Solutions
from ._problem.statements import Balance, Cost, Equation, Exclusive, Inequality, Switch, Total
from ._problem.states import StateLimits
from ._saved import load_result

if TYPE_CHECKING:
    from ._audit import Audit, check
    from ._pipeline.rolling import roll
    from ._pipeline.sweep import sweep
    from ._plots import plot
    from ._study.compare import compare
    from ._study.comparison import Comparison

__version__ = "1.1.0"

# Loaded on first use, since a plain solve should not wait for them.
_LAZY = {
    "Audit": "_audit",
    "check": "_audit",
    "Comparison": "_study",
    "compare": "_study",
    "plot": "_plots",
    "roll": "_pipeline.rolling",
    "sweep": "_pipeline.sweep",
}


def _on_first_call(module: str, name: str) -> Any:
    def call(*arguments: Any, **keywords: Any) -> Any:
        function = getattr(importlib.import_module(f"{__name__}.{module}"), name)
        return function(*arguments, **keywords)

    return call


# Methods such as `Result.plot` call into higher layers, which their own layer may not import.
vars(_delegates).update(
    (name, _on_first_call(module, name))
    for module, names in {
        "_display.cases": ("case_summary", "case_tables", "case_text"),
        "_display.results": ("result_tables", "result_text", "status_counts"),
        "_display.trace": ("trace_tables",),
        "_files.frames": ("case_from_frame", "frame_from_case", "profile_of"),
        "_model.schema": ("case_from_dict", "case_to_dict"),
        "_plots": ("plot",),
    }.items()
    for name in names
)

__all__ = [
    "FEATURES",
    "TOLERANCE_MW",
    "Array",
    "Audit",
    "Balance",
    "Case",
    "CaseError",
    "Charge",
    "Check",
    "Command",
    "Comparison",
    "ConstraintType",
    "Cost",
    "CostCurve",
    "Costs",
    "Curve",
    "Dispatch",
    "DispatchError",
    "Emission",
    "Equation",
    "Exclusion",
    "Exclusive",
    "ExtendedModel",
    "ExtraLoad",
    "Fuel",
    "Horizon",
    "Inequality",
    "Injection",
    "LazyRows",
    "Limits",
    "LossModel",
    "Losses",
    "Option",
    "Output",
    "PluginError",
    "Problem",
    "QuadraticForm",
    "Reader",
    "Registry",
    "Result",
    "Row",
    "RowResult",
    "Running",
    "Solution",
    "Solutions",
    "Solver",
    "Source",
    "Splitter",
    "StateLimits",
    "Steps",
    "Surcharge",
    "Sweep",
    "Switch",
    "Table",
    "Terms",
    "Total",
    "Unit",
    "UnsupportedError",
    "UsageError",
    "Variable",
    "VariableResult",
    "Writer",
    "case_names",
    "check",
    "compare",
    "constraint",
    "cost_curve",
    "load",
    "load_result",
    "loss_model",
    "plot",
    "problem_of",
    "register",
    "require",
    "roll",
    "save",
    "solve",
    "solver",
    "sweep",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module 'dispatchkit' has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
